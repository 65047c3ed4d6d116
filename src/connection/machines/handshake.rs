//! A handshake under way: its deadline, and what was sent too early and is held.

use alloc::collections::VecDeque;
use alloc::string::String;
use alloc::vec::Vec;

use crate::connection::event::CallId;
use crate::dialect::IncomingId;
use crate::time::Instant;

#[derive(Debug)]
pub(crate) struct Handshake {
    pub(crate) deadline: Instant,
    /// The calls and events that need not be held.
    pub(crate) early: &'static [&'static str],
    held: VecDeque<Held>,
    bytes: usize,
}

/// A frame's content, which is framed only once the peer's limit is known, and the calls in it.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Held {
    pub(crate) content: Vec<u8>,
    pub(crate) calls: Vec<CallId>,
    /// A batch is never withdrawn, since it may hold events too.
    pub(crate) is_batch: bool,
}

/// The peer's hello, while the application has it as a call.
pub(crate) struct Deciding {
    pub(crate) call: IncomingId,
    pub(crate) may_retry: bool,
    /// `None` once the application has agreed.
    pub(crate) refusal: Option<String>,
}

impl Handshake {
    pub(crate) fn new(deadline: Instant) -> Self {
        Self { deadline, early: &[], held: VecDeque::new(), bytes: 0 }
    }

    pub(crate) fn held_bytes(&self) -> usize {
        self.bytes
    }

    pub(crate) fn holds_nothing(&self) -> bool {
        self.held.is_empty()
    }

    pub(crate) fn hold(&mut self, held: Held) {
        self.bytes += held.content.len();
        self.held.push_back(held);
    }

    /// Makes sure that a call which has ended is never sent, unless it is part of a batch.
    pub(crate) fn withdraw(&mut self, id: CallId) {
        let index = self.held.iter().position(|held| !held.is_batch && held.calls == [id]);
        self.bytes -=
            index.and_then(|index| self.held.remove(index)).map_or(0, |held| held.content.len());
    }

    pub(crate) fn release(self) -> impl Iterator<Item = Held> {
        self.held.into_iter()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn withdrawn_call_is_not_released() {
        let held =
            |id| Held { is_batch: false, content: b"call".into(), calls: [CallId(id)].into() };
        let mut handshake = Handshake::new(Instant::NEVER);
        (1..=3).for_each(|id| handshake.hold(held(id)));
        handshake.withdraw(CallId(2));
        assert_eq!(handshake.held_bytes(), 8);
        assert!(handshake.release().eq([held(1), held(3)]));
    }
}
