//! The getters.

use hailwire::dialect::Liveness;
use hailwire::dynamic::Json;
use hailwire::{Hello, State};
use wasm_bindgen::prelude::wasm_bindgen;

use super::Connection;
use crate::error;
use crate::json::Object;

#[wasm_bindgen]
impl Connection {
    /// An index into the states that `connection.ts` lists.
    pub fn state(&self) -> u8 {
        match self.engine.state() {
            State::Opening => 0,
            State::Open => 1,
            State::Closed => 3,
            _ => 2,
        }
    }

    pub fn is_subscribed(&self) -> bool {
        self.engine.is_subscribed()
    }

    pub fn peer_hello(&self) -> Option<String> {
        self.engine.peer_hello().map(|peer| hello(peer).finish())
    }

    pub fn close_reason(&self) -> Option<String> {
        self.engine.close_reason().map(|reason| error::close(reason).finish())
    }

    pub fn status(&self) -> String {
        let timers = self.engine.timers();
        let liveness = match self.engine.rules().liveness {
            Liveness::Ping => "ping",
            Liveness::Call => "call",
            Liveness::Beat => "beat",
            _ => "none",
        };
        Object::new()
            .with("liveness", &liveness)
            .with("outgoingCalls", &self.engine.outgoing_calls())
            .with("incomingCalls", &self.engine.incoming_calls())
            .with_some("roundTrip", self.engine.round_trip())
            .with("timers", &timers.fold(Object::new(), |all, (it, at)| all.with(it.name(), &at)))
            .with("counters", &self.counters())
            .finish()
    }
}

impl Connection {
    fn counters(&self) -> Object {
        let (counters, left_out) = match &self.order {
            Some(order) => (order.dispatch.counters(&self.engine), 0),
            None => (self.engine.counters(), 2),
        };
        let all = [
            ("bytesReceived", counters.bytes_received),
            ("bytesSent", counters.bytes_sent),
            ("framesReceived", counters.frames_received),
            ("framesSent", counters.frames_sent),
            ("callsMade", counters.calls_made),
            ("callsTimedOut", counters.calls_timed_out),
            ("callsReceived", counters.calls_received),
            ("callsRefused", counters.calls_refused),
            ("lateReplies", counters.late_replies),
            ("framesSkipped", counters.frames_skipped),
            ("eventsLost", counters.events_lost),
            // Only a `Peer` has the last two.
            ("eventsUnhandled", counters.events_unhandled),
            ("handlersPassed", counters.handlers_passed),
        ];
        let own = all.iter().take(all.len() - left_out);
        own.fold(Object::new(), |object, (name, count)| object.with(name, count))
    }
}

fn hello(hello: &Hello) -> Object {
    Object::new()
        .with_some("name", hello.name.as_ref())
        .with_some("version", hello.version.map(u64::from))
        .with("capabilities", &hello.capabilities)
        .with("body", &hello.body.decode::<Json>().unwrap_or_default())
}
