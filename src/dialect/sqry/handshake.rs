//! The first frame in each direction: a hello or a shim's registration, and its answer.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::calls::{decoder_text, invalid_request};
use super::{
    DaemonHello, DaemonHelloResponse, ENVELOPE_VERSION, Phase, ShimProtocol, ShimRegister,
    ShimRegisterAck, Sqry, sorted,
};
use crate::codec::{CodecError, Format, Raw, json};
use crate::dialect::jsonrpc::scan;
use crate::dialect::{Hello, Id, Link};
use crate::error::ProtocolError;
use crate::frame::Frame;

/// The client's part.
impl Sqry {
    pub(super) fn greet(&self, link: &mut Link) -> Result<(), CodecError> {
        match &self.shim {
            Some(register) => send(register, link),
            None => {
                let logical_workspace = self.workspace.clone();
                send(&DaemonHello { logical_workspace, ..DaemonHello::new(&self.version) }, link)
            }
        }
    }

    pub(super) fn read_answer(
        &mut self,
        frame: &Frame,
        link: &mut Link,
    ) -> Result<(), ProtocolError> {
        let max_depth = link.setup().max_depth;
        let (version, refusal) = if self.shim.is_some() {
            let ack: ShimRegisterAck = json::read(frame.payload(), max_depth)?;
            let reason = ack.reason.unwrap_or_else(|| "the daemon turned the shim away".into());
            (ack.envelope_version, (!ack.accepted).then_some(reason))
        } else {
            let response: DaemonHelloResponse = json::read(frame.payload(), max_depth)?;
            let daemon = response.daemon_version;
            let reason =
                format!("daemon {daemon} does not speak protocol version {ENVELOPE_VERSION}");
            (response.envelope_version, (!response.compatible).then_some(reason))
        };
        match (version, refusal, self.shim) {
            (ENVELOPE_VERSION, Some(reason), _) => link.refuse(reason),
            (ENVELOPE_VERSION, None, Some(register)) => {
                self.become_shim(register.protocol, frame, link)
            }
            (ENVELOPE_VERSION, None, None) => self.open_calls(frame, link),
            _ => link.refuse(mismatch("envelope", ENVELOPE_VERSION, version)),
        }
        Ok(())
    }
}

/// The server's part.
impl Sqry {
    pub(super) fn read_first(
        &mut self,
        frame: &Frame,
        link: &mut Link,
    ) -> Result<(), ProtocolError> {
        let payload = frame.payload();
        if let Err(error) = json::check(payload, link.setup().max_depth) {
            let reason = "first frame must be DaemonHello or ShimRegister";
            link.reject(Id::None, invalid_request(reason, Some(&decoder_text(&error))));
            return Err(error.into());
        }
        let keys =
            str::from_utf8(payload).ok().and_then(|text| scan::pick(text, ["protocol", "pid"]));
        if let Some([Some(_), Some(_)]) = keys {
            return Ok(self.register(frame, link)?);
        }
        let hello: DaemonHello = read_like_upstream(payload).map_err(|context| {
            let reason = "first frame must be a DaemonHello handshake";
            link.reject(Id::None, invalid_request(reason, Some(&context)));
            ProtocolError::invalid(format_args!("{reason}: {context}"))
        })?;
        let compatible = hello.protocol_version == ENVELOPE_VERSION;
        send(&DaemonHelloResponse::new(compatible, &self.version), link)?;
        match compatible {
            true => self.open_calls(frame, link),
            false => link.refuse(mismatch("protocol", hello.protocol_version, ENVELOPE_VERSION)),
        }
        Ok(())
    }

    fn register(&mut self, frame: &Frame, link: &mut Link) -> Result<(), CodecError> {
        let admitted = read_like_upstream::<ShimRegister>(frame.payload())
            .map_err(|text| format!("invalid ShimRegister: {text}"))
            .and_then(|register| self.shims.take_slot().map(|()| register.protocol));
        match admitted {
            Ok(protocol) => {
                send(&ShimRegisterAck::accepted(&self.version), link)?;
                self.become_shim(protocol, frame, link);
            }
            Err(reason) => {
                send(&ShimRegisterAck::refused(&self.version, &reason), link)?;
                link.refuse(reason);
            }
        }
        Ok(())
    }
}

impl Sqry {
    fn open_calls(&mut self, frame: &Frame, link: &mut Link) {
        self.phase = Phase::Calls;
        open(frame, link);
    }

    fn become_shim(&mut self, protocol: ShimProtocol, frame: &Frame, link: &mut Link) {
        if self.inner(protocol).is_some() {
            self.phase = Phase::Inner(protocol);
            link.restart();
        } else {
            // Opening first leaves the peer's message in the hello, for whoever takes the stream.
            open(frame, link);
            link.switch();
        }
    }
}

fn open(frame: &Frame, link: &mut Link) {
    let body = link.body(frame, Format::Json, frame.payload().trim_ascii());
    link.open(Hello { version: Some(ENVELOPE_VERSION), body, ..Hello::default() });
}

fn send(message: &impl Serialize, link: &mut Link) -> Result<(), CodecError> {
    let mut content = Vec::new();
    json::write(message, &mut content).map(|()| link.send(content))
}

fn mismatch(what: &str, client: u32, daemon: u32) -> String {
    format!("no {what} version in common: the client speaks {client}, the daemon {daemon}")
}

/// Upstream reads a generic value first. So of repeated keys the last wins, the fault that it names
/// is the first in sorted order, and the text has no position in it.
fn read_like_upstream<T: DeserializeOwned>(payload: &[u8]) -> Result<T, String> {
    let mut sorted = Vec::new();
    let is_sorted = payload.len() <= sorted::WORTH_SORTING
        && sorted::write(&Raw(payload), 0, &mut sorted).is_ok();
    json::read(if is_sorted { &sorted } else { payload }, super::MAX_DEPTH).map_err(|error| {
        const PLACE: &[u8] = b" at line ";
        let mut text = error.to_string();
        let place = text.as_bytes().windows(PLACE.len()).rposition(|it| it == PLACE);
        text.truncate(place.unwrap_or(text.len()));
        text
    })
}
