//! Hello, welcome and refusal.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::wire::{Parts, kind};
use super::{Hail, json_frame};
use crate::codec::{Body, CodecError, Encode, Format, MAX_DEPTH, json};
use crate::dialect::{Hello, Id, Link, Setup, Side};
use crate::error::ProtocolError;
use crate::frame::Frame;

/// The lowest and the highest version spoken.
type Range = [u32; 2];

/// The revisions of the wire itself that this code speaks.
const WIRE: Range = [1, 1];

/// The body of a hello and of a welcome. Each end works out the agreed versions for itself.
#[derive(Serialize, Deserialize)]
struct Greeting {
    hail: Range,
    #[serde(default = "first_version")]
    versions: Range,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(default)]
    format: Option<String>,
    #[serde(default)]
    capabilities: Vec<String>,
    #[serde(default)]
    pings: bool,
    max_frame: Option<u64>,
    max_in_flight: Option<u64>,
    stream_window: Option<u64>,
}

fn first_version() -> Range {
    [1, 1]
}

/// The body of a refusal and of a goodbye.
#[derive(Serialize, Deserialize)]
struct Reason {
    #[serde(default)]
    reason: String,
}

pub(super) fn reason_frame(kind: u8, reason: &str) -> Result<Vec<u8>, CodecError> {
    json_frame(kind, &Reason { reason: reason.into() })
}

pub(super) fn read_reason(body: &[u8]) -> Result<String, CodecError> {
    json::read(body, MAX_DEPTH).map(|Reason { reason }| reason)
}

fn agree(what: &str, side: Side, ours: Range, theirs: Range) -> Result<u32, String> {
    let ([a, b], [c, d]) = if side == Side::Client { (ours, theirs) } else { (theirs, ours) };
    Some(b.min(d)).filter(|highest| *highest >= a.max(c)).ok_or_else(|| {
        format!("no {what} in common: the client speaks {a} to {b}, the server {c} to {d}")
    })
}

impl Hail {
    fn range(&self) -> Range {
        [*self.versions.start(), *self.versions.end()]
    }

    /// Our hello, or on a server our welcome.
    pub(super) fn hello(&self, setup: &Setup) -> Result<Vec<u8>, CodecError> {
        let greeting = Greeting {
            hail: WIRE,
            versions: self.range(),
            name: self.name.clone(),
            format: Some(if self.format == Format::Cbor { "cbor" } else { "json" }.into()),
            capabilities: setup
                .capabilities
                .iter()
                .filter(|it| *it != Self::HELLO)
                .cloned()
                .collect(),
            pings: !setup.passive,
            max_frame: Some(setup.max_frame as u64),
            max_in_flight: Some(setup.max_in_flight as u64),
            stream_window: Some(setup.stream_window as u64),
        };
        json_frame(if setup.side == Side::Client { kind::HELLO } else { kind::WELCOME }, &greeting)
    }

    /// Adds `data` to a greeting, or if that is `null`, our own data if we have any.
    pub(super) fn add_data(
        &self,
        mut greeting: Vec<u8>,
        data: &dyn Encode,
    ) -> Result<Vec<u8>, CodecError> {
        let given =
            Some(Body::from_value(Format::Json, data)?).filter(|it| it.as_bytes() != b"null");
        if let Some(data) = given.map(Ok).or_else(|| self.data.clone()).transpose()? {
            greeting.pop();
            greeting.extend([br#","data":"#, data.as_bytes(), b"}"].concat());
        }
        Ok(greeting)
    }

    /// Takes the peer's first frame.
    pub(super) fn greet(
        &mut self,
        frame: &Frame,
        parts: Parts<'_>,
        link: &mut Link,
    ) -> Result<(), ProtocolError> {
        let side = link.setup().side;
        match (side, parts.kind) {
            (Side::Server, kind::HELLO) | (Side::Client, kind::WELCOME) => {}
            (_, kind::REFUSAL | kind::GOODBYE) => {
                link.refuse(read_reason(parts.body)?);
                return Ok(());
            }
            (_, other) => {
                let due = if side == Side::Server { "hello" } else { "welcome" };
                return Err(ProtocolError::unexpected(format!(
                    "expected a {due}, got a frame of kind {other}"
                )));
            }
        }
        let greeting = json::read(parts.body, MAX_DEPTH)?;
        match self.negotiate(side, greeting, link.body(frame, Format::Json, parts.body)) {
            Ok(peer) => {
                self.greeted = true;
                if side == Side::Server && link.setup().has_handler(Self::HELLO) {
                    self.welcome = self.hello(link.setup())?;
                    link.ask_to_open(frame, Id::None, Self::HELLO, peer.into());
                    return Ok(());
                } else if side == Side::Server {
                    link.send(self.add_data(self.hello(link.setup())?, &())?);
                }
                link.open(peer);
            }
            Err(reason) => {
                link.send(reason_frame(kind::REFUSAL, &reason)?);
                link.refuse(reason);
            }
        }
        Ok(())
    }

    fn negotiate(&mut self, side: Side, peer: Greeting, body: Body) -> Result<Hello, String> {
        agree("revision of the hail wire", side, WIRE, peer.hail)?;
        let version = agree("version", side, self.range(), peer.versions)?;
        self.format = match peer.format.as_deref() {
            None | Some("json") => Format::Json,
            Some("cbor") if cfg!(feature = "cbor") => Format::Cbor,
            Some(other) => {
                return Err(format!(
                    "bodies in the format `{other}` are not supported here; use json"
                ));
            }
        };
        let size =
            |limit: Option<u64>| limit.map(|limit| usize::try_from(limit).unwrap_or(usize::MAX));
        Ok(Hello {
            name: peer.name,
            version: Some(version),
            capabilities: peer.capabilities,
            body,
            max_frame: size(peer.max_frame),
            max_in_flight: size(peer.max_in_flight),
            stream_window: size(peer.stream_window),
            passive: !peer.pings,
        })
    }
}
