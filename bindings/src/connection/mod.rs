//! The engine. `connection.ts` documents these methods. A body is given as its
//! [staged](crate::staged) length.

mod context;
mod describe;
mod event;
mod order;

use std::collections::VecDeque;

use hailwire::codec::CodecError;
use hailwire::dynamic::{DialectName, Json};
use hailwire::{Batch, Body, Call, CallId, CallOptions, Config, IncomingId, Instant, SendError};
use wasm_bindgen::prelude::wasm_bindgen;

use self::event::Polled;
use self::order::Order;
use crate::calls::Calls;
use crate::error::{Thrown, bad_argument, refused};
use crate::json::Text;
use crate::options::{self, Options};
use crate::staged;
use crate::time::{self, instant};

#[wasm_bindgen]
pub struct Connection {
    engine: hailwire::Connection,
    /// Only a `Peer`'s connection has this.
    order: Option<Order>,
    ours: Calls<Outgoing>,
    theirs: Calls<Incoming>,
    /// Whether the dialect has read through each body, to find where it ends.
    checks_bodies: bool,
    polled: Polled,
}

/// One of our calls, until its reply has been polled.
struct Outgoing {
    id: CallId,
    /// The items of a paced stream that JavaScript has been given and has not consumed.
    unconsumed: Option<VecDeque<Body>>,
    /// Set by an item that could not be read, which ends the call.
    fault: Option<CodecError>,
}

/// One of the peer's calls, until it has ended.
struct Incoming {
    id: IncomingId,
    /// Progress is written from this. It holds on to its input, so it is here only if there can be any.
    whole: Option<Call>,
    /// Whether it ends only with its handler's answer, even once it is cancelled.
    is_kept: bool,
}

/// For what the bindings ask by themselves. The engine's clock never runs backwards, so to it this
/// is the latest time that it was given.
const UNCHANGED: Instant = Instant::ZERO;

#[wasm_bindgen]
impl Connection {
    /// Only a `Peer` gives `handlers`, the array of their names.
    #[wasm_bindgen(constructor)]
    pub fn new(
        side: &str,
        options: &str,
        handlers: Option<String>,
        now: f64,
    ) -> Result<Self, Thrown> {
        let (side, options) = (options::side(side)?, Options::parse(options)?);
        let dialect = Box::new(options.dialect()?);
        let handlers = handlers.as_deref().map(names).transpose()?;
        let is_ordered = handlers.is_some();
        let config = handlers.into_iter().fold(options.config()?, Config::with_handlers);
        let engine = hailwire::Connection::new(side, dialect, config, instant(now));
        let checks_bodies =
            !matches!(options.dialect_name()?, DialectName::Hail | DialectName::HailCbor);
        Ok(Self {
            order: is_ordered.then(|| Order::new(&engine)),
            engine,
            ours: Calls::new(),
            theirs: Calls::new(),
            checks_bodies,
            polled: Polled::default(),
        })
    }

    pub fn handle_input(&mut self, bytes: &[u8], now: f64) {
        self.engine.handle_input(bytes, instant(now));
    }

    pub fn handle_eof(&mut self, now: f64) {
        self.engine.handle_eof(instant(now));
    }

    pub fn handle_read_error(&mut self, message: &str, now: f64) {
        self.engine.handle_read_error(message, instant(now));
    }

    pub fn handle_write_error(&mut self, message: &str, now: f64) {
        self.engine.handle_write_error(message, instant(now));
    }

    pub fn handle_timeout(&mut self, now: f64) {
        match &mut self.order {
            Some(order) => order.dispatch.handle_timeout(&mut self.engine, instant(now)),
            None => self.engine.handle_timeout(instant(now)),
        }
    }

    pub fn consume_output(&mut self, bytes: usize, now: f64) {
        self.engine.consume_output(bytes, instant(now));
    }

    /// Where the output lies in the module's memory, so that it is copied only once.
    pub fn output_start(&self) -> usize {
        self.engine.output().as_ptr().addr()
    }

    pub fn output_length(&self) -> usize {
        self.engine.output().len()
    }

    /// `Infinity` if there is none.
    pub fn poll_timeout(&self) -> f64 {
        let millis = |at: Option<Instant>| at.map_or(f64::INFINITY, time::millis);
        let order = self.order.as_ref().and_then(|order| order.dispatch.poll_timeout());
        millis(self.engine.poll_timeout()).min(millis(order))
    }

    pub fn wants_input(&self) -> bool {
        self.engine.wants_input()
    }

    pub fn take_unread(&mut self) -> Vec<u8> {
        self.engine.take_unread().to_vec()
    }

    /// A negative `timeout` is the configured one. A `total` that is not negative asks for progress.
    /// The `cause` is one of the peer's calls, or negative.
    #[expect(clippy::too_many_arguments, reason = "an object would be slower to pass")]
    pub fn call(
        &mut self,
        method: &str,
        params: usize,
        timeout: f64,
        total: f64,
        cause: f64,
        stream: bool,
        now: f64,
    ) -> Result<f64, Thrown> {
        let options = call_options(timeout).with_stream(stream);
        let options =
            if total < 0.0 { options } else { options.with_progress(time::duration(total)) };
        let cause = (cause >= 0.0).then(|| self.theirs.get_mut(cause as u64)).flatten();
        let options = cause.map_or(options, |call| options.with_cause(call.id));
        let id = staged::with(params, |params| {
            self.engine.call_with(method, params, options, instant(now))
        });
        Ok(self.track(id.map_err(refused)?, stream))
    }

    /// The three lists run in parallel, an element each.
    pub fn call_batch(
        &mut self,
        methods: &str,
        bodies: &str,
        is_call: &[u8],
        timeout: f64,
        now: f64,
    ) -> Result<Vec<f64>, Thrown> {
        let methods = names(methods)?;
        // `JSON.stringify` writes no line break, so one can stand between the bodies.
        let bodies: Vec<_> = bodies.split('\n').map(|body| Text(body.as_bytes())).collect();
        let elements = methods.iter().zip(&bodies).zip(is_call);
        let batch = elements.fold(Batch::new(), |batch, ((method, body), is_call)| match is_call {
            0 => batch.notify(method, body),
            _ => batch.call(method, body),
        });
        let ids = self.engine.call_batch(&batch, call_options(timeout), instant(now));
        Ok(ids.map_err(refused)?.into_iter().map(|id| self.track(id, false)).collect())
    }

    pub fn subscribe(&mut self, subscribed: bool, now: f64) -> Result<f64, Thrown> {
        let id = self.engine.subscribe(subscribed, instant(now)).map_err(refused)?;
        Ok(self.track(id, false))
    }

    pub fn cancel(&mut self, id: f64, now: f64) {
        if let Some(&mut Outgoing { id, .. }) = self.ours.get_mut(id as u64) {
            self.cancel_call(id, instant(now));
        }
    }

    pub fn consume_item(&mut self, id: f64, now: f64) {
        if let Some(call) = self.ours.get_mut(id as u64)
            && let Some(item) = call.unconsumed.as_mut().and_then(VecDeque::pop_front)
        {
            self.engine.consume_item(call.id, &item, instant(now));
        }
    }

    pub fn ping(&mut self, now: f64) -> Result<(), Thrown> {
        self.engine.ping(instant(now)).map_err(refused)
    }

    pub fn notify(&mut self, method: &str, body: usize, now: f64) -> Result<(), Thrown> {
        staged::with(body, |body| self.engine.notify(method, body, instant(now))).map_err(refused)
    }

    pub fn report_lost(&mut self, now: f64) -> Result<(), Thrown> {
        self.engine.report_lost(instant(now)).map_err(refused)
    }

    pub fn reply(&mut self, id: f64, result: usize, now: f64) -> Result<(), Thrown> {
        staged::with(result, |result| {
            let id = self.end_call(id as u64).ok_or_else(call_ended)?;
            self.engine.reply(id, result, instant(now)).map_err(refused)
        })
    }

    pub fn fail(&mut self, id: f64, failure: &str, now: f64) -> Result<(), Thrown> {
        let failure = failure.parse().and_then(|json: Json| json.to_failure());
        let failure = failure.map_err(bad_argument)?;
        let id = self.end_call(id as u64).ok_or_else(call_ended)?;
        self.engine.fail(id, &failure, instant(now)).map_err(refused)
    }

    /// Some wires name the method in this failure, which its JSON form does not carry.
    pub fn fail_unknown(&mut self, id: f64, method: &str, now: f64) -> Result<(), Thrown> {
        let id = self.end_call(id as u64).ok_or_else(call_ended)?;
        let failure = hailwire::Failure::unknown_method(method);
        self.engine.fail(id, &failure, instant(now)).map_err(refused)
    }

    pub fn send_item(&mut self, id: f64, item: usize, now: f64) -> Result<(), Thrown> {
        staged::with(item, |item| {
            let id = self.theirs.get_mut(id as u64).ok_or_else(call_ended)?.id;
            self.engine.send_item(id, item, instant(now)).map_err(refused)
        })
    }

    pub fn hold_calls(&mut self, hold: bool) {
        self.engine.hold_calls(hold);
    }

    pub fn hold_notifications(&mut self, hold: bool) {
        self.engine.hold_notifications(hold);
    }

    pub fn close(&mut self, reason: &str, now: f64) {
        self.engine.close(reason, instant(now));
    }

    pub fn abort(&mut self, now: f64) {
        self.engine.abort(instant(now));
    }

    fn track(&mut self, id: CallId, paced: bool) -> f64 {
        let call = Outgoing { id, unconsumed: paced.then(VecDeque::new), fault: None };
        self.ours.insert(id.into(), call);
        u64::from(id) as f64
    }
}

fn names(array: &str) -> Result<Vec<String>, Thrown> {
    hailwire::codec::json::read(array.as_bytes(), 2).map_err(bad_argument)
}

fn call_options(timeout: f64) -> CallOptions {
    let options = CallOptions::default();
    if timeout < 0.0 { options } else { options.with_timeout(time::duration(timeout)) }
}

fn call_ended() -> Thrown {
    refused(SendError::CallEnded)
}
