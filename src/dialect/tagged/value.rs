//! The members of a catalogue that may hold any JSON.

use alloc::boxed::Box;
use core::fmt;
use core::str::FromStr;

use serde::de::{self, Deserializer};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::codec::tree::Tree;
use crate::codec::{CodecError, MAX_DEPTH, json};

/// Any JSON value, kept as the daemon writes it: compact, with the keys of objects sorted.
#[derive(Clone, Default, Serialize)]
#[serde(transparent)]
pub struct Json(Box<RawValue>);

impl Json {
    /// The JSON form of `value`.
    ///
    /// # Errors
    /// If it has none.
    pub fn from_value<T: Serialize + ?Sized>(value: &T) -> Result<Self, CodecError> {
        serde_json::to_string(value).map_err(CodecError::mismatch)?.parse()
    }

    /// Reads the value as a `T`.
    ///
    /// # Errors
    /// If it does not fit.
    pub fn decode<'a, T: Deserialize<'a>>(&'a self) -> Result<T, CodecError> {
        json::read(self.as_str().as_bytes(), u16::MAX)
    }

    /// The JSON text.
    pub fn as_str(&self) -> &str {
        self.0.get()
    }
}

impl FromStr for Json {
    type Err = CodecError;

    fn from_str(text: &str) -> Result<Self, CodecError> {
        json::read(text.as_bytes(), MAX_DEPTH)
    }
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        let mut tree = Tree::deserialize(reader)?;
        tree.sort_keys();
        serde_json::value::to_raw_value(&tree).map(Self).map_err(de::Error::custom)
    }
}

impl PartialEq for Json {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl Eq for Json {}

impl fmt::Debug for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Json").field(&self.as_str()).finish()
    }
}
