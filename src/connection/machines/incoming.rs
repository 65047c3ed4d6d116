//! The peer's calls that the application has been given and has yet to answer.

use alloc::vec::Vec;

use super::deadlines::Deadlines;
use super::item_cost;
use super::turns::Place;
use crate::dialect::{Id, IncomingId};
use crate::table::Table;
use crate::time::Instant;

#[derive(Debug, Default)]
pub(crate) struct IncomingCalls {
    active: Table<u64, Active>,
    by_wire: Table<Id, IncomingId>,
    deadlines: Deadlines,
}

#[derive(Debug)]
pub(crate) struct Active {
    pub(crate) wire: Id,
    pub(crate) place: Place,
    /// The cost of the items sent, less the credit received.
    pub(crate) streamed: i64,
}

impl Active {
    pub(crate) fn count_item(&mut self, bytes: usize) {
        self.streamed = self.streamed.saturating_add(item_cost(bytes));
    }
}

impl IncomingCalls {
    pub(crate) fn len(&self) -> usize {
        self.active.len()
    }

    #[inline]
    pub(crate) fn find(&self, wire: &Id) -> Option<IncomingId> {
        self.by_wire.get(wire).copied()
    }

    #[inline]
    pub(crate) fn insert(&mut self, id: IncomingId, wire: Id, place: Place, deadline: Instant) {
        if wire != Id::None {
            self.by_wire.insert(wire.clone(), id);
        }
        self.active.insert(id.0, Active { wire, place, streamed: 0 });
        self.deadlines.push(deadline, id.0);
    }

    #[inline]
    pub(crate) fn contains(&self, id: IncomingId) -> bool {
        self.active.contains_key(&id.0)
    }

    pub(crate) fn get_mut(&mut self, id: IncomingId) -> Option<&mut Active> {
        self.active.get_mut(&id.0)
    }

    #[inline]
    pub(crate) fn remove(&mut self, id: IncomingId) -> Option<Active> {
        let Self { active, by_wire, deadlines } = self;
        let call = active.remove(&id.0)?;
        by_wire.remove(&call.wire);
        deadlines.prune(active.len(), |_, id| active.contains_key(&id));
        Some(call)
    }

    /// Oldest first.
    pub(crate) fn ids(&self) -> Vec<IncomingId> {
        let mut ids: Vec<_> = self.active.keys().copied().collect();
        ids.sort_unstable();
        ids.into_iter().map(IncomingId).collect()
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.next().map(|(at, _)| at)
    }

    pub(crate) fn expired(&self, now: Instant) -> Option<IncomingId> {
        self.deadlines.due(now).map(IncomingId)
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.active.shrink_to_fit();
        self.by_wire.shrink_to_fit();
        self.deadlines.shrink_to_fit();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calls_are_found_by_their_exact_id_until_they_end() {
        let mut calls = IncomingCalls::default();
        let (number, text) = (Id::Number(1), Id::Verbatim("\"1\"".into()));
        calls.insert(IncomingId(7), number.clone(), Place::Free, Instant::from_millis(2));
        calls.insert(IncomingId(8), text.clone(), Place::Free, Instant::from_millis(1));
        calls.insert(IncomingId(9), Id::None, Place::Free, Instant::NEVER);
        assert_eq!(
            [&number, &text, &Id::None].map(|id| calls.find(id)),
            [Some(IncomingId(7)), Some(IncomingId(8)), None]
        );
        assert_eq!(calls.expired(Instant::from_millis(1)), Some(IncomingId(8)));
        calls.remove(IncomingId(8));
        assert_eq!(
            (calls.find(&text), calls.next_deadline()),
            (None, Some(Instant::from_millis(2)))
        );
        assert_eq!(calls.ids(), [IncomingId(7), IncomingId(9)]);
    }
}
