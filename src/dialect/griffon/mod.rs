//! The wire between Griffon's plugin manager (the client) and a runner (the server).
//!
//! A call's method is its `fn_name`, and its body the array of `args`, which are all text. A result
//! is an [`Output`].
//!
//! ```
//! use hailwire::Method;
//! use hailwire::dialect::griffon::{Error, Output};
//!
//! const SCAN: Method<Vec<String>, Output, Error> = Method::new("scan");
//! ```

mod messages;

use alloc::string::String;
use alloc::vec::Vec;

pub(crate) use self::messages::Call;
pub use self::messages::{Error, HelloOk, Output, Uuid};
use super::{Dialect, Hello, Id, Link, Liveness, Outgoing, Rules, Side};
use crate::codec::{Body, CodecError, Encode, Format};
use crate::error::{ProtocolError, SendError};
use crate::frame::{ByteOrder, Frame, FrameErrorKind, Framing, Header};

const MAGIC: &[u8] = &[0xbe, 0xef];
const VERSION: u8 = 1;

pub(crate) mod kind {
    pub(crate) const HELLO: u8 = 1;
    pub(crate) const HELLO_OK: u8 = 2;
    pub(crate) const CALL: u8 = 3;
    pub(crate) const RESULT: u8 = 4;
    pub(crate) const LOG: u8 = 5;
    pub(crate) const HEARTBEAT: u8 = 6;
    pub(crate) const ERROR: u8 = 7;
    /// Those after `ERROR` belong to the daemon's channel to its front ends.
    pub(crate) const LAST: u8 = 10;
}

static HEADER: Header =
    Header::new("Griffon", 12, 8, ByteOrder::Big).with_magic(MAGIC).with_check(check_header);

fn check_header(header: &[u8]) -> Result<(), FrameErrorKind> {
    match *header {
        [_, _, found, ..] if found != VERSION => {
            Err(FrameErrorKind::BadVersion { found, expected: VERSION })
        }
        [_, _, _, found, ..] if !(kind::HELLO..=kind::LAST).contains(&found) => {
            Err(FrameErrorKind::BadType { found })
        }
        _ => Ok(()),
    }
}

/// The `griffon` dialect, for either end.
#[derive(Clone, Debug)]
pub struct Griffon {
    name: String,
    uuid: Uuid,
    /// Whether a `HelloOk` has passed. A manager kills a runner that sends a heartbeat ahead of it.
    greeted: bool,
}

impl Griffon {
    /// The dialect. As a runner it is named `plugin`, and writes the newest revision of
    /// [`HelloOk`] with an id of zeros.
    pub fn new() -> Self {
        Self { name: "plugin".into(), uuid: Uuid::Bytes([0; 16]), greeted: false }
    }

    /// Sets the name in a runner's [`HelloOk`]. Its functions are the connection's
    /// [capabilities](crate::Config::with_capabilities).
    #[must_use]
    pub fn with_name(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    /// Sets the id in a runner's [`HelloOk`], and with it the revision that is written.
    #[must_use]
    pub fn with_uuid(mut self, uuid: Uuid) -> Self {
        self.uuid = uuid;
        self
    }

    fn as_runner(&mut self, frame: &Frame, message: Message, link: &mut Link) -> Decoded {
        match message {
            Message::Hello => {
                let functions = link.setup().capabilities.to_vec();
                let hello = HelloOk { name: self.name.clone(), uuid: self.uuid.clone(), functions };
                let mut content = Vec::new();
                write(kind::HELLO_OK, 0, &hello, &mut content)?;
                link.send(content);
                link.open(Hello::default());
                self.greeted = true;
            }
            Message::Call(id, Call { fn_name, args }) => {
                // A runner serves a manager that never said hello.
                if !self.greeted {
                    link.open(Hello::default());
                }
                link.call(frame, id, &fn_name, Body::from_value(Format::Cbor, &args)?);
            }
            Message::Heartbeat => link.beat(),
            _ => link.skip(ProtocolError::unexpected("the manager sent a runner's message")),
        }
        Ok(())
    }

    fn as_manager(&mut self, message: Message, link: &mut Link) -> Decoded {
        match message {
            Message::HelloOk(hello) if !self.greeted => {
                let body = Body::from_value(Format::Cbor, &hello)?;
                let (name, capabilities) = (Some(hello.name), hello.functions);
                link.open(Hello { name, capabilities, body, ..Hello::default() });
                self.greeted = true;
            }
            _ if !self.greeted => {
                return Err(ProtocolError::unexpected("the runner's first frame is not a HelloOk"));
            }
            Message::Result(id, output) => {
                link.reply(id, Ok(Body::from_value(Format::Cbor, &output)?))
            }
            Message::Error(id, error) => link.reply(id, Err(error.into())),
            Message::Heartbeat => link.beat(),
            Message::HelloOk(_) => link.skip(ProtocolError::unexpected("a second HelloOk came")),
            _ => link.skip(ProtocolError::unexpected("the runner sent a manager's message")),
        }
        Ok(())
    }
}

impl Default for Griffon {
    fn default() -> Self {
        Self::new()
    }
}

type Decoded = Result<(), ProtocolError>;

/// A frame, decoded in full. The reader takes many spellings of each payload, so bodies are written
/// afresh from this, and the application meets only one.
pub(crate) enum Message {
    Hello,
    HelloOk(HelloOk),
    Call(Id, Call),
    Result(Id, Output),
    Heartbeat,
    Error(Id, Error),
}

impl Message {
    pub(crate) fn read(frame: &Frame, link: &Link) -> Result<Self, ProtocolError> {
        let id = Id::Number(ByteOrder::Big.read(frame.header(), 4).unwrap_or(0).into());
        let payload = link.body(frame, Format::Cbor, frame.payload());
        Ok(match frame.header().get(3).copied().unwrap_or(0) {
            kind::HELLO => Self::Hello,
            kind::HELLO_OK => Self::HelloOk(HelloOk::read(&payload)?),
            kind::CALL => Self::Call(id, payload.decode_via_tree()?),
            kind::RESULT => Self::Result(id, payload.decode_via_tree()?),
            kind::HEARTBEAT => Self::Heartbeat,
            kind::ERROR => Self::Error(id, payload.decode_via_tree()?),
            kind::LOG => return Err(ProtocolError::unexpected("Log frames are reserved")),
            other => {
                return Err(ProtocolError::unexpected(format_args!(
                    "frame type {other} belongs to Griffon's channel for front ends"
                )));
            }
        })
    }
}

/// Appends a header, whose length the framing fills in.
pub(crate) fn begin(kind: u8, id: u64, out: &mut Vec<u8>) {
    out.extend_from_slice(MAGIC);
    out.extend_from_slice(&[VERSION, kind]);
    out.extend_from_slice(&(id as u32).to_be_bytes());
    out.extend_from_slice(&[0; 4]);
}

fn write(kind: u8, id: u64, payload: &dyn Encode, out: &mut Vec<u8>) -> Result<(), CodecError> {
    begin(kind, id, out);
    Format::Cbor.encode(payload, out)
}

/// The application's value as the wire's type, since a peer gives up at anything else.
fn conform<T: serde::de::DeserializeOwned>(
    body: &dyn Encode,
    expected: &str,
) -> Result<T, CodecError> {
    let explain = |error| CodecError::mismatch(format_args!("{expected}: {error}"));
    Body::from_value(Format::Cbor, body)?.decode_via_tree().map_err(explain)
}

impl Dialect for Griffon {
    fn rules(&self, side: Side) -> Rules {
        let framing = Framing::header(&HEADER).with_max_frame(1 << 20);
        Rules {
            max_depth: 127,
            ids: 1..=u32::MAX.into(),
            calls: side == Side::Client,
            liveness: Liveness::Beat,
            ..Rules::new("griffon", framing, Format::Cbor)
        }
    }

    fn open(&mut self, link: &mut Link) -> Result<(), SendError> {
        if link.setup().side == Side::Client {
            let mut hello = Vec::new();
            begin(kind::HELLO, 0, &mut hello);
            link.send(hello);
        }
        Ok(())
    }

    fn decode(&mut self, frame: &Frame, link: &mut Link) -> Decoded {
        let message = Message::read(frame, link)?;
        match link.setup().side {
            Side::Server => self.as_runner(frame, message, link),
            Side::Client => self.as_manager(message, link),
        }
    }

    fn encode(&mut self, message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        match message {
            Outgoing::Call { method: "", .. } => {
                return Err(SendError::Unsupported("a call with no function name"));
            }
            Outgoing::Call { id, method, body, .. } => {
                let args: Option<_> = conform(body, "Griffon's arguments are an array of text")?;
                let call = Call { fn_name: method.into(), args: args.unwrap_or_default() };
                write(kind::CALL, id, &call, out)?;
            }
            Outgoing::Reply { id, body } => {
                let output: Option<_> = conform(body, "a Griffon result has `ok` and `output`")?;
                let output = output.unwrap_or_else(|| Output::success(""));
                write(kind::RESULT, id.number().unwrap_or(0), &output, out)?;
            }
            Outgoing::Failure { id, failure } => {
                write(kind::ERROR, id.number().unwrap_or(0), &Error::translate(failure), out)?
            }
            Outgoing::Ping { .. } if self.greeted => begin(kind::HEARTBEAT, 0, out),
            Outgoing::Ping { .. } => {
                return Err(SendError::Unsupported("a heartbeat before HelloOk"));
            }
            _ => return Err(message.unsupported()),
        }
        Ok(())
    }
}
