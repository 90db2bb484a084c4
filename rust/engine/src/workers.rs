//! A pool of threads that run tasks within a memory limit.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use qcommute_runtime::{Control, Error, Isa, Result};

use crate::build::workspace::{THREAD_OVERHEAD, Workspace};
use crate::engine::Engine;
use crate::record::Record;
use crate::task::Task;

/// The fewest bytes that one thread can work in.
pub const THREAD_MEMORY: usize = THREAD_OVERHEAD + (4 << 20);

struct Shared {
    engine: Arc<dyn Engine>,
    control: Control,
    /// One for each thread, each with an equal share of the memory.
    workspaces: Vec<Mutex<Workspace>>,
}

/// Dropping it cancels its tasks.
pub struct Workers {
    pool: rayon::ThreadPool,
    shared: Arc<Shared>,
    sender: Sender<Result<Record>>,
    receiver: Mutex<Receiver<Result<Record>>>,
    /// The tasks whose outcome has not been taken.
    open: AtomicUsize,
}

impl Workers {
    /// They never take more than `memory`, and if it costs little time no more than `frugal`.
    pub fn new(
        engine: Arc<dyn Engine>,
        threads: usize,
        [memory, frugal]: [usize; 2],
        isa: Isa,
    ) -> Result<Self> {
        let each = memory
            .checked_div(threads)
            .filter(|&each| each >= THREAD_MEMORY)
            .ok_or(Error::Memory)?;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let pool =
            pool.map_err(|error| Error::Input(format!("cannot start {threads} threads: {error}")))?;
        let frugal = (frugal / threads).max(THREAD_MEMORY) - THREAD_OVERHEAD;
        let workspace = |_| Mutex::new(Workspace::new(each - THREAD_OVERHEAD, isa).frugal(frugal));
        let workspaces = (0..threads).map(workspace).collect();
        let (sender, receiver) = channel();
        let shared = Arc::new(Shared { engine, control: Control::default(), workspaces });
        Ok(Self { pool, shared, sender, receiver: Mutex::new(receiver), open: AtomicUsize::new(0) })
    }

    /// Queues a task, whose chunk goes to `directory` if there is one.
    pub fn submit(&self, task: Task, directory: Option<PathBuf>) {
        let (shared, sender) = (self.shared.clone(), self.sender.clone());
        self.open.fetch_add(1, Relaxed);
        self.pool.spawn_fifo(move || {
            let workspace = &shared.workspaces[rayon::current_thread_index().unwrap_or(0)];
            let workspace = &mut workspace.lock().unwrap_or_else(PoisonError::into_inner);
            let run = || {
                shared.control.check()?;
                shared.engine.run(&task, directory.as_deref(), workspace, &shared.control)
            };
            let outcome = catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|_| {
                Err(Error::Internal(format!("a task of order {} panicked", task.order)))
            });
            // Nobody listens once the pool is dropped, and then nobody needs to.
            sender.send(outcome).ok();
        });
    }

    /// The outcome of the next task to end, if one does in time.
    pub fn next(&self, timeout: Duration) -> Option<Result<Record>> {
        let receiver = self.receiver.lock().unwrap_or_else(PoisonError::into_inner);
        receiver.recv_timeout(timeout).ok().inspect(|_| _ = self.open.fetch_sub(1, Relaxed))
    }

    /// Whether an outcome is still to be taken.
    pub fn is_busy(&self) -> bool {
        self.open.load(Relaxed) > 0
    }

    pub fn work_done(&self) -> u64 {
        self.shared.control.work_done()
    }

    /// Cancels all tasks, waits for the running ones to stop, and frees their memory.
    pub fn close(&self) {
        self.shared.control.cancel();
        self.pool.broadcast(|thread| {
            let workspace = &self.shared.workspaces[thread.index()];
            *workspace.lock().unwrap_or_else(PoisonError::into_inner) =
                Workspace::new(0, Isa::Portable);
        });
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.shared.control.cancel();
    }
}
