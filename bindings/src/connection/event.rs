//! Each event as one JSON text, so that it crosses to JavaScript in one step.

use hailwire::dynamic::Json;
use hailwire::{Body, Call, CallError, CallId, Event, Notification};
use wasm_bindgen::prelude::wasm_bindgen;

use super::{Connection, UNCHANGED};
use crate::error;
use crate::json::Object;

fn event(kind: &str) -> Object {
    Object::new().with("type", &kind)
}

fn skipped(error: Object) -> Object {
    event("skipped").with("error", &error)
}

#[wasm_bindgen]
impl Connection {
    pub fn poll_event(&mut self) -> Option<String> {
        loop {
            let next = self.engine.poll_event()?;
            if let Some(event) = self.translate(next) {
                return Some(event.finish());
            }
        }
    }
}

impl Connection {
    fn translate(&mut self, next: Event) -> Option<Object> {
        Some(match next {
            Event::Open => event("open"),
            Event::Call(call) => self.on_call(&call)?,
            Event::Cancelled(id) => {
                self.theirs.remove(id.into())?;
                event("cancelled").with("id", &u64::from(id))
            }
            Event::Reply { id, result } => self.on_reply(id, result),
            Event::Item { id, body } => self.on_item(id, &body)?,
            Event::Notification(notification) => on_notification(&notification),
            Event::Lost(count) => event("lost").with("count", &count),
            Event::Pong(round_trip) => event("pong").with("roundTrip", &round_trip),
            Event::Writable => event("writable"),
            Event::Skipped(error) => {
                skipped(error::input("protocol", &error).with("offset", &error.offset()))
            }
            Event::Closed(reason) => event("closed").with("reason", &error::close(&reason)),
            _ => return None,
        })
    }

    fn on_call(&mut self, call: &Call) -> Option<Object> {
        let id = call.id();
        let params = call.decode::<Json>().map_err(|error| {
            // If even this cannot be sent, the engine closes and says why.
            let _ = self.engine.fail(id, &error.into(), UNCHANGED);
        });
        let params = params.ok()?;
        self.theirs.insert(id.into(), id);
        let event = event("call").with("id", &u64::from(id)).with("method", &call.method());
        Some(event.with_some("deadline", call.deadline()).with("params", &params))
    }

    fn on_reply(&mut self, id: CallId, result: Result<Body, CallError>) -> Object {
        let result = match self.ours.remove(id.into()).and_then(|call| call.fault) {
            Some(fault) => Err(fault.into()),
            None => result.and_then(|body| Ok(body.decode::<Json>()?)),
        };
        let event = event("reply").with("id", &u64::from(id));
        match result {
            Ok(result) => event.with("result", &result),
            Err(error) => event.with("error", &error::call(&error)),
        }
    }

    fn on_item(&mut self, id: CallId, body: &Body) -> Option<Object> {
        let call = self.ours.get_mut(id.into()).filter(|call| call.fault.is_none())?;
        match body.decode::<Json>() {
            Ok(item) => {
                // A copy, since the body itself would keep a whole input buffer alive.
                let copy = || Body::new(body.format(), body.as_bytes().to_vec());
                call.unconsumed.iter_mut().for_each(|items| items.push_back(copy()));
                Some(event("item").with("id", &u64::from(id)).with("body", &item))
            }
            Err(fault) => {
                call.fault = Some(fault);
                self.engine.cancel(id, UNCHANGED);
                None
            }
        }
    }
}

fn on_notification(notification: &Notification) -> Object {
    let method = notification.method();
    let envelope = notification.envelope().and_then(|body| body.decode::<Json>().ok());
    match notification.decode::<Json>() {
        Ok(body) => event("notification")
            .with("method", &method)
            .with("size", &notification.body().len())
            .with("body", &body)
            .with_some("envelope", envelope),
        Err(error) => {
            let method = Json::from(method);
            skipped(error::input(
                "codec",
                &format_args!("cannot decode the event {method}: {error}"),
            ))
        }
    }
}
