//! A generic value that keeps member order, whichever features serde_json was built with.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize, Serializer};

/// How serde_json hands over a number when `arbitrary_precision` is on.
const NUMBER_KEY: &str = "$serde_json::private::Number";

/// Any JSON or CBOR value.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Tree {
    Null,
    Bool(bool),
    Unsigned(u64),
    Signed(i64),
    /// CBOR's integers below `i64::MIN`, as it writes them: `n` stands for -1 - n.
    Below(u64),
    Float(f64),
    Text(String),
    Bytes(Vec<u8>),
    Array(Vec<Tree>),
    Map(Vec<(Tree, Tree)>),
}

impl Tree {
    /// Reads JSON that is to be written as CBOR, unless that would round an integer.
    #[cfg(feature = "cbor")]
    pub(crate) fn from_json(json: &[u8], max_depth: u16) -> Result<Self, super::CodecError> {
        let tree = super::json::read(json, max_depth)?;
        super::json::check_integers(json).map(|()| tree)
    }

    /// The levels of containers, counting this one.
    #[cfg(feature = "cbor")]
    pub(super) fn depth(&self) -> usize {
        let deepest = match self {
            Self::Array(items) => items.iter().map(Self::depth).max(),
            Self::Map(members) => members.iter().map(|(k, v)| k.depth().max(v.depth())).max(),
            _ => return 0,
        };
        1 + deepest.unwrap_or(0)
    }

    /// Sorts members bytewise at every depth. Of repeated keys the last wins.
    #[cfg(any(feature = "yerd", feature = "shepherd"))]
    pub(crate) fn sort_keys(&mut self) {
        match self {
            Self::Array(items) => items.iter_mut().for_each(Self::sort_keys),
            Self::Map(members) => {
                members.reverse();
                members.sort_by(|(a, _), (b, _)| a.as_str().cmp(&b.as_str()));
                members.dedup_by(|(a, _), (b, _)| a == b);
                members.iter_mut().for_each(|(_, value)| value.sort_keys());
            }
            _ => {}
        }
    }

    pub(crate) fn as_str(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }
}

impl Serialize for Tree {
    fn serialize<S: Serializer>(&self, writer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => writer.serialize_unit(),
            Self::Bool(value) => writer.serialize_bool(*value),
            Self::Unsigned(value) => writer.serialize_u64(*value),
            Self::Signed(value) => writer.serialize_i64(*value),
            Self::Below(value) => writer.serialize_i128(-1 - i128::from(*value)),
            Self::Float(value) => writer.serialize_f64(*value),
            Self::Text(value) => writer.serialize_str(value),
            Self::Bytes(value) => writer.serialize_bytes(value),
            Self::Array(items) => writer.collect_seq(items),
            Self::Map(members) => writer.collect_map(members.iter().map(|(k, v)| (k, v))),
        }
    }
}

impl<'de> Deserialize<'de> for Tree {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        let is_json = reader.is_human_readable();
        reader.deserialize_any(Builder { is_json })
    }
}

struct Builder {
    is_json: bool,
}

impl<'de> Visitor<'de> for Builder {
    type Value = Tree;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E>(self) -> Result<Tree, E> {
        Ok(Tree::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Tree, E> {
        Ok(Tree::Bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Tree, E> {
        Ok(u64::try_from(value).map_or(Tree::Signed(value), Tree::Unsigned))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Tree, E> {
        Ok(Tree::Unsigned(value))
    }

    // JSON's integers beyond 64 bits become floats, as they do in serde_json by default.
    fn visit_i128<E>(self, value: i128) -> Result<Tree, E> {
        let below = u64::try_from(-1 - value).ok().filter(|_| !self.is_json);
        Ok(below.map_or(Tree::Float(value as f64), Tree::Below))
    }

    fn visit_u128<E>(self, value: u128) -> Result<Tree, E> {
        Ok(Tree::Float(value as f64))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Tree, E> {
        Ok(Tree::Float(value))
    }

    fn visit_str<E>(self, value: &str) -> Result<Tree, E> {
        Ok(Tree::Text(value.into()))
    }

    fn visit_bytes<E>(self, value: &[u8]) -> Result<Tree, E> {
        Ok(Tree::Bytes(value.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut reader: A) -> Result<Tree, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = reader.next_element()? {
            items.push(item);
        }
        Ok(Tree::Array(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut reader: A) -> Result<Tree, A::Error> {
        let mut members: Vec<(Tree, Tree)> = Vec::new();
        while let Some(member) = reader.next_entry()? {
            members.push(member);
        }
        match members.as_slice() {
            [(key, Tree::Text(number))] if key.as_str() == Some(NUMBER_KEY) => {
                match (number.parse(), number.parse()) {
                    (Ok(whole), _) => Ok(Tree::Unsigned(whole)),
                    (_, Ok(whole @ ..0)) => Ok(Tree::Signed(whole)),
                    _ => serde_json::from_str(number).map(Tree::Float).map_err(de::Error::custom),
                }
            }
            _ => Ok(Tree::Map(members)),
        }
    }
}
