//! A `Peer`'s connection, whose events pass through the [`Dispatch`] that Rust's services use.
//!
//! A `call` or a `notification` that is polled is a handler to start. That of a call ends with the
//! call, and that of an event when JavaScript says so.

use std::time::Duration;

use hailwire::service::dispatch::{Dispatch, Job, Manner, Next, Request, Run};
use hailwire::{CallId, Event, IncomingId, Instant};
use wasm_bindgen::prelude::wasm_bindgen;

use super::{Connection, UNCHANGED};
use crate::time::instant;

pub struct Order {
    /// The tag is unused. Its type is the simulator's, so that the module has this code only once.
    pub dispatch: Dispatch<usize>,
    /// The event's handler that is running.
    handler: Option<Run>,
    /// Whether the close has been reported ahead of some events.
    is_overdue: bool,
}

/// What has its turn.
pub enum Turn {
    Event(Event),
    /// The close can wait no longer. `closed` frees the connection, so it still comes last.
    Overdue,
}

impl Order {
    pub fn new(engine: &hailwire::Connection) -> Self {
        // A call's handler has run up to its first wait by the next poll, and needs no head start.
        Self { dispatch: Dispatch::new(engine, Duration::ZERO), handler: None, is_overdue: false }
    }

    pub fn poll(&mut self, engine: &mut hailwire::Connection) -> Option<Turn> {
        while let Some(next) = self.dispatch.poll(engine, false) {
            match next {
                Next::Arrived(Request::Call(call)) => {
                    self.dispatch.queue_call(0, Manner::default(), call);
                }
                // Only JavaScript knows which have handlers. It ends the others at once.
                Next::Arrived(Request::Event(event)) => {
                    self.dispatch.queue_event(0, key(event.method()), event);
                }
                Next::Due(Event::Closed(_)) if !self.dispatch.is_drained() => {
                    self.is_overdue = true;
                    return Some(Turn::Overdue);
                }
                Next::Due(event) => return Some(Turn::Event(event)),
            }
        }
        if self.is_overdue && self.dispatch.is_drained() {
            return engine.close_reason().cloned().map(Event::Closed).map(Turn::Event);
        }
        let Job { run, request, .. } = self.dispatch.start()?;
        Some(Turn::Event(match request {
            Request::Call(call) => {
                self.dispatch.settle(run);
                Event::Call(call)
            }
            Request::Event(event) => {
                self.handler = Some(run);
                Event::Notification(event)
            }
        }))
    }

    fn end_event(&mut self, now: Instant) {
        if let Some(run) = self.handler.take() {
            self.dispatch.end(run, now);
        }
    }
}

/// Stands for the handler of the events of this name.
fn key(name: &str) -> u64 {
    name.bytes().fold(0, |key, byte| key.wrapping_mul(257).wrapping_add(byte.into()))
}

fn call_run(id: u64) -> Run {
    Run::Call(id, Manner::default())
}

/// `dispatch.ts` documents these.
#[wasm_bindgen]
impl Connection {
    pub fn end_event(&mut self, now: f64) {
        if let Some(order) = &mut self.order {
            order.end_event(instant(now));
        }
    }

    /// A negative `call` stands for the event's handler.
    pub fn count_wait(&mut self, call: f64, is_waiting: bool) {
        if let Some(order) = &mut self.order
            && let Some(run) = if call < 0.0 { order.handler } else { Some(call_run(call as u64)) }
        {
            order.dispatch.count_wait(run, is_waiting);
        }
    }

    pub fn keep_events(&mut self, bytes: usize) {
        if let Some(order) = &mut self.order {
            order.dispatch.keep_events(bytes);
        }
    }
}

impl Connection {
    /// Forgets one of the peer's calls. `None` if it had ended, or was never handed out.
    pub(super) fn end_call(&mut self, id: u64) -> Option<IncomingId> {
        let call = self.theirs.remove(id)?;
        if let Some(order) = &mut self.order {
            order.dispatch.end(call_run(id), UNCHANGED);
        }
        Some(call.id)
    }

    /// The event that has just been polled cannot be handed out.
    pub(super) fn drop_event(&mut self) {
        if let Some(order) = &mut self.order {
            order.dispatch.count_unhandled(1);
            order.end_event(UNCHANGED);
        }
    }

    pub(super) fn cancel_call(&mut self, id: CallId, now: Instant) {
        match &mut self.order {
            Some(order) => order.dispatch.cancel(&mut self.engine, id, now),
            None => self.engine.cancel(id, now),
        }
    }
}
