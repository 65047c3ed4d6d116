//! The wire of vrift's daemons: rkyv archives behind a 12-byte header.
//!
//! Bodies are [`Request`]s and [`Response`]s. A received call's method is the variant's name.
//!
//! ```
//! use hailwire::dialect::vrift::{Request, Vrift};
//! use hailwire::{Config, Connection, Instant};
//!
//! let mut conn = Connection::client(Vrift::new(), Config::default(), Instant::ZERO);
//! conn.call("", &Request::ManifestGet { path: "/src".into() }, Instant::ZERO)?;
//! assert_eq!(conn.output().len(), 12 + 72);
//! # Ok::<(), hailwire::SendError>(())
//! ```

mod archive;
mod error;
mod fields;
#[allow(missing_debug_implementations, reason = "the types that rkyv derives are not exported")]
mod messages;

use alloc::string::String;
use alloc::vec::Vec;

pub use self::error::{Error, ErrorKind};
pub use self::messages::{DirEntry, Request, Response, VnodeEntry};
use super::{Dialect, Hello, Link, Liveness, Matching, Outgoing, Rules, Side};
use crate::codec::{Body, CodecError, DecodeOwned, Encode, Format, json};
use crate::error::{ProtocolError, SendError};
use crate::frame::{ByteOrder, Frame, FrameErrorKind, Framing, Header};
use crate::method::Method;

/// Any request. As a route, it takes those that no other route does.
pub const REQUEST: Method<Request, Response, Error> = Method::any();

const MAGIC: &[u8] = b"VR";
const VERSION: u8 = 4;

pub(crate) mod kind {
    pub(crate) const REQUEST: u8 = 0;
    pub(crate) const RESPONSE: u8 = 1;
    pub(crate) const HEARTBEAT: u8 = 2;
}

static HEADER: Header =
    Header::new("vrift", 12, 4, ByteOrder::Little).with_magic(MAGIC).with_check(check_header);

pub(crate) fn kind_and_version(header: &[u8]) -> (u8, u8) {
    header.get(2).map_or((0, 0), |byte| (byte >> 4, byte & 0xf))
}

fn check_header(header: &[u8]) -> Result<(), FrameErrorKind> {
    match kind_and_version(header) {
        (_, found) if found != VERSION => {
            Err(FrameErrorKind::BadVersion { found, expected: VERSION })
        }
        (found, _) if found > kind::HEARTBEAT => Err(FrameErrorKind::BadType { found }),
        // vrift's reader would take the payload for the next header.
        (kind::HEARTBEAT, _) if ByteOrder::Little.read(header, 4) != Some(0) => {
            Err(FrameErrorKind::BadHeader { reason: "a heartbeat declares a payload" })
        }
        _ => Ok(()),
    }
}

/// The `vrift` dialect, for either end.
#[derive(Clone, Debug)]
pub struct Vrift {
    version: String,
    handshake: bool,
    /// The id of our `Handshake`, until it is answered.
    awaited: Option<u64>,
}

impl Vrift {
    /// The dialect. A client sends no `Handshake`, and a server answers any that comes.
    pub fn new() -> Self {
        Self { version: "hailwire".into(), handshake: false, awaited: None }
    }

    /// Makes a client open with a `Handshake`, and close if the server is not compatible. The
    /// `HandshakeAck` is then the body of the [peer's hello](crate::Connection::peer_hello).
    #[must_use]
    pub fn with_handshake(mut self, handshake: bool) -> Self {
        self.handshake = handshake;
        self
    }

    /// Sets the `client_version` or `server_version` of this end. The default is `hailwire`.
    #[must_use]
    pub fn with_version(mut self, version: impl Into<String>) -> Self {
        self.version = version.into();
        self
    }

    fn read_request(&self, frame: &Frame, id: u64, body: Body, link: &mut Link) -> Decoded {
        match body.decode()? {
            Request::Handshake { protocol_version, .. } => {
                let ack = Response::HandshakeAck {
                    server_version: self.version.clone(),
                    protocol_version: VERSION.into(),
                    compatible: (1..=VERSION.into()).contains(&protocol_version),
                };
                link.answer(content(kind::RESPONSE, id, &ack)?);
            }
            request => link.call(frame, id.into(), request.name(), body),
        }
        Ok(())
    }
}

impl Default for Vrift {
    fn default() -> Self {
        Self::new()
    }
}

type Decoded = Result<(), ProtocolError>;

fn read_response(id: u64, body: Body, link: &mut Link) {
    match body.decode() {
        Ok(Response::Error(error)) => link.reply(id.into(), Err(error.into())),
        Ok(_) => link.reply(id.into(), Ok(body)),
        Err(error) => link.bad_reply(id.into(), error),
    }
}

fn read_handshake_ack(body: Body, link: &mut Link) -> Decoded {
    match body.decode()? {
        Response::HandshakeAck { compatible: true, protocol_version, .. } => {
            link.open(Hello { version: Some(protocol_version), body, ..Hello::default() })
        }
        Response::HandshakeAck { server_version, protocol_version, .. } => {
            link.refuse(alloc::format!(
                "the server ({server_version}) speaks version {protocol_version}, the client {VERSION}"
            ))
        }
        Response::Error(error) => link.refuse(error.message),
        other => {
            let name = other.name();
            return Err(ProtocolError::unexpected(format_args!("{name} answered the Handshake")));
        }
    }
    Ok(())
}

/// Appends a header, whose length the framing fills in.
pub(crate) fn begin(kind: u8, id: u64, out: &mut Vec<u8>) {
    out.extend_from_slice(MAGIC);
    out.extend_from_slice(&[kind << 4 | VERSION, 0, 0, 0, 0, 0]);
    out.extend_from_slice(&(id as u32).to_le_bytes());
}

fn write(kind: u8, id: u64, message: &dyn Encode, out: &mut Vec<u8>) -> Result<(), CodecError> {
    begin(kind, id, out);
    Format::Custom.encode(message, out)
}

fn content(kind: u8, id: u64, message: &dyn Encode) -> Result<Vec<u8>, CodecError> {
    let mut content = Vec::new();
    write(kind, id, message, &mut content).map(|()| content)
}

/// The application's value as a message, since a peer gives up at anything else. What is not an
/// archive goes by way of JSON: it is the fields of the variant `name`, or else the whole message.
fn conform<T: DecodeOwned>(name: &str, body: &dyn Encode) -> Result<T, CodecError> {
    if let Ok(message) = Body::from_value(Format::Custom, body).and_then(|body| body.decode()) {
        return Ok(message);
    }
    let value = Body::from_value(Format::Json, body)?;
    if name.is_empty() {
        return value.decode();
    }
    let mut quoted = Vec::new();
    json::write(name, &mut quoted)?;
    let read = |parts: &[&[u8]]| Body::new(Format::Json, parts.concat()).decode();
    match value.as_bytes() {
        b"null" | b"{}" => read(&[&quoted]).or_else(|_| read(&[b"{", &quoted, b":{}}"])),
        fields => read(&[b"{", &quoted, b":", fields, b"}"])
            .or_else(|error| value.decode().map_err(|_| error)),
    }
}

fn conform_request(method: &str, body: &dyn Encode) -> Result<Request, CodecError> {
    match conform::<Request>(method, body)? {
        request if !method.is_empty() && method != request.name() => Err(CodecError::mismatch(
            format_args!("the request is `{}`, but it was sent as `{method}`", request.name()),
        )),
        Request::CasSweep { bloom_filter } if bloom_filter.is_empty() => {
            Err(CodecError::mismatch("`bloom_filter` is empty, and the daemon divides by its size"))
        }
        request => Ok(request),
    }
}

impl Dialect for Vrift {
    fn rules(&self, side: Side) -> Rules {
        let framing = Framing::header(&HEADER).with_max_frame(32 << 20);
        Rules {
            matching: Matching::IdInOrder,
            ids: 0..=u32::MAX.into(),
            calls: side == Side::Client,
            liveness: Liveness::Beat,
            ..Rules::new("vrift", framing, Format::Custom)
        }
    }

    fn open(&mut self, link: &mut Link) -> Result<(), SendError> {
        let greets = self.handshake && link.setup().side == Side::Client;
        self.awaited = greets.then(|| link.take_id()).flatten();
        match self.awaited {
            Some(id) => {
                let (client_version, protocol_version) = (self.version.clone(), VERSION.into());
                let handshake = Request::Handshake { client_version, protocol_version };
                link.send(content(kind::REQUEST, id, &handshake)?);
            }
            None => link.open(Hello::default()),
        }
        Ok(())
    }

    fn decode(&mut self, frame: &Frame, link: &mut Link) -> Decoded {
        let id = ByteOrder::Little.read(frame.header(), 8).unwrap_or(0).into();
        let body = link.body(frame, Format::Custom, frame.payload());
        match (link.setup().side, kind_and_version(frame.header()).0) {
            (_, kind::HEARTBEAT) => link.beat(),
            (Side::Server, kind::REQUEST) => self.read_request(frame, id, body, link)?,
            (Side::Client, kind::RESPONSE) => match self.awaited.take_if(|ours| *ours == id) {
                Some(_) => read_handshake_ack(body, link)?,
                None => read_response(id, body, link),
            },
            (Side::Server, _) => {
                return Err(ProtocolError::unexpected("the client sent a response"));
            }
            (Side::Client, _) => {
                return Err(ProtocolError::unexpected("the server sent a request"));
            }
        }
        Ok(())
    }

    fn encode(&mut self, message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        match message {
            Outgoing::Call { id, method, body, .. } => {
                write(kind::REQUEST, id, &conform_request(method, body)?, out)?
            }
            Outgoing::Reply { id, body } => {
                let response: Response = conform("", body)?;
                write(kind::RESPONSE, id.number().unwrap_or(0), &response, out)?;
            }
            Outgoing::Failure { id, failure } => {
                let response = Response::Error(Error::translate(failure));
                write(kind::RESPONSE, id.number().unwrap_or(0), &response, out)?;
            }
            Outgoing::Ping { id } => begin(kind::HEARTBEAT, id, out),
            _ => return Err(message.unsupported()),
        }
        Ok(())
    }
}
