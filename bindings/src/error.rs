//! Each error as the object from which `errors.ts` builds an `Error`.

use std::fmt::Display;

use hailwire::dynamic::Json;
use hailwire::{CallError, CloseReason, Failure, SendError, Warning, WarningKind};

use crate::json::Object;

/// What an exported function throws.
pub type Thrown = String;

fn describe(class: &str, code: &str, message: &dyn Display) -> Object {
    Object::new().with("class", &class).with("code", &code).with("message", &message.to_string())
}

/// Something that was handed in is not what it should be.
pub fn input(code: &str, message: &dyn Display) -> Object {
    describe("input", code, message)
}

pub fn bad_argument(message: impl Display) -> Thrown {
    input("bad_argument", &message).finish()
}

pub fn refused(error: SendError) -> Thrown {
    send(&error).finish()
}

fn send(error: &SendError) -> Object {
    let code = match error {
        SendError::Closed(reason) => return close(reason),
        SendError::Blocked { .. } => "blocked",
        SendError::OverLimit { .. } => "over_limit",
        SendError::NotSubscribed => "not_subscribed",
        SendError::CallEnded => "call_ended",
        SendError::Frame(_) => "frame",
        SendError::Codec(_) => "codec",
        _ => "unsupported",
    };
    describe("send", code, error)
}

pub fn call(error: &CallError) -> Object {
    let code = match error {
        CallError::Failed(reply) | CallError::Rejected(reply) => return failure(reply),
        CallError::Closed(reason) => return close(reason),
        CallError::NotSent(error) => return send(error),
        CallError::TimedOut(_) | CallError::Unmatched { .. } => "timed_out",
        CallError::Cancelled => "cancelled",
        _ => "bad_reply",
    };
    describe("call", code, error)
}

fn failure(failure: &Failure) -> Object {
    Object::new().with("class", &"failure").with("failure", &Json::from_failure(failure))
}

pub fn warning(warning: &Warning) -> Object {
    let code = match warning.kind() {
        WarningKind::HandlerPassed => "handler_passed",
        // The other kinds are about routers and hubs, which the package has none of.
        _ => "events_unhandled",
    };
    describe("warning", code, warning)
}

pub fn close(reason: &CloseReason) -> Object {
    let offset = match reason {
        CloseReason::Frame(error) => Some(error.offset()),
        CloseReason::Protocol(error) => Some(error.offset()),
        _ => None,
    };
    describe("close", reason.name(), reason)
        .with("clean", &reason.is_clean())
        .with_some("offset", offset)
}
