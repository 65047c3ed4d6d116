//! Writing JSON while another format is read. A tree in between could take 72 times the input.

use alloc::vec::Vec;
use core::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use crate::codec::json;
use crate::codec::tree::Tree;

/// Appends the JSON form of the value that it is given.
pub(super) struct Transcoder<'a>(pub(super) &'a mut Vec<u8>);

impl Transcoder<'_> {
    fn scalar<E: Error>(self, value: Tree) -> Result<(), E> {
        json::write(&value, self.0).map_err(E::custom)
    }

    /// Ends a container, each of whose parts is followed by a comma.
    fn close(self, bracket: u8) {
        self.0.pop_if(|last| *last == b',');
        self.0.push(bracket);
    }

    /// Makes a key of the value that was written from `start` on.
    fn quote<E: Error>(&mut self, start: usize) -> Result<(), E> {
        match self.0.get(start) {
            Some(b'"') => {}
            Some(b'[' | b'{' | b'n') => return Err(E::custom("key must be a string")),
            _ => {
                self.0.insert(start, b'"');
                self.0.push(b'"');
            }
        }
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Transcoder<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, reader: D) -> Result<(), D::Error> {
        reader.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Transcoder<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E: Error>(self) -> Result<(), E> {
        self.scalar(Tree::Null)
    }

    fn visit_bool<E: Error>(self, value: bool) -> Result<(), E> {
        self.scalar(Tree::Bool(value))
    }

    fn visit_i64<E: Error>(self, value: i64) -> Result<(), E> {
        self.scalar(Tree::Signed(value))
    }

    fn visit_u64<E: Error>(self, value: u64) -> Result<(), E> {
        self.scalar(Tree::Unsigned(value))
    }

    fn visit_i128<E: Error>(self, value: i128) -> Result<(), E> {
        self.scalar(Tree::Below(u64::try_from(-1 - value).map_err(E::custom)?))
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<(), E> {
        self.scalar(Tree::Float(value))
    }

    fn visit_str<E: Error>(self, value: &str) -> Result<(), E> {
        json::write(value, self.0).map_err(E::custom)
    }

    fn visit_bytes<E: Error>(self, value: &[u8]) -> Result<(), E> {
        self.scalar(Tree::Bytes(value.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        self.0.push(b'[');
        while items.next_element_seed(Transcoder(self.0))?.is_some() {
            self.0.push(b',');
        }
        self.close(b']');
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<(), A::Error> {
        self.0.push(b'{');
        let mut start = self.0.len();
        while members.next_key_seed(Transcoder(self.0))?.is_some() {
            self.quote(start)?;
            self.0.push(b':');
            members.next_value_seed(Transcoder(self.0))?;
            self.0.push(b',');
            start = self.0.len();
        }
        self.close(b'}');
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::codec::tree::Tree;
    use crate::codec::{Body, Format};
    use crate::dynamic::Json;

    #[test]
    fn cbor_reads_as_it_would_by_way_of_a_tree() {
        let cases = [
            "80",
            "a0",
            "83f6f5612c",
            "a3616180016161f4a0",
            "9f1bffffffffffffffff203bfffffffffffffffff93e00f97e00ff",
            "a1f93e00820aa1610a420102",
            "a18000",
            "a1f600",
        ];
        for digits in cases {
            let body = Body::new(Format::Cbor, hex::decode(digits).unwrap());
            let expected = Json::from_value(&body.decode::<Tree>().unwrap());
            assert_eq!(body.decode::<Json>().ok(), expected.ok(), "{digits}");
        }
    }
}
