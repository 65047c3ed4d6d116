//! Turning values into body bytes and back.
//!
//! Every serde type is already [`Encode`] and [`Decode`]. Implement the traits by hand only for a
//! body format that is not serde's.

mod blob;
mod body;
#[cfg(feature = "cbor")]
mod cbor;
mod exact;
pub mod json;
#[cfg(any(feature = "griffon", feature = "yerd", feature = "shepherd", feature = "vrift"))]
mod reader;
mod staged;
#[cfg(test)]
mod tests;
#[cfg(any(feature = "cbor", feature = "yerd", feature = "shepherd", feature = "vrift"))]
pub(crate) mod tree;

use alloc::boxed::Box;
use alloc::string::ToString;
use alloc::vec::Vec;
use core::fmt;

use serde::{Deserialize, Serialize};

pub use blob::Blob;
pub use body::{Body, Raw};
pub(crate) use staged::Staged;

use self::exact::{Exact, Place};
use crate::text::Escaped;

/// How many levels of containers a body may have, unless configured otherwise.
pub(crate) const MAX_DEPTH: u16 = 128;

/// How a body's bytes are to be read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// JSON, compact when written.
    #[default]
    Json,
    /// CBOR. Values can be read and written with the feature `cbor`.
    Cbor,
    /// A format that is not serde's, whose types implement [`Encode`] and [`Decode`] by hand.
    Custom,
}

impl Format {
    /// Appends `value` to `out`. JSON comes out as one valid value with no line break in it, so it
    /// is safe inside an envelope or a line.
    ///
    /// # Errors
    /// If the value has no form in this format. `out` may then hold part of it.
    pub fn encode(self, value: &dyn Encode, out: &mut Vec<u8>) -> Result<(), CodecError> {
        let start = out.len();
        value.encode(&mut Writer::new(self, out, true))?;
        if self == Self::Json {
            json::unbreak(out.get_mut(start..).unwrap_or_default());
        }
        Ok(())
    }

    /// Like [`encode`](Self::encode), but [`Raw`] bytes go through unread. This is for a wire that
    /// delimits the body by its length, where they cannot harm the envelope.
    ///
    /// # Errors
    /// As for [`encode`](Self::encode).
    #[inline]
    pub fn encode_unchecked(self, value: &dyn Encode, out: &mut Vec<u8>) -> Result<(), CodecError> {
        value.encode(&mut Writer::new(self, out, false))
    }

    fn unsupported(self) -> CodecError {
        CodecError::mismatch(match self {
            Self::Cbor => "CBOR bodies need hailwire's feature `cbor`",
            _ => "this dialect's bodies are not serde's: use the dialect's own message types",
        })
    }
}

/// A value that can be sent as a body.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be sent as a body",
    note = "add `#[derive(serde::Serialize)]` to it"
)]
pub trait Encode {
    /// Writes the value in the writer's format.
    ///
    /// # Errors
    /// If the value has no form in that format.
    fn encode(&self, writer: &mut Writer<'_>) -> Result<(), CodecError>;

    /// Whether it is bytes already, so that encoding it ahead of its send would only add a copy.
    #[doc(hidden)]
    fn is_encoded(&self) -> bool {
        false
    }
}

impl<T: Serialize + ?Sized> Encode for T {
    fn encode(&self, writer: &mut Writer<'_>) -> Result<(), CodecError> {
        let value = Exact(self, if writer.lossy { Place::Unwatched } else { Place::Plain });
        match writer.format {
            Format::Json => json::write_plainly(&value, writer.out),
            #[cfg(feature = "cbor")]
            Format::Cbor => cbor::write(&value, writer.out),
            other => Err(other.unsupported()),
        }
    }
}

/// Lets an unsized value, such as a `str` or a slice, stand as a `&dyn Encode`.
pub(crate) struct ByRef<'a, T: ?Sized>(pub(crate) &'a T);

impl<T: Encode + ?Sized> Encode for ByRef<'_, T> {
    fn encode(&self, writer: &mut Writer<'_>) -> Result<(), CodecError> {
        self.0.encode(writer)
    }
}

/// A body for a wire whose own programs write whatever serde_json does: `null` for NaN, infinity
/// and `Some(None)`.
#[cfg(any(feature = "yerd", feature = "shepherd", feature = "sqry"))]
pub(crate) struct Lossy<'a>(pub(crate) &'a dyn Encode);

#[cfg(any(feature = "yerd", feature = "shepherd", feature = "sqry"))]
impl Encode for Lossy<'_> {
    fn encode(&self, writer: &mut Writer<'_>) -> Result<(), CodecError> {
        self.0.encode(&mut Writer { out: writer.out, lossy: true, ..*writer })
    }
}

/// A value that can be read from a body, perhaps borrowing from it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be read from a body",
    note = "add `#[derive(serde::Deserialize)]` to it"
)]
pub trait Decode<'a>: Sized {
    /// Reads the value.
    ///
    /// # Errors
    /// If the body is malformed, or does not fit the type.
    fn decode(body: &'a Body) -> Result<Self, CodecError>;
}

impl<'a, T: Deserialize<'a>> Decode<'a> for T {
    fn decode(body: &'a Body) -> Result<Self, CodecError> {
        match body.format() {
            _ if body.is_empty() => json::read(b"null", body.max_depth),
            Format::Json => json::read(body.as_bytes(), body.max_depth),
            #[cfg(feature = "cbor")]
            Format::Cbor => cbor::read(body.as_bytes(), body.max_depth),
            other => Err(other.unsupported()),
        }
    }
}

/// A [`Decode`] type that borrows nothing.
pub trait DecodeOwned: for<'a> Decode<'a> {}

impl<T: for<'a> Decode<'a>> DecodeOwned for T {}

/// Where an [`Encode`] value writes itself.
#[derive(Debug)]
pub struct Writer<'a> {
    format: Format,
    out: &'a mut Vec<u8>,
    checked: bool,
    has_raw: bool,
    lossy: bool,
}

impl<'a> Writer<'a> {
    #[inline]
    fn new(format: Format, out: &'a mut Vec<u8>, checked: bool) -> Self {
        Self { format, out, checked, has_raw: false, lossy: false }
    }

    /// The format that the dialect wants.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Writes a whole body that is in [`format`](Self::format) already.
    ///
    /// # Errors
    /// If the bytes go inside a JSON envelope and are not one JSON value.
    pub fn write_raw(&mut self, bytes: &[u8]) -> Result<(), CodecError> {
        self.has_raw = true;
        if self.checked && self.format == Format::Json {
            let value: &serde_json::value::RawValue = json::read(bytes, u16::MAX)?;
            self.write_trusted(value.get().as_bytes());
        } else {
            self.write_trusted(bytes);
        }
        Ok(())
    }

    /// Whether what came of encoding a value ahead of time is what would come of it here. A
    /// refusal is not, on a wire that refuses less.
    #[inline]
    pub(crate) fn agrees_with<T>(&self, outcome: &Result<T, CodecError>) -> bool {
        outcome.is_ok() || !self.lossy
    }

    /// Writes `value`, and says how many bytes that took.
    pub(crate) fn measure(&mut self, value: &dyn Encode) -> Result<usize, CodecError> {
        let start = self.out.len();
        value.encode(self).map(|()| self.out.len() - start)
    }

    /// Like [`write_raw`](Self::write_raw), with no check, for bytes that come straight from an
    /// encoder. Bytes that are not one value would corrupt the envelope around them.
    #[inline]
    pub fn write_trusted(&mut self, bytes: &[u8]) {
        self.out.extend_from_slice(bytes);
    }
}

/// A value could not be written, or a body could not be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", Escaped(.message))]
pub struct CodecError {
    kind: CodecErrorKind,
    message: Box<str>,
}

/// The cause of a [`CodecError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CodecErrorKind {
    /// The bytes are not valid in their format.
    Malformed,
    /// Containers are nested deeper than the limit.
    TooDeep,
    /// The value and the type, or the value and the format, do not fit.
    Mismatch,
}

impl CodecError {
    /// The bytes are not valid in their format.
    pub fn malformed(message: impl fmt::Display) -> Self {
        Self { kind: CodecErrorKind::Malformed, message: message.to_string().into() }
    }

    /// The value and the type, or the value and the format, do not fit.
    pub fn mismatch(message: impl fmt::Display) -> Self {
        Self { kind: CodecErrorKind::Mismatch, message: message.to_string().into() }
    }

    fn too_deep(limit: u16) -> Self {
        let message = alloc::format!("nested deeper than the limit of {limit} levels (max_depth)");
        Self { kind: CodecErrorKind::TooDeep, message: message.into() }
    }

    /// Adds to the message.
    pub(crate) fn and(self, more: &str) -> Self {
        Self { message: alloc::format!("{}{more}", self.message).into(), ..self }
    }

    /// What was wrong.
    pub fn kind(&self) -> CodecErrorKind {
        self.kind
    }
}
