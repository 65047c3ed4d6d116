//! Reading a message from its serde form. A derived reader for each of the many variants would be a
//! thirtieth of the WebAssembly module.

use alloc::vec::Vec;

use serde::de::value::Error;
use serde::de::{DeserializeOwned, Error as _};

use crate::codec::CodecError;
use crate::codec::tree::Tree;

/// The name and the content of `"Name"` or `{"Name":content}`.
pub(super) fn variant(message: &Tree) -> Result<(&str, &Tree), Error> {
    let parts = match message {
        Tree::Map(members) => match members.as_slice() {
            [(name, content)] => name.as_str().map(|name| (name, content)),
            _ => None,
        },
        name => name.as_str().map(|name| (name, &Tree::Null)),
    };
    parts.ok_or_else(|| Error::custom(r#"expected "Name", or {"Name":{fields}}"#))
}

/// Turns each hash that is given in hex, as people and `b3sum` write it, into its 32 numbers.
pub(super) fn expand_hashes(message: &mut Tree) -> Result<(), CodecError> {
    let Tree::Map(members) = message else { return Ok(()) };
    for (name, value) in members {
        match (name.as_str(), value.as_str()) {
            (Some("hash" | "content_hash"), Some(hex)) => {
                let wrong = || CodecError::mismatch("a hash is 64 hex digits, or 32 numbers");
                *value = Tree::Array(bytes_of(hex).ok_or_else(wrong)?);
            }
            _ => expand_hashes(value)?,
        }
    }
    Ok(())
}

fn bytes_of(hex: &str) -> Option<Vec<Tree>> {
    let digit = |at| char::from(*hex.as_bytes().get(at)?).to_digit(16).filter(|_| hex.len() == 64);
    let mut bytes = Vec::new();
    for at in 0..32 {
        bytes.push(Tree::Unsigned((digit(2 * at)? << 4 | digit(2 * at + 1)?).into()));
    }
    Some(bytes)
}

/// A variant's content, in which every member is one of its fields.
pub(super) struct Fields<'a>(&'a [(Tree, Tree)]);

impl<'a> Fields<'a> {
    pub(super) fn new(content: &'a Tree, names: &'static [&'static str]) -> Result<Self, Error> {
        let members = match content {
            Tree::Null => &[][..],
            Tree::Map(members) => members,
            _ => return Err(Error::custom("expected an object of fields")),
        };
        let mut given = members.iter().map(|(name, _)| name.as_str().unwrap_or_default());
        match given.find(|name| !names.contains(name)) {
            Some(name) => Err(Error::unknown_field(name, names)),
            None => Ok(Self(members)),
        }
    }

    /// A field that may be `null` may also be left out.
    pub(super) fn get<T: DeserializeOwned>(&self, name: &'static str) -> Result<T, Error> {
        let value = self.find(name)?;
        T::deserialize(value.unwrap_or(&Tree::Null))
            .map_err(|error| if value.is_some() { error } else { Error::missing_field(name) })
    }

    fn find(&self, name: &'static str) -> Result<Option<&'a Tree>, Error> {
        let mut found = self.0.iter().filter(|(key, _)| key.as_str() == Some(name));
        match (found.next(), found.next()) {
            (first, None) => Ok(first.map(|(_, value)| value)),
            _ => Err(Error::duplicate_field(name)),
        }
    }
}

/// Builds one variant from its content.
macro_rules! read_variant {
    ($content:ident, $variant:ident($inner:ty)) => {
        Self::$variant(<$inner as serde::Deserialize>::deserialize($content)?)
    };
    ($content:ident, $variant:ident $({$($field:ident)*})?) => {{
        let _fields = Fields::new($content, &[$($(stringify!($field)),*)?])?;
        Self::$variant $({$($field: _fields.get(stringify!($field))?,)*})?
    }};
}
pub(super) use read_variant;
