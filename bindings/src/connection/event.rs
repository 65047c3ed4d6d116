//! Handing events to JavaScript, each in one crossing.

use hailwire::codec::{CodecError, Format};
use hailwire::dialect::Id;
use hailwire::dynamic::Json;
use hailwire::{Body, Call, CallError, CallId, Event, Notification, Progress};
use wasm_bindgen::prelude::wasm_bindgen;

use super::order::Turn;
use super::{Connection, Incoming, UNCHANGED};
use crate::json::{self, Object};
use crate::{error, time};

/// The latest event, which `polled.ts` reads out of the module's memory.
///
/// A call or a result lends its body where it lies. Anything else is described in JSON.
#[derive(Default)]
pub struct Polled {
    /// Its shape; where its JSON text starts, and its length; the call's id; its deadline; the
    /// start and length of its method; and its id on the wire, as a number or else as the start and
    /// length of some JSON.
    slots: [f64; 10],
    text: Body,
    /// The latest call's method. While it stays the same, JavaScript need not decode it again.
    method: String,
    wire_id: Json,
}

const DESCRIBED: f64 = 0.0;
const RESULT: f64 = 1.0;
const CALL: f64 = 2.0;
const SAME_METHOD: f64 = -1.0;
const NO_NUMBER: f64 = -1.0;

fn span(bytes: &[u8]) -> [f64; 2] {
    [bytes.as_ptr().addr() as f64, bytes.len() as f64]
}

impl Polled {
    fn lend(&mut self, shape: f64, id: u64, text: Body) {
        let [start, length] = span(text.as_bytes());
        self.slots =
            [shape, start, length, id as f64, f64::INFINITY, 0.0, SAME_METHOD, NO_NUMBER, 0.0, 0.0];
        self.text = text;
    }

    fn lend_call(&mut self, call: &Call, params: Body) {
        self.lend(CALL, call.id().into(), params);
        let [.., deadline, start, length, _, _, _] = &mut self.slots;
        *deadline = call.deadline().map_or(f64::INFINITY, time::millis);
        let method = call.method();
        if self.method != method {
            self.method = method.into();
            [*start, *length] = span(self.method.as_bytes());
        }
    }

    fn lend_wire_id(&mut self, id: &Id) {
        let [.., number, start, length] = &mut self.slots;
        let json = match id {
            Id::Number(exact @ ..0x20_0000_0000_0000) => return *number = *exact as f64,
            Id::Number(large) => json::text(large).parse().ok(),
            Id::Verbatim(token) => str::from_utf8(token).ok().and_then(|token| token.parse().ok()),
            _ => None,
        };
        if let Some(json) = json {
            self.wire_id = json;
            [*start, *length] = span(self.wire_id.as_str().as_bytes());
        }
    }

    fn describe(&mut self, event: Object) {
        self.lend(DESCRIBED, 0, Body::new(Format::Json, event.finish()));
    }
}

fn event(kind: &str) -> Object {
    Object::new().with("type", &kind)
}

fn report(progress: &Progress) -> Object {
    Object::new()
        .with("done", &progress.done())
        .with_some("total", progress.total())
        .with_some("message", progress.message())
}

fn skipped(error: Object) -> Object {
    event("skipped").with("error", &error)
}

#[wasm_bindgen]
impl Connection {
    /// The address of the next event's slots, or 0 if there is none.
    pub fn poll_event(&mut self) -> usize {
        // The last body would keep the input buffer from being reused.
        self.polled.text = Body::default();
        while let Some(turn) = self.poll_turn() {
            if self.translate(turn).is_some() {
                return self.polled.slots.as_ptr().addr();
            }
        }
        0
    }
}

impl Connection {
    fn poll_turn(&mut self) -> Option<Turn> {
        match &mut self.order {
            Some(order) => order.poll(&mut self.engine),
            None => self.engine.poll_event().map(Turn::Event),
        }
    }

    /// `None` for an event that is dealt with here.
    fn translate(&mut self, turn: Turn) -> Option<()> {
        let Turn::Event(next) = turn else {
            self.polled.describe(event("overdue"));
            return Some(());
        };
        let name = next.name();
        let described = match next {
            Event::Call(call) => return self.on_call(call),
            Event::Reply { id, result } => match self.result(id, result) {
                Ok(result) => {
                    self.polled.lend(RESULT, id.into(), result);
                    return Some(());
                }
                Err(error) => {
                    event(name).with("id", &u64::from(id)).with("error", &error::call(&error))
                }
            },
            Event::Open | Event::Writable => event(name),
            Event::Cancelled(id) => {
                if !self.theirs.get_mut(id.into())?.is_kept {
                    self.end_call(id.into());
                }
                event(name).with("id", &u64::from(id))
            }
            Event::Progress { id, progress } => {
                event(name).with("id", &u64::from(id)).with("progress", &report(&progress))
            }
            Event::Item { id, body } => self.on_item(event(name), id, &body)?,
            Event::Notification(notification) => self.on_notification(event(name), &notification),
            Event::Lost(count) => event(name).with("count", &count),
            Event::Pong(round_trip) => event(name).with("roundTrip", &round_trip),
            Event::Skipped(error) => {
                skipped(error::input("protocol", &error).with("offset", &error.offset()))
            }
            Event::Warning(warning) => event(name).with("error", &error::warning(&warning)),
            Event::Closed(reason) => event(name).with("reason", &error::close(&reason)),
            _ => return None,
        };
        self.polled.describe(described);
        Some(())
    }

    /// The body as text that is sure to be JSON.
    fn text(&self, body: Body) -> Result<Body, CodecError> {
        if self.checks_bodies && body.format() == Format::Json && !body.is_empty() {
            return Ok(body);
        }
        body.decode::<Json>().map(Body::from)
    }

    fn on_call(&mut self, call: Call) -> Option<()> {
        let id = call.id();
        let params = self.text(call.body().clone());
        let is_peer = self.order.is_some();
        let outcome = params.map(|params| {
            self.polled.lend_call(&call, params);
            if is_peer {
                self.polled.lend_wire_id(call.wire_id());
            }
        });
        let whole = (is_peer && self.engine.rules().progress).then_some(call);
        self.theirs.insert(id.into(), Incoming { id, whole, is_kept: false });
        let outcome = outcome.map_err(|error| {
            self.end_call(id.into());
            // If even this cannot be sent, the engine closes and says why.
            let _ = self.engine.fail(id, &error.into(), UNCHANGED);
        });
        outcome.ok()
    }

    fn result(&mut self, id: CallId, result: Result<Body, CallError>) -> Result<Body, CallError> {
        match self.ours.remove(id.into()).and_then(|call| call.fault) {
            Some(fault) => Err(fault.into()),
            None => Ok(self.text(result?)?),
        }
    }

    fn on_item(&mut self, event: Object, id: CallId, body: &Body) -> Option<Object> {
        let call = self.ours.get_mut(id.into()).filter(|call| call.fault.is_none())?;
        match body.decode::<Json>() {
            Ok(item) => {
                // A copy, since the body itself would keep a whole input buffer alive.
                let copy = || Body::new(body.format(), body.as_bytes().to_vec());
                call.unconsumed.iter_mut().for_each(|items| items.push_back(copy()));
                Some(event.with("id", &u64::from(id)).with("body", &item))
            }
            Err(fault) => {
                call.fault = Some(fault);
                self.cancel_call(id, UNCHANGED);
                None
            }
        }
    }

    fn on_notification(&mut self, event: Object, notification: &Notification) -> Object {
        let method = notification.method();
        let envelope = notification.envelope().and_then(|body| body.decode::<Json>().ok());
        match notification.decode::<Json>() {
            Ok(body) => event
                .with("method", &method)
                .with("size", &notification.body().len())
                .with("body", &body)
                .with_some("envelope", envelope),
            Err(error) => {
                self.drop_event();
                let method = Json::from(method);
                skipped(error::input(
                    "codec",
                    &format_args!("cannot decode the event {method}: {error}"),
                ))
            }
        }
    }
}
