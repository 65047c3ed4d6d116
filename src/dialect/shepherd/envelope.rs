//! The three envelopes. Each must have an `api_version`, whose value nobody looks at.

use alloc::borrow::Cow;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::Timestamp;
use crate::codec::{CodecError, Encode, Lossy, json};
use crate::dialect::tagged::error::Coded;
use crate::dialect::{Id, tagged};

#[derive(Deserialize)]
pub(super) struct Request<'a> {
    pub(super) request_id: u64,
    #[serde(rename = "api_version")]
    _version: u32,
    #[serde(borrow)]
    pub(super) command: &'a RawValue,
}

#[derive(Deserialize)]
pub(super) struct Reply<'a> {
    request_id: u64,
    #[serde(rename = "api_version")]
    _version: u32,
    #[serde(borrow)]
    result: &'a RawValue,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Outcome<'a> {
    Ok(#[serde(borrow)] &'a RawValue),
    Err(#[serde(borrow)] &'a RawValue),
}

impl<'a> Reply<'a> {
    /// The id that a line from the server answers, or `None` if it is an event. It is found even in
    /// a reply that is nested too deep, so that the call can fail at once.
    pub(super) fn id_in(line: &'a [u8]) -> Result<Option<u64>, CodecError> {
        #[derive(Deserialize)]
        struct Head {
            request_id: Option<u64>,
        }
        match line.first() {
            // The positional form has no names to go by.
            Some(b'[') => Ok(json::read(line, u16::MAX).ok().map(|reply: Self| reply.request_id)),
            _ => json::read(line, u16::MAX).map(|Head { request_id }| request_id),
        }
    }

    pub(super) fn outcome(&self) -> Result<Outcome<'a>, CodecError> {
        json::read(self.result.get().as_bytes(), u16::MAX)
            .map_err(|_| CodecError::mismatch("`result` must have one member, `ok` or `err`"))
    }
}

#[derive(Deserialize)]
pub(super) struct Event<'a> {
    #[serde(rename = "api_version")]
    _version: u32,
    #[serde(borrow)]
    pub(super) timestamp: Cow<'a, str>,
    #[serde(borrow)]
    pub(super) payload: &'a RawValue,
}

/// The fields of the `audit_entry` event that reports lost events. It is the one event of the
/// catalogue with room for a count, so every client can read it.
#[derive(Serialize, Deserialize)]
pub(super) struct Loss {
    event_type: LossType,
    details: LossDetails,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum LossType {
    EventsLost,
}

#[derive(Serialize, Deserialize)]
struct LossDetails {
    count: u64,
}

impl Loss {
    pub(super) const TAG: &str = "audit_entry";

    pub(super) fn new(count: u64) -> Self {
        Self { event_type: LossType::EventsLost, details: LossDetails { count } }
    }

    pub(super) fn count(&self) -> u64 {
        self.details.count
    }
}

type Written = Result<(), CodecError>;

pub(super) fn write_request(id: u64, tag: &str, body: &dyn Encode, out: &mut Vec<u8>) -> Written {
    begin(id, br#""command":"#, out)?;
    tagged::write(tag, &Lossy(body), out).map(|()| out.push(b'}'))
}

pub(super) fn write_ok(id: &Id, tag: &str, body: &dyn Encode, out: &mut Vec<u8>) -> Written {
    begin(id.number().unwrap_or(0), br#""result":{"ok":"#, out)?;
    tagged::write(tag, &Lossy(body), out).map(|()| out.extend_from_slice(b"}}"))
}

pub(super) fn write_err(id: &Id, error: &Coded<'_>, out: &mut Vec<u8>) -> Written {
    begin(id.number().unwrap_or(0), br#""result":{"err":"#, out)?;
    json::write(error, out).map(|()| out.extend_from_slice(b"}}"))
}

pub(super) fn write_event(
    at: Timestamp,
    tag: &str,
    body: &dyn Encode,
    out: &mut Vec<u8>,
) -> Written {
    out.extend_from_slice(br#"{"api_version":1,"timestamp":"#);
    json::write(&at, out)?;
    out.extend_from_slice(br#","payload":"#);
    tagged::write(tag, &Lossy(body), out).map(|()| out.push(b'}'))
}

fn begin(id: u64, member: &[u8], out: &mut Vec<u8>) -> Written {
    out.extend_from_slice(br#"{"request_id":"#);
    json::write(&id, out)?;
    out.extend_from_slice(br#","api_version":1,"#);
    out.extend_from_slice(member);
    Ok(())
}
