//! What one end of a whole service was sent and what took effect there, for guarantees 8 and 9.
//!
//! It knows nothing of queues. The sender marks each message with how many events it had sent by
//! then, and the receiver says when that message takes effect.

use std::cell::{Cell, RefCell};

use hailwire::sim::Clock;
use hailwire::{Instant, Peer};

/// A place among the sender's events, and a time, that a message was sent no earlier than.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    events: usize,
    at: Instant,
}

pub struct Ledger {
    clock: Clock,
    /// The tokens of the events that were sent, each with how many calls went before it.
    sent: RefCell<Vec<(u64, usize)>>,
    calls_sent: Cell<usize>,
    calls_started: Cell<usize>,
    started: Cell<usize>,
    ended: Cell<usize>,
    /// How many handlers await the peer, and so may be passed.
    waiting: Cell<usize>,
    /// The receiver's count of passed handlers, when a handler last ended.
    passes: Cell<u64>,
    /// When a handler was last allowed to be passed.
    excused_at: Cell<Option<Instant>>,
    /// They are kept, since a panic in a handler is caught.
    faults: RefCell<Vec<String>>,
}

/// Runs its function when it is dropped, as it is by a panic too.
struct Finally<F: FnMut()>(F);

impl<F: FnMut()> Drop for Finally<F> {
    fn drop(&mut self) {
        self.0();
    }
}

/// The sender's side.
impl Ledger {
    pub fn new(clock: Clock) -> Self {
        let (sent, calls_sent, calls_started, started, ended) = Default::default();
        let (waiting, passes, excused_at, faults) = Default::default();
        Self {
            clock,
            sent,
            calls_sent,
            calls_started,
            started,
            ended,
            waiting,
            passes,
            excused_at,
            faults,
        }
    }

    pub fn mark(&self) -> Mark {
        Mark { events: self.sent.borrow().len(), at: self.clock.now() }
    }

    pub fn send_event(&self, token: u64) {
        self.sent.borrow_mut().push((token, self.calls_sent.get()));
    }

    /// For a call that is sure to go out at once, and to reach its handler.
    pub fn send_call(&self) {
        self.calls_sent.set(self.calls_sent.get() + 1);
    }
}

/// The receiver's side.
impl Ledger {
    /// The handler has ended when the result is dropped.
    pub fn start_event<'a>(&'a self, token: u64, peer: &'a Peer) -> impl Drop + 'a {
        let number = self.started.replace(self.started.get() + 1);
        let (next, calls) = self.sent.borrow().get(number).copied().unwrap_or_default();
        self.expect(next == token, || format!("event {token} came in the place of {next}"));
        self.expect(number == self.ended.get(), || format!("event {token} overlaps another"));
        self.expect(calls <= self.calls_started.get(), || format!("event {token} passed a call"));
        Finally(|| {
            self.note_excuse(peer);
            self.passes.set(peer.counters().handlers_passed);
            self.ended.set(self.ended.get() + 1);
        })
    }

    /// A handler awaits the peer until the result is dropped.
    pub fn await_peer(&self) -> impl Drop + '_ {
        self.waiting.set(self.waiting.get() + 1);
        Finally(|| {
            self.waiting.set(self.waiting.get() - 1);
            self.excused_at.set(Some(self.clock.now()));
        })
    }

    pub fn start_call(&self, mark: Mark, peer: &Peer) {
        self.calls_started.set(self.calls_started.get() + 1);
        self.take_effect("a call", mark, peer);
    }

    pub fn take_effect(&self, what: &str, mark: Mark, peer: &Peer) {
        self.note_excuse(peer);
        let is_in_order = self.ended.get() >= mark.events || self.excused_at.get() >= Some(mark.at);
        self.expect(is_in_order, || format!("{what} passed event number {}", self.ended.get() + 1));
    }

    /// The close is reported, after `received` events.
    pub fn close(&self, received: usize, peer: &Peer) {
        let (ended, unhandled) = (self.ended.get(), peer.counters().events_unhandled as usize);
        let is_whole = ended + unhandled >= received;
        self.expect(is_whole, || format!("the close passed event number {}", ended + 1));
    }

    /// The same, where each event that was sent must have been handled.
    pub fn close_gracefully(&self) {
        let (sent, ended) = (self.sent.borrow().len(), self.ended.get());
        self.expect(sent == ended, || format!("the close came after {ended} of {sent} events"));
    }

    #[track_caller]
    pub fn check(&self) {
        assert_eq!(*self.faults.borrow(), [""; 0]);
    }

    fn note_excuse(&self, peer: &Peer) {
        if self.waiting.get() > 0 || peer.counters().handlers_passed > self.passes.get() {
            self.excused_at.set(Some(self.clock.now()));
        }
    }

    fn expect(&self, holds: bool, fault: impl FnOnce() -> String) {
        if !holds {
            self.faults.borrow_mut().push(format!("at {:?}, {}", self.clock.now(), fault()));
        }
    }
}
