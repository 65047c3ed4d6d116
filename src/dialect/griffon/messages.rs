//! The payloads. Fields are in wire order, which is also how a reader numbers them.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use serde::de::value::SeqAccessDeserializer;
use serde::de::{SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use crate::codec::{Body, CodecError};
use crate::failure::{Code, Failure, FailureKind};
use crate::text::Escaped;

#[derive(Serialize, Deserialize)]
pub(crate) struct Call {
    pub(crate) fn_name: String,
    pub(crate) args: Vec<String>,
}

/// The payload of a `Result` frame: the function ran, and this is how it went.
///
/// A call whose `ok` is false has still been answered, so it is not a [`Failure`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Output {
    /// Whether the function succeeded.
    pub ok: bool,
    /// What it had to say.
    pub output: String,
}

impl Output {
    /// The result of a function that succeeded.
    pub fn success(output: impl Into<String>) -> Self {
        Self { ok: true, output: output.into() }
    }

    /// The result of a function that ran, and did not succeed.
    pub fn failure(output: impl Into<String>) -> Self {
        Self { ok: false, output: output.into() }
    }
}

/// The payload of an `Error` frame. A [`Method`](crate::Method) can declare it as its error.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Error {
    /// What went wrong, for a program.
    pub code: u32,
    /// What went wrong, for a person.
    pub message: String,
}

impl Error {
    /// The only code that the real runner sends.
    const GENERAL: u32 = 1;
    /// The code that Griffon's documentation gives to an unknown function.
    const UNKNOWN_FUNCTION: u32 = 1001;

    /// An error with this code and message.
    pub fn new(code: u32, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    pub(super) fn translate(failure: &Failure) -> Self {
        let with_code = |code| Self::new(code, failure.message());
        let stated = match failure.code() {
            Some(Code::Number(code)) => u32::try_from(*code).ok().map(with_code),
            Some(Code::Name(_)) => None,
            None => failure.data().and_then(|data| data.decode_via_tree().ok()),
        };
        stated.unwrap_or_else(|| match failure.kind() {
            FailureKind::UnknownMethod => with_code(Self::UNKNOWN_FUNCTION),
            _ => with_code(Self::GENERAL),
        })
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let kind = match error.code {
            Error::UNKNOWN_FUNCTION => FailureKind::UnknownMethod,
            _ => FailureKind::Application,
        };
        Self::of(kind, &error.message).with_code(i64::from(error.code)).with_data(&error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", Escaped(&self.message), self.code)
    }
}

impl core::error::Error for Error {}

/// A runner's answer to `Hello`. A manager decodes it from [`Hello::body`](crate::Hello::body).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HelloOk {
    /// The plugin's name.
    pub name: String,
    /// The plugin's id, whose form tells the revision.
    #[serde(default, skip_serializing_if = "Uuid::is_absent")]
    pub uuid: Uuid,
    /// The functions that can be called.
    pub functions: Vec<String>,
}

impl HelloOk {
    /// Reads what the reader of any revision would.
    pub(crate) fn read(payload: &Body) -> Result<Self, CodecError> {
        /// This differs from an absent `uuid` where fields go by position.
        #[derive(Deserialize)]
        struct FirstRevision {
            name: String,
            functions: Vec<String>,
        }
        payload.decode_via_tree().or_else(|error| match payload.decode_via_tree() {
            Ok(FirstRevision { name, functions }) => {
                Ok(Self { name, uuid: Uuid::Absent, functions })
            }
            Err(_) => Err(error),
        })
    }
}

/// A plugin's id, in the form of one of the three revisions of [`HelloOk`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Uuid {
    /// The first revision has none.
    #[default]
    Absent,
    /// The second has text.
    Text(String),
    /// The third has 16 numbers. They are all zero for a plugin with no id.
    Bytes([u8; 16]),
}

impl Uuid {
    fn is_absent(&self) -> bool {
        *self == Self::Absent
    }
}

impl<'de> Deserialize<'de> for Uuid {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_any(UuidVisitor)
    }
}

// By hand, since an untagged enum would bring serde's buffering into every build.
struct UuidVisitor;

impl<'de> Visitor<'de> for UuidVisitor {
    type Value = Uuid;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a UUID as text or as 16 numbers")
    }

    fn visit_str<E>(self, text: &str) -> Result<Uuid, E> {
        Ok(Uuid::Text(text.into()))
    }

    fn visit_bytes<E: serde::de::Error>(self, bytes: &[u8]) -> Result<Uuid, E> {
        str::from_utf8(bytes).map_err(E::custom).and_then(|text| self.visit_str(text))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Uuid, A::Error> {
        Deserialize::deserialize(SeqAccessDeserializer::new(items)).map(Uuid::Bytes)
    }
}
