//! A pool of threads that run tasks within a memory limit.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use qcommute_runtime::{Control, Error, Isa, Result};

use crate::build::workspace::{THREAD_OVERHEAD, Workspace};
use crate::engine::Engine;
use crate::inbox::Inbox;
use crate::task::Task;

/// The fewest bytes that one thread can work in.
pub const THREAD_MEMORY: usize = THREAD_OVERHEAD + (4 << 20);

struct Shared {
    engine: Arc<dyn Engine>,
    control: Control,
    inbox: Inbox,
    /// One for each thread, each with an equal share of the memory.
    workspaces: Vec<Mutex<Workspace>>,
}

/// Dropping it cancels its tasks.
pub struct Workers {
    pool: rayon::ThreadPool,
    shared: Arc<Shared>,
}

impl Workers {
    /// They never take more than `memory`, and if it costs little time no more than `frugal`.
    pub fn new(
        engine: Arc<dyn Engine>,
        threads: usize,
        [memory, frugal]: [usize; 2],
        (inbox, isa): (Inbox, Isa),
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
        let shared = Arc::new(Shared { engine, control: Control::default(), inbox, workspaces });
        Ok(Self { pool, shared })
    }

    /// Queues a task, whose chunk goes to `directory` if there is one.
    pub fn submit(&self, task: Task, directory: Option<PathBuf>) {
        let shared = self.shared.clone();
        shared.inbox.expect();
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
            shared.inbox.deliver(outcome);
        });
    }

    pub fn inbox(&self) -> &Inbox {
        &self.shared.inbox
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
