//! Replies that cannot go out at once: those that finish ahead of their turn, and parts of batches.

use alloc::collections::VecDeque;
use alloc::vec::Vec;

use super::output::Debt;
use crate::dialect::Id;
use crate::table::Table;

/// Where the reply to one call goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    /// Out, whenever it is ready.
    Free,
    /// Out, after every earlier turn.
    Turn(u64),
    /// Into a batch.
    Part { batch: u64, index: usize },
}

#[derive(Debug, Default)]
pub(crate) struct Turns {
    pub(crate) in_order: bool,
    /// The turn of the front of `early`.
    next: u64,
    /// One slot for each turn that has been given out and has not passed.
    early: VecDeque<Option<(Vec<u8>, Debt)>>,
    batches: Table<u64, Batch>,
    batches_begun: u64,
    /// The batch whose frame is being read.
    reading: Option<u64>,
    debt: Debt,
}

#[derive(Debug)]
pub(crate) struct Batch {
    pub(crate) place: Place,
    /// Each part's content, which is empty if it needs no answer.
    pub(crate) parts: Vec<(Id, Vec<u8>)>,
    pub(crate) bytes: usize,
    pub(crate) own_bytes: usize,
    /// The parts still to come, plus one while the frame is being read.
    missing: usize,
}

impl Turns {
    #[inline]
    pub(crate) fn debt(&self) -> Debt {
        self.debt
    }

    /// The place for the reply to what has just arrived.
    #[inline]
    pub(crate) fn reserve(&mut self) -> Place {
        if let Some(key) = self.reading
            && let Some(batch) = self.batches.get_mut(&key)
        {
            batch.parts.push((Id::None, Vec::new()));
            batch.missing += 1;
            Place::Part { batch: key, index: batch.parts.len() - 1 }
        } else if self.in_order {
            self.early.push_back(None);
            Place::Turn(self.next + self.early.len() as u64 - 1)
        } else {
            Place::Free
        }
    }

    pub(crate) fn is_next(&self, turn: u64) -> bool {
        turn == self.next
    }

    /// Whether the reply in `place` is still to go out.
    pub(crate) fn is_waiting(&self, place: Place) -> bool {
        match place {
            Place::Free => false,
            Place::Turn(turn) => turn >= self.next,
            Place::Part { batch, .. } => self.batches.contains_key(&batch),
        }
    }

    /// Passes the turn that [`is_next`](Self::is_next), whose reply went straight out.
    pub(crate) fn pass(&mut self) {
        self.early.pop_front();
        self.next += 1;
    }

    pub(crate) fn hold(&mut self, turn: u64, frame: Vec<u8>, debt: Debt) {
        if let Some(slot) = self.early.get_mut(turn.wrapping_sub(self.next) as usize) {
            *slot = Some((frame, debt));
            self.debt += debt;
        }
    }

    /// A held frame whose turn has come.
    pub(crate) fn pop_ready(&mut self) -> Option<(Vec<u8>, Debt)> {
        let (frame, debt) = self.early.front_mut()?.take()?;
        self.debt -= debt;
        self.pass();
        Some((frame, debt))
    }

    pub(crate) fn begin_batch(&mut self) {
        let batch =
            Batch { place: self.reserve(), parts: Vec::new(), bytes: 0, own_bytes: 0, missing: 1 };
        self.batches_begun += 1;
        self.batches.insert(self.batches_begun, batch);
        self.reading = Some(self.batches_begun);
    }

    /// Gives the batch if every part of it is in already.
    pub(crate) fn end_batch(&mut self) -> Option<Batch> {
        let key = self.reading.take()?;
        self.count_off(key)
    }

    pub(crate) fn batch_bytes(&self, key: u64) -> usize {
        self.batches.get(&key).map_or(0, |batch| batch.bytes)
    }

    /// Gives the batch if this was its last part.
    ///
    /// The application's parts are no debt until then: holding back the batch's other calls on
    /// their account would keep it from ever finishing.
    pub(crate) fn fill(
        &mut self,
        key: u64,
        index: usize,
        part: (Id, Vec<u8>),
        own: bool,
    ) -> Option<Batch> {
        let batch = self.batches.get_mut(&key)?;
        let own_bytes = if own { part.1.len() } else { 0 };
        batch.bytes += part.1.len();
        batch.own_bytes += own_bytes;
        self.debt.own_bytes += own_bytes;
        *batch.parts.get_mut(index)? = part;
        self.count_off(key)
    }

    fn count_off(&mut self, key: u64) -> Option<Batch> {
        let missing = &mut self.batches.get_mut(&key)?.missing;
        *missing -= 1;
        if *missing > 0 {
            return None;
        }
        self.batches.remove(&key).inspect(|batch| self.debt.own_bytes -= batch.own_bytes)
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.early.shrink_to_fit();
        self.batches.shrink_to_fit();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn early_reply_waits_for_its_turn() {
        let mut turns = Turns { in_order: true, ..Turns::default() };
        assert_eq!([turns.reserve(), turns.reserve()], [Place::Turn(0), Place::Turn(1)]);
        let debt = Debt { replies: 1, reply_bytes: 1, own_bytes: 0 };
        turns.hold(1, b"b".into(), debt);
        assert_eq!((turns.pop_ready(), turns.debt()), (None, debt));
        turns.pass();
        assert_eq!((turns.pop_ready(), turns.debt()), (Some((b"b".into(), debt)), Debt::default()));
        assert_eq!(turns.reserve(), Place::Turn(2));
    }

    #[test]
    fn batch_is_whole_once_it_is_read_and_answered() {
        let mut turns = Turns::default();
        turns.begin_batch();
        assert_eq!(turns.reserve(), Place::Part { batch: 1, index: 0 });
        assert!(turns.fill(1, 0, (Id::None, b"own".into()), true).is_none());
        turns.reserve();
        assert!(turns.end_batch().is_none());
        assert_eq!((turns.reserve(), turns.debt().own_bytes), (Place::Free, 3));
        let batch = turns.fill(1, 1, (Id::Number(4), b"ok".into()), false).unwrap();
        assert_eq!((batch.bytes, batch.own_bytes, turns.debt()), (5, 3, Debt::default()));
    }
}
