//! Reading and writing single frames, with the little that must be remembered between them.

use alloc::string::String;
use alloc::vec::Vec;

use super::{Meaning, envelope, griffon, hail, vrift};
use crate::Config;
use crate::codec::{CodecError, Format};
use crate::dialect::sqry::{
    DaemonHello, DaemonHelloResponse, ShimProtocol, ShimRegister, ShimRegisterAck,
};
use crate::dialect::{Dialect, Link, Side};
use crate::dynamic::{AnyDialect, DialectName, Json};
use crate::error::{ProtocolError, SendError};
use crate::frame::{Frame, Framing};

/// What one frame says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Reading {
    pub(super) kind: &'static str,
    pub(super) meaning: Meaning,
    pub(super) id: Option<Json>,
    pub(super) method: Option<String>,
    pub(super) message: Json,
    pub(super) elements: Vec<Reading>,
    pub(super) error: Option<ProtocolError>,
}

impl Reading {
    pub(super) fn new(kind: &'static str, id: Option<Json>) -> Self {
        let (message, elements) = (Json::default(), Vec::new());
        Self { kind, meaning: Meaning::Other, id, method: None, message, elements, error: None }
    }

    pub(super) fn invalid(error: ProtocolError) -> Self {
        Self { error: Some(error), ..Self::new("invalid", None) }
    }

    pub(super) fn line(&self) -> Line<'_> {
        Line { kind: Some(self.kind), id: self.id.as_ref(), message: &self.message }
    }
}

/// What it takes to write one frame.
pub(super) struct Line<'a> {
    pub(super) kind: Option<&'a str>,
    pub(super) id: Option<&'a Json>,
    pub(super) message: &'a Json,
}

/// A wire's frame types, with their names.
pub(super) type Kinds = [(u8, &'static str)];

/// The name of any other frame type.
pub(super) const UNKNOWN: &str = "unknown";

pub(super) fn name_among(kinds: &Kinds, code: u8) -> &'static str {
    kinds.iter().find(|(known, _)| *known == code).map_or(UNKNOWN, |(_, name)| name)
}

impl Line<'_> {
    pub(super) fn kind_among(&self, kinds: &Kinds) -> Result<u8, CodecError> {
        let kind = self.kind.unwrap_or_default();
        let found = kinds.iter().find(|(_, name)| name.eq_ignore_ascii_case(kind));
        found.map(|(code, _)| *code).ok_or_else(|| {
            let names: String = kinds.iter().flat_map(|(_, name)| [" ", name]).collect();
            CodecError::mismatch(format_args!("`kind` must be one of:{names}"))
        })
    }

    /// The id in a binary header, which is 0 unless given.
    pub(super) fn id(&self) -> Result<u32, CodecError> {
        let id = self.id.filter(|id| !id.is_null()).map_or(Ok(0), |id| id.as_str().parse());
        id.map_err(|_| CodecError::mismatch("`id` must be a whole number from 0 to 4294967295"))
    }

    pub(super) fn expect_no_message(&self) -> Result<(), CodecError> {
        match self.message.is_null() {
            true => Ok(()),
            false => Err(CodecError::mismatch("this kind of frame has no `message`")),
        }
    }
}

/// Where one direction of a stream stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    /// At the first frame.
    Start,
    /// At the first frame or any other.
    Unknown,
    Established,
    /// A sqry daemon has accepted a shim, and only what follows can tell which protocol it speaks.
    Switching,
    Switched,
}

#[derive(Debug)]
pub(super) struct Reader {
    pub(super) dialect: DialectName,
    pub(super) stage: Stage,
    pub(super) framing: Framing,
    pub(super) max_frame: Option<usize>,
    from: Side,
    /// Stands in for the connection that would receive the frames.
    link: Link,
}

impl Reader {
    pub(super) fn new(dialect: DialectName, from: Side, stage: Stage) -> Self {
        let rules = AnyDialect::new(dialect).rules(from.other());
        let setup = Config::default().with_max_batch(usize::MAX).setup(from.other(), &rules);
        let (framing, link) = (rules.framing, Link::new(setup));
        Self { dialect, stage, framing, max_frame: None, from, link }
    }

    pub(super) fn set_max_frame(&mut self, bytes: Option<usize>) {
        self.max_frame = bytes;
        self.framing = bytes.into_iter().fold(self.framing, Framing::with_max_frame);
    }

    pub(super) fn switch_to(&mut self, dialect: DialectName) {
        let max_frame = self.max_frame;
        *self = Self::new(dialect, self.from, Stage::Switched);
        self.set_max_frame(max_frame);
    }

    pub(super) fn has_lines(&self) -> bool {
        use DialectName::*;
        matches!(self.dialect, JsonRpc | Mcp | Shepherd | Ndjson)
    }

    /// Whether the header says things that the payload does not.
    pub(super) fn has_header(&self) -> bool {
        use DialectName::*;
        matches!(self.dialect, Hail | HailCbor | Vrift | Griffon)
    }

    pub(super) fn read(&mut self, frame: &Frame) -> Reading {
        let reading = match self.dialect {
            DialectName::Hail | DialectName::HailCbor => hail::read(frame),
            DialectName::Vrift => vrift::read(frame, &self.link),
            DialectName::Griffon => griffon::read(frame, &self.link),
            _ => envelope::message(frame).map(|message| match self.greeting(&message) {
                Some(reading) => Reading { message, ..reading },
                None => envelope::read(self.dialect, frame, message, &mut self.link),
            }),
        };
        let mut reading = reading.unwrap_or_else(Reading::invalid);
        reading.error = reading.error.map(|error| error.at(frame));
        reading
    }

    /// Moves on past a frame, given what it said.
    pub(super) fn advance(&mut self, reading: &Reading) {
        match reading.kind {
            "shim_register" => match reading.message.to::<ShimRegister>().map(|it| it.protocol) {
                Ok(ShimProtocol::Lsp) => self.switch_to(DialectName::Lsp),
                _ => self.switch_to(DialectName::Mcp),
            },
            "shim_ack" if reading.message.to().is_ok_and(|ack: ShimRegisterAck| ack.accepted) => {
                self.stage = Stage::Switching;
            }
            _ if self.stage == Stage::Switched => {}
            _ => self.stage = Stage::Established,
        }
    }

    /// sqry's first frame, which is the only one on a JSON wire that its place gives away.
    fn greeting(&self, message: &Json) -> Option<Reading> {
        if self.dialect != DialectName::Sqry || !matches!(self.stage, Stage::Start | Stage::Unknown)
        {
            return None;
        }
        let kind = match self.from {
            Side::Client if message.to::<DaemonHello>().is_ok() => "hello",
            Side::Client if message.to::<ShimRegister>().is_ok() => "shim_register",
            Side::Server if message.to::<DaemonHelloResponse>().is_ok() => "hello_response",
            Side::Server if message.to::<ShimRegisterAck>().is_ok() => "shim_ack",
            Side::Client if self.stage == Stage::Start => {
                return Some(Reading::invalid(ProtocolError::unexpected(
                    "the first frame is neither a hello nor a shim's registration \
                     (was the connection established before the capture?)",
                )));
            }
            _ => return None,
        };
        Some(Reading::new(kind, None))
    }

    /// Appends the frame, or on an error nothing.
    pub(super) fn write(&self, line: &Line<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        self.framing.encode_with(out, |out| {
            match self.dialect {
                DialectName::Hail => hail::write(line, Format::Json, out)?,
                DialectName::HailCbor => hail::write(line, Format::Cbor, out)?,
                DialectName::Vrift => vrift::write(line, self.from, out)?,
                DialectName::Griffon => griffon::write(line, out)?,
                _ => out.extend_from_slice(line.message.as_str().as_bytes()),
            }
            Ok(())
        })
    }
}
