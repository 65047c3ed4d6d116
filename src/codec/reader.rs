//! Reads a type from a [`Tree`].
//!
//! A format's own reader is compiled afresh for every type that it reads, at several kilobytes a
//! time. The dialects have many small types, and WebAssembly has little room, so they share the one
//! reader of trees. It takes what serde_cbor does, since that is part of Griffon's wire.

use serde::de::value::{Error, MapDeserializer, SeqDeserializer};
use serde::de::{DeserializeSeed, EnumAccess, VariantAccess};
use serde::de::{Deserializer, Error as _, IntoDeserializer, Unexpected, Visitor};

use super::tree::Tree;

impl<'de> IntoDeserializer<'de> for &'de Tree {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

type Pair = fn(&(Tree, Tree)) -> (&Tree, &Tree);
type Members<'a> = core::iter::Map<core::slice::Iter<'a, (Tree, Tree)>, Pair>;

fn members(all: &[(Tree, Tree)]) -> MapDeserializer<'_, Members<'_>, Error> {
    let pair: Pair = |(key, value)| (key, value);
    MapDeserializer::new(all.iter().map(pair))
}

impl Tree {
    fn unwanted(&self, wanted: &dyn serde::de::Expected) -> Error {
        let found = match self {
            Self::Null => Unexpected::Other("null"),
            Self::Bool(value) => Unexpected::Bool(*value),
            Self::Unsigned(value) => Unexpected::Unsigned(*value),
            Self::Signed(value) => Unexpected::Signed(*value),
            Self::Below(_) => Unexpected::Other("an integer beyond 64 bits"),
            Self::Float(value) => Unexpected::Float(*value),
            Self::Text(value) => Unexpected::Str(value),
            Self::Bytes(value) => Unexpected::Bytes(value),
            Self::Array(_) => Unexpected::Seq,
            Self::Map(_) => Unexpected::Map,
        };
        Error::invalid_type(found, wanted)
    }
}

impl<'de> Deserializer<'de> for &'de Tree {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self {
            Tree::Null => visitor.visit_unit(),
            Tree::Bool(value) => visitor.visit_bool(*value),
            Tree::Unsigned(value) => visitor.visit_u64(*value),
            Tree::Signed(value) => visitor.visit_i64(*value),
            Tree::Below(value) => visitor.visit_f64(-1.0 - *value as f64),
            Tree::Float(value) => visitor.visit_f64(*value),
            Tree::Text(value) => visitor.visit_borrowed_str(value),
            Tree::Bytes(value) => visitor.visit_borrowed_bytes(value),
            Tree::Array(_) | Tree::Map(_) => self.deserialize_struct("", &[], visitor),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        match self {
            Tree::Map(all) => visitor.visit_map(&mut members(all)),
            _ => self.deserialize_seq(visitor),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self {
            Tree::Array(items) => SeqDeserializer::new(items.iter()).deserialize_any(visitor),
            _ => Err(self.unwanted(&visitor)),
        }
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_seq(visitor)
    }

    fn deserialize_identifier<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self {
            Tree::Unsigned(position) => visitor.visit_u64(*position),
            Tree::Text(name) => visitor.visit_str(name),
            // No field is named by bytes that are not text.
            Tree::Bytes(name) => visitor.visit_str(str::from_utf8(name).unwrap_or_default()),
            _ => Err(self.unwanted(&visitor)),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self {
            Tree::Null => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        match self {
            Tree::Text(_) => Ok(Variant { name: self, content: &Tree::Null }),
            Tree::Map(all) => match all.as_slice() {
                [(name, content)] => Ok(Variant { name, content }),
                _ => Err(Error::invalid_length(all.len(), &"one variant")),
            },
            _ => Err(self.unwanted(&visitor)),
        }
        .and_then(|variant| visitor.visit_enum(variant))
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf
        unit unit_struct newtype_struct tuple_struct map
    }
}

struct Variant<'a> {
    name: &'a Tree,
    content: &'a Tree,
}

impl<'de> EnumAccess<'de> for Variant<'de> {
    type Error = Error;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Error> {
        Ok((seed.deserialize(self.name)?, self))
    }
}

impl<'de> VariantAccess<'de> for Variant<'de> {
    type Error = Error;

    fn unit_variant(self) -> Result<(), Error> {
        serde::Deserialize::deserialize(self.content)
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Error> {
        seed.deserialize(self.content)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Error> {
        self.content.deserialize_seq(visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        match self.content {
            Tree::Map(all) => visitor.visit_map(&mut members(all)),
            other => Err(other.unwanted(&visitor)),
        }
    }
}
