//! What a capture says of one frame.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt;
use core::ops::Range;

use bytes::Bytes;

use super::{Reading, griffon, hail, vrift};
use crate::dynamic::{DialectName, Json, hex};
use crate::error::ProtocolError;

/// One frame of a [`Capture`](super::Capture), decoded.
///
/// `Display` gives it as one line of JSON, which [`Encoder`](super::Encoder) turns back into the
/// same bytes. The line's members are named as the getters here. It also has `hex`, the bytes
/// themselves, if the others would not give exactly those, and `dialect` if the stream has
/// switched to another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub(super) dialect: DialectName,
    pub(super) switched: bool,
    pub(super) offset: u64,
    pub(super) bytes: Bytes,
    pub(super) payload: Range<usize>,
    pub(super) reading: Reading,
    /// Whether writing the reading gives `bytes`.
    pub(super) exact: bool,
}

/// What a frame does, in the same terms for every dialect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Meaning {
    /// It awaits a reply.
    Call,
    /// It ends a call with a result.
    Reply,
    /// It ends a call with an error.
    Failure,
    /// It is an event.
    Event,
    /// Anything else: a hello, a ping, a streamed item, a batch, or a frame that is not valid.
    Other,
}

/// A labelled part of a frame.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Field {
    /// What the wire calls it.
    pub name: &'static str,
    /// Where it lies in [`Record::bytes`].
    pub range: Range<usize>,
    /// What it holds, for people to read.
    pub value: String,
}

impl Record {
    /// The position in the stream of the first of the [`bytes`](Self::bytes).
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The frame's type as its wire names it, such as `HelloOk`. On a wire with no such names it is
    /// `call`, `reply`, `failure`, `event`, `batch` or a step of the handshake.
    ///
    /// It is `invalid` with an [`error`](Self::error), and `blank` for empty lines that no frame
    /// follows.
    pub fn kind(&self) -> &str {
        self.reading.kind
    }

    /// What the frame does.
    pub fn meaning(&self) -> Meaning {
        self.reading.meaning
    }

    /// The id as it is on the wire, if the frame has one.
    pub fn id(&self) -> Option<&Json> {
        self.reading.id.as_ref()
    }

    /// The name of the call or the event.
    pub fn method(&self) -> Option<&str> {
        self.reading.method.as_deref()
    }

    /// The whole payload, or `null` if there is none or it cannot be read.
    pub fn message(&self) -> &Json {
        &self.reading.message
    }

    /// Why the frame is not a message of the dialect.
    pub fn error(&self) -> Option<&ProtocolError> {
        self.reading.error.as_ref()
    }

    /// The frame as it was on the wire, with any empty lines that came before it.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The records of a batch's elements, or none for any other frame. Their bytes are the batch's.
    pub fn elements(&self) -> impl Iterator<Item = Self> {
        self.reading.elements.iter().map(|reading| Self {
            dialect: self.dialect,
            switched: self.switched,
            offset: self.offset,
            bytes: self.bytes.clone(),
            payload: self.payload.clone(),
            reading: reading.clone(),
            exact: true,
        })
    }

    /// The parts of [`bytes`](Self::bytes), in order and with no gap.
    pub fn fields(&self) -> Vec<Field> {
        let mut fields = Fields { bytes: &self.bytes, at: 0, all: Vec::new() };
        let Range { start, end } = self.payload;
        match self.dialect {
            DialectName::Hail | DialectName::HailCbor => hail::label(&self.reading, &mut fields),
            DialectName::Vrift => vrift::label(&self.reading, &mut fields),
            DialectName::Griffon => griffon::label(&self.reading, &mut fields),
            DialectName::Yerd => _ = fields.big("length", start),
            DialectName::Sqry => fields.little("length", start),
            DialectName::Lsp => fields.text("header", start),
            _ => fields.text("empty lines", start),
        }
        fields.opaque("payload", end.saturating_sub(fields.at));
        fields.text("line end", usize::MAX);
        fields.all
    }
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{{\"offset\":{}", self.offset)?;
        if self.switched {
            write!(f, ",\"dialect\":\"{}\"", self.dialect)?;
        }
        write!(f, ",\"kind\":\"{}\"", self.kind())?;
        if let Some(id) = self.id() {
            write!(f, ",\"id\":{id}")?;
        }
        if let Some(method) = self.method() {
            write!(f, ",\"method\":{}", Json::from(method))?;
        }
        write!(f, ",\"message\":{}", self.message())?;
        if let Some(error) = self.error() {
            write!(f, ",\"error\":{}", Json::from(error.message()))?;
        }
        if !self.exact {
            write!(f, ",\"hex\":\"{}\"", hex::digits(&self.bytes))?;
        }
        f.write_str("}")
    }
}

/// Labels a frame from its start. A field is cut short at the frame's end, and dropped if empty.
pub(super) struct Fields<'a> {
    bytes: &'a [u8],
    at: usize,
    all: Vec<Field>,
}

impl Fields<'_> {
    /// How many bytes have no label yet.
    pub(super) fn left(&self) -> usize {
        self.bytes.len() - self.at
    }

    pub(super) fn push(&mut self, name: &'static str, size: usize, value: &str) {
        let range = self.at..self.at + size.min(self.left());
        self.at = range.end;
        if !range.is_empty() {
            self.all.push(Field { name, range, value: value.into() });
        }
    }

    pub(super) fn big(&mut self, name: &'static str, size: usize) -> usize {
        let number = self.peek(size).iter().fold(0, shift_in);
        self.push(name, size, &number.to_string());
        usize::try_from(number).unwrap_or(usize::MAX)
    }

    pub(super) fn little(&mut self, name: &'static str, size: usize) {
        self.push(name, size, &self.peek(size).iter().rev().fold(0, shift_in).to_string());
    }

    pub(super) fn hex(&mut self, name: &'static str, size: usize) {
        self.push(name, size, &hex::digits(self.peek(size)));
    }

    pub(super) fn text(&mut self, name: &'static str, size: usize) {
        self.push(name, size, &self.peek(size).escape_ascii().to_string());
    }

    pub(super) fn opaque(&mut self, name: &'static str, size: usize) {
        let size = size.min(self.left());
        self.push(name, size, &format!("{size} byte{}", if size == 1 { "" } else { "s" }));
    }

    pub(super) fn peek(&self, size: usize) -> &[u8] {
        self.bytes.get(self.at..self.at + size.min(self.left())).unwrap_or_default()
    }
}

fn shift_in(number: u64, byte: &u8) -> u64 {
    number << 8 | u64::from(*byte)
}
