//! Where the threads leave their records for the driver.
//!
//! The driver takes them in turn, which bounds the threads that a run can use. So each thread writes
//! its own record's text and adds up its sums, and the driver is woken only for a whole batch.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use qcommute_runtime::{Error, Result};
use rug::Integer;
use rustc_hash::FxHashMap;

use crate::record::Record;
use crate::tally::{DecimalSums, decimal};

/// The text that makes a batch. A longer record is not merged, as that would hold it twice.
const BATCH_BYTES: usize = 1 << 18;

#[derive(Default)]
struct Contents {
    /// The tasks that are still to report.
    open: usize,
    records: Vec<String>,
    bytes: usize,
    /// The first, and whether the records before it have been taken.
    failure: Option<Error>,
    is_due: bool,
    /// The squares, quench sums and overlaps of the records that are `merged`.
    sums: [FxHashMap<String, Integer>; 3],
}

impl Contents {
    fn is_ready(&self) -> bool {
        self.failure.is_some() || self.bytes >= BATCH_BYTES || (self.open == 0 && self.bytes > 0)
    }
}

pub struct Inbox {
    contents: Mutex<Contents>,
    ready: Condvar,
    merges: bool,
}

impl Inbox {
    pub fn new(merges: bool) -> Self {
        Self { contents: Mutex::default(), ready: Condvar::new(), merges }
    }

    fn lock(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Comes before each `deliver`.
    pub(crate) fn expect(&self) {
        self.lock().open += 1;
    }

    pub(crate) fn deliver(&self, outcome: Result<Record>) {
        let outcome = outcome.map(|record| self.prepare(record));
        let mut contents = self.lock();
        contents.open -= 1;
        match outcome {
            Ok((text, shares)) => {
                for (sums, share) in contents.sums.iter_mut().zip(shares) {
                    share.into_iter().for_each(|(key, sum)| *sums.entry(key).or_default() += sum);
                }
                contents.bytes += text.len();
                contents.records.push(text);
            }
            Err(error) => _ = contents.failure.get_or_insert(error),
        }
        if contents.is_ready() {
            self.ready.notify_all();
        }
    }

    /// The text of a record, and its sums if they are to be merged.
    fn prepare(&self, mut record: Record) -> (String, Vec<Vec<(String, Integer)>>) {
        let all = [&record.squares, &record.quench, &record.overlaps].into_iter().flatten();
        let bytes: usize = all.map(|(key, sum)| key.len() + sum.len()).sum();
        record.merged = self.merges && bytes < BATCH_BYTES;
        let (text, Record { merged, squares, quench, overlaps, .. }) = (record.json(), record);
        let integer = |(key, sum): (String, String)| (key, sum.parse().expect("sums are decimal"));
        let shares = [squares, quench, overlaps].into_iter().filter(|_| merged);
        (text, shares.map(|share| share.into_iter().map(integer).collect()).collect())
    }

    /// Waits for a whole batch, a failure or the last task, and says if one came in time.
    pub fn wait(&self, timeout: Duration) -> bool {
        let waited = self.ready.wait_timeout_while(self.lock(), timeout, |all| !all.is_ready());
        waited.unwrap_or_else(PoisonError::into_inner).0.is_ready()
    }

    /// The records that are there, or a failure once those before it are taken.
    pub fn take(&self) -> Result<Vec<String>> {
        let Contents { records, bytes, failure, is_due, .. } = &mut *self.lock();
        if let Some(error) = failure.take_if(|_| *is_due || records.is_empty()) {
            return Err(error);
        }
        (*is_due, *bytes) = (failure.is_some(), 0);
        Ok(std::mem::take(records))
    }

    /// The records that are left, whatever has failed.
    pub fn rest(&self) -> Vec<String> {
        std::mem::take(&mut self.lock().records)
    }

    /// Takes the squares, quench sums and overlaps that it has merged, if they are so many.
    pub fn take_sums(&self, fewest: usize) -> Option<[DecimalSums; 3]> {
        let mut contents = self.lock();
        let count: usize = contents.sums.iter().map(FxHashMap::len).sum();
        let sums = (count >= fewest).then(|| std::mem::take(&mut contents.sums))?;
        drop(contents);
        Some(sums.map(decimal))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn record(key: &str, sum: &str) -> Result<Record> {
        Ok(Record { quench: [(key.into(), sum.into())].into(), ..Record::default() })
    }

    #[test]
    fn short_records_are_merged_and_a_long_one_ends_the_batch() {
        let (inbox, long) = (Inbox::new(true), "1".repeat(BATCH_BYTES));
        (0..5).for_each(|_| inbox.expect());
        for (key, sum) in [("a", "99999999999999999999"), ("b", "-3"), ("a", "1")] {
            inbox.deliver(record(key, sum));
            assert!(!inbox.wait(Duration::ZERO));
        }
        inbox.deliver(record("a", &long));
        assert!(inbox.wait(Duration::ZERO));
        let merged = inbox.take().unwrap().into_iter().map(|text| text.contains("\"merged\":true"));
        assert_eq!(Vec::from_iter(merged), [true, true, true, false]);
        assert!(!inbox.wait(Duration::ZERO) && inbox.take_sums(3).is_none());
        inbox.deliver(record("b", "3"));
        assert!(inbox.wait(Duration::ZERO));
        let quench = [("a".into(), "100000000000000000000".into())].into();
        assert_eq!(inbox.take_sums(0), Some([[].into(), quench, [].into()]));
    }

    #[test]
    fn the_first_failure_comes_after_the_records_before_it_and_waits_for_no_other() {
        let inbox = Inbox::new(false);
        (0..4).for_each(|_| inbox.expect());
        for outcome in [Err(Error::Memory), record("a", "1"), Err(Error::TallyMemory)] {
            inbox.deliver(outcome);
        }
        assert!(inbox.wait(Duration::ZERO));
        assert_eq!(inbox.take().unwrap().len(), 1);
        inbox.deliver(record("a", "1"));
        assert!(matches!(inbox.take(), Err(Error::Memory)));
        assert_eq!(inbox.rest().len(), 1);
        assert_eq!(inbox.take_sums(1), None);
    }
}
