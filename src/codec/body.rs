use alloc::vec::Vec;
use core::fmt;

use bytes::Bytes;

use super::{
    ByRef, CodecError, CodecErrorKind, Decode, DecodeOwned, Encode, Format, MAX_DEPTH, Writer,
};
use crate::text::{self, Shown};

/// The bytes of some parameters, a result or an event, not yet decoded.
///
/// A received body shares the connection's input buffer, so it is cheap to clone and keeps that
/// buffer alive. An empty body is an absent one, and decodes as `null` does.
///
/// A body can be sent on as it is. It is converted if the other connection's format differs.
#[derive(Clone)]
pub struct Body {
    bytes: Bytes,
    format: Format,
    pub(crate) max_depth: u16,
}

impl Body {
    /// A body of bytes that are in `format` already.
    pub fn new(format: Format, bytes: impl Into<Bytes>) -> Self {
        Self::received(format, bytes.into(), MAX_DEPTH)
    }

    /// The body that holds `value` in `format`.
    ///
    /// # Errors
    /// If the value has no form in that format.
    pub fn from_value<T: Encode + ?Sized>(format: Format, value: &T) -> Result<Self, CodecError> {
        let mut bytes = Vec::new();
        format.encode(&ByRef(value), &mut bytes)?;
        Ok(Self::new(format, bytes))
    }

    #[inline]
    pub(crate) fn received(format: Format, bytes: Bytes, max_depth: u16) -> Self {
        Self { bytes, format, max_depth }
    }

    /// Reads the body as a `T`, which may borrow from it.
    ///
    /// # Errors
    /// If the body is malformed, nested too deep, or does not fit `T`.
    pub fn decode<'a, T: Decode<'a>>(&'a self) -> Result<T, CodecError> {
        T::decode(self)
    }

    /// Reads a declared parameter or result, allowing for the many ways that wires spell "nothing":
    /// a type that holds nothing ignores what came, and `{}`, `[]` and `null` stand in for each other
    /// where only one of them fits.
    #[inline]
    pub(crate) fn decode_declared<T: DecodeOwned>(&self) -> Result<T, CodecError> {
        self.decode().or_else(|error| {
            let instead = match self.as_bytes() {
                _ if error.kind() != CodecErrorKind::Mismatch => return Err(error),
                _ if self.decode() == Ok(()) => "{}",
                b"{}" | b"[]" => "null",
                _ if size_of::<T>() == 0 => "null",
                _ => return Err(error),
            };
            Self::new(Format::Json, instead).decode().map_err(|_| error)
        })
    }

    /// As [`decode`](Self::decode), in far less code for each type, at the cost of a copy.
    #[cfg(any(feature = "griffon", feature = "yerd", feature = "shepherd", feature = "vrift"))]
    pub(crate) fn decode_via_tree<T: serde::de::DeserializeOwned>(&self) -> Result<T, CodecError> {
        T::deserialize(&self.decode::<super::tree::Tree>()?).map_err(CodecError::mismatch)
    }

    /// As [`decode`](Self::decode) for a body that can only be JSON, without the code for CBOR.
    #[cfg(any(feature = "yerd", feature = "shepherd", feature = "ndjson"))]
    pub(crate) fn decode_json<'a, T: serde::Deserialize<'a>>(&'a self) -> Result<T, CodecError> {
        super::json::read(&self.bytes, self.max_depth)
    }

    /// The format of the bytes.
    #[inline]
    pub fn format(&self) -> Format {
        self.format
    }

    /// The bytes.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The bytes, without a copy.
    pub fn into_bytes(self) -> Bytes {
        self.bytes
    }

    /// The number of bytes.
    #[inline]
    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    /// Whether the body is absent.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// Lets go of the input buffer, so that a queue of small bodies holds no more than it counts.
    pub(crate) fn unshare(&mut self) {
        const WORTH_SHARING: usize = 32 << 10;
        if self.len() < WORTH_SHARING {
            self.bytes = Bytes::copy_from_slice(&self.bytes);
        }
    }
}

impl Default for Body {
    /// The absent body.
    fn default() -> Self {
        Self::new(Format::Json, Bytes::new())
    }
}

impl PartialEq for Body {
    fn eq(&self, other: &Self) -> bool {
        self.bytes == other.bytes && (self.format == other.format || self.is_empty())
    }
}

impl Eq for Body {}

impl fmt::Debug for Body {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let more = if self.len() > text::EXCERPT { ".." } else { "" };
        write!(f, "{:?}({}{more})", self.format, Shown(&text::excerpt(&self.bytes)))
    }
}

impl Encode for Body {
    fn encode(&self, writer: &mut Writer<'_>) -> Result<(), CodecError> {
        match self.format {
            _ if self.is_empty() => ().encode(writer),
            format if format == writer.format => writer.write_raw(&self.bytes),
            #[cfg(feature = "cbor")]
            Format::Json => {
                super::tree::Tree::from_json(&self.bytes, self.max_depth)?.encode(writer)
            }
            #[cfg(feature = "cbor")]
            _ => self.decode::<super::tree::Tree>()?.encode(writer),
            #[cfg(not(feature = "cbor"))]
            Format::Json => Err(writer.format.unsupported()),
            #[cfg(not(feature = "cbor"))]
            other => Err(other.unsupported()),
        }
    }

    fn is_encoded(&self) -> bool {
        true
    }
}

impl Decode<'_> for Body {
    fn decode(body: &Body) -> Result<Self, CodecError> {
        Ok(body.clone())
    }
}

/// Bytes to send as a body just as they are, such as JSON text that you already have.
///
/// `hail` carries any bytes. A dialect with a JSON envelope checks that they are one JSON value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Raw<B>(pub B);

impl<B: AsRef<[u8]>> Encode for Raw<B> {
    fn encode(&self, writer: &mut Writer<'_>) -> Result<(), CodecError> {
        writer.write_raw(self.0.as_ref())
    }

    fn is_encoded(&self) -> bool {
        true
    }
}
