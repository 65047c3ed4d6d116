//! Bytes as a value.

use alloc::vec::Vec;
use core::fmt;
use core::ops::{Deref, DerefMut};

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::text::{self, Shown};

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// Bytes that travel as base64 in JSON, and as a byte string in a binary format.
///
/// A plain `Vec<u8>` travels as an array of numbers, which is far larger and slower. A `Blob` reads
/// that form too, so a receiver can change to it before its senders do.
///
/// ```
/// use hailwire::codec::{Blob, Body, Format};
///
/// let blob = Blob(b"hi!".to_vec());
/// assert_eq!(Body::from_value(Format::Json, &blob)?.as_bytes(), br#""aGkh""#);
/// assert_eq!(Body::new(Format::Json, "[104,105,33]").decode::<Blob>()?, blob);
/// # Ok::<(), hailwire::codec::CodecError>(())
/// ```
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Blob(pub Vec<u8>);

impl Deref for Blob {
    type Target = Vec<u8>;

    fn deref(&self) -> &Vec<u8> {
        &self.0
    }
}

impl DerefMut for Blob {
    fn deref_mut(&mut self) -> &mut Vec<u8> {
        &mut self.0
    }
}

impl AsRef<[u8]> for Blob {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl From<Vec<u8>> for Blob {
    fn from(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }
}

impl From<&[u8]> for Blob {
    fn from(bytes: &[u8]) -> Self {
        Self(bytes.into())
    }
}

impl From<Blob> for Vec<u8> {
    fn from(blob: Blob) -> Self {
        blob.0
    }
}

impl fmt::Debug for Blob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Blob({} bytes: {})", self.len(), Shown(&text::excerpt(self)))
    }
}

impl Serialize for Blob {
    fn serialize<S: Serializer>(&self, writer: S) -> Result<S::Ok, S::Error> {
        match writer.is_human_readable() {
            true => writer.serialize_str(&BASE64.encode(self)),
            false => writer.serialize_bytes(self),
        }
    }
}

impl<'de> Deserialize<'de> for Blob {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        match reader.is_human_readable() {
            true => reader.deserialize_any(AnyForm),
            false => reader.deserialize_byte_buf(AnyForm),
        }
    }
}

/// Every form is taken in every format, since a body may have been converted on its way.
struct AnyForm;

impl<'de> Visitor<'de> for AnyForm {
    type Value = Blob;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("bytes, as base64 or an array of numbers")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Blob, E> {
        BASE64
            .decode(text)
            .map(Blob)
            .map_err(|error| E::custom(format_args!("bad base64: {error}")))
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Blob, E> {
        Ok(bytes.into())
    }

    fn visit_byte_buf<E>(self, bytes: Vec<u8>) -> Result<Blob, E> {
        Ok(bytes.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut numbers: A) -> Result<Blob, A::Error> {
        core::iter::from_fn(|| numbers.next_element::<u8>().transpose())
            .collect::<Result<_, _>>()
            .map(Blob)
    }
}
