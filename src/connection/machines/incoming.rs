//! The peer's calls that the application has been given and has yet to answer.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::hash::Hasher;

use hashbrown::hash_map::Entry;

use super::deadlines::Deadlines;
use super::item_cost;
use super::turns::Place;
use crate::dialect::{Call, Id, IncomingId};
use crate::table::{IdHasher, Table};
use crate::time::Instant;

/// One table serves the application's ids and the peer's, since an [`IncomingId`] carries the key
/// that is made from the peer's.
#[derive(Debug, Default)]
pub(crate) struct IncomingCalls {
    active: Table<u64, Active>,
    deadlines: Deadlines,
}

#[derive(Debug)]
pub(crate) struct Active {
    number: u64,
    deadline: Instant,
    pub(crate) wire: Id,
    pub(crate) place: Place,
    /// The cost of the items sent, less the credit received.
    pub(crate) streamed: i64,
    pub(crate) on_cancel: OnCancel,
    /// The call, and what its last report of progress had as done.
    pub(crate) reported: Option<Box<(Call, f64)>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OnCancel {
    /// The connection ends the call.
    Withdraw,
    /// The application is told, and still answers.
    Tell,
    /// It has been.
    Told,
}

impl Active {
    pub(crate) fn count_item(&mut self, bytes: usize) {
        self.streamed = self.streamed.saturating_add(item_cost(bytes));
    }
}

/// The id for the peer's `number`th call. Should two unequal ids ever hash alike, the second call
/// merely waits for the first, as a repeated id does.
#[inline]
pub(crate) fn identify(number: u64, wire: &Id) -> IncomingId {
    let mut hasher = IdHasher::default();
    match wire {
        Id::Number(key) => return IncomingId { number, key: *key },
        Id::Verbatim(bytes) => hasher.write(bytes),
        Id::None => hasher.write_u64(!number),
    }
    IncomingId { number, key: hasher.finish() }
}

impl IncomingCalls {
    pub(crate) fn len(&self) -> usize {
        self.active.len()
    }

    pub(crate) fn find(&self, wire: &Id) -> Option<IncomingId> {
        let key = identify(0, wire).key;
        self.active
            .get(&key)
            .filter(|call| call.wire == *wire)
            .map(|call| IncomingId { number: call.number, key })
    }

    /// Whether an earlier call has the same id on the wire.
    #[inline]
    pub(crate) fn is_repeat(&self, id: IncomingId) -> bool {
        self.active.contains_key(&id.key)
    }

    #[inline]
    pub(crate) fn insert(
        &mut self,
        IncomingId { number, key }: IncomingId,
        wire: Id,
        place: Place,
        deadline: Instant,
    ) {
        let (on_cancel, reported) = (OnCancel::Withdraw, None);
        self.active.insert(
            key,
            Active { number, deadline, wire, place, streamed: 0, on_cancel, reported },
        );
        self.deadlines.push(deadline, key);
    }

    #[inline]
    pub(crate) fn get(&self, id: IncomingId) -> Option<&Active> {
        self.active.get(&id.key).filter(|call| call.number == id.number)
    }

    pub(crate) fn get_mut(&mut self, id: IncomingId) -> Option<&mut Active> {
        self.active.get_mut(&id.key).filter(|call| call.number == id.number)
    }

    #[inline]
    pub(crate) fn remove(&mut self, id: IncomingId) -> Option<Active> {
        let Self { active, deadlines } = self;
        let call = match active.entry(id.key) {
            Entry::Occupied(call) if call.get().number == id.number => call.remove(),
            _ => return None,
        };
        deadlines.withdraw(call.deadline, id.key, |key| active.get(&key).map(|call| call.deadline));
        Some(call)
    }

    /// Whether any call has items that the peer has given no credit for.
    pub(crate) fn is_streaming(&self) -> bool {
        self.active.values().any(|call| call.streamed > 0)
    }

    /// Oldest first.
    pub(crate) fn ids(&self) -> Vec<IncomingId> {
        let mut ids: Vec<_> = self
            .active
            .iter()
            .map(|(&key, call)| IncomingId { number: call.number, key })
            .collect();
        ids.sort_unstable();
        ids
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.next().map(|(at, _)| at)
    }

    pub(crate) fn expired(&self, now: Instant) -> Option<IncomingId> {
        let key = self.deadlines.due(now)?;
        self.active.get(&key).map(|call| IncomingId { number: call.number, key })
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.active.shrink_to_fit();
        self.deadlines.shrink_to_fit();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calls_are_found_by_their_exact_id_until_they_end() {
        let mut calls = IncomingCalls::default();
        let wires = [Id::Number(1), Id::Verbatim((*b"\"1\"").into()), Id::None, Id::None];
        let ids = [0, 1, 2, 3].map(|index| {
            let id = identify(7 + index as u64, &wires[index]);
            assert!(!calls.is_repeat(id));
            calls.insert(
                id,
                wires[index].clone(),
                Place::Free,
                Instant::from_millis([2, 1, 9, 9][index]),
            );
            id
        });
        assert_eq!(
            wires.each_ref().map(|wire| calls.find(wire)),
            [Some(ids[0]), Some(ids[1]), None, None]
        );
        assert_eq!(calls.expired(Instant::from_millis(1)), Some(ids[1]));
        calls.remove(ids[1]);
        assert_eq!(
            (calls.find(&wires[1]), calls.next_deadline()),
            (None, Some(Instant::from_millis(2)))
        );

        let repeat = identify(11, &wires[0]);
        assert!(
            calls.is_repeat(repeat)
                && calls.get(repeat).is_none()
                && calls.remove(repeat).is_none()
        );
        assert_eq!(calls.ids(), [ids[0], ids[2], ids[3]]);
    }
}
