//! What the JSON wires share whose bodies name themselves with a `type` member.

#[cfg(any(feature = "yerd", feature = "shepherd"))]
pub(crate) mod error;
#[cfg(any(feature = "yerd", feature = "shepherd"))]
pub(crate) mod value;

use alloc::borrow::Cow;
use alloc::vec::Vec;
use core::fmt;

use serde::Deserialize;
use serde::de::value::MapAccessDeserializer;
use serde::de::{Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use crate::codec::{CodecError, Encode, Format, json};

/// Checks a tag and its body against a catalogue. Behind a pointer, the catalogue is linked only into
/// programs that ask for it.
#[cfg(any(feature = "yerd", feature = "shepherd"))]
pub(crate) type Check = fn(&str, &crate::Body) -> Result<(), CodecError>;

/// The tag of a received body, which is also checked to be JSON.
pub(crate) fn read_tag(body: &[u8], max_depth: u16) -> Result<Cow<'_, str>, CodecError> {
    let Tag(tag) = json::read(body, max_depth)?;
    // The search for the tag skips other strings, and so would let an unpaired surrogate pass.
    if memchr::memchr_iter(b'\\', body).any(|at| body.get(at + 1) == Some(&b'u')) {
        json::check(body, max_depth)?;
    }
    tag.ok_or_else(|| CodecError::mismatch("missing field `type`"))
}

/// Appends `body` as an object tagged `name`. The body is the other members, or `null` for none.
/// It may bring the tag itself, and must if `name` is empty.
pub(crate) fn write(name: &str, body: &dyn Encode, out: &mut Vec<u8>) -> Result<(), CodecError> {
    let start = out.len();
    Format::Json.encode(body, out)?;
    insert(name, start, out)
}

/// Like [`write()`], for a body that is in `out` already, from `start` on.
pub(crate) fn insert(name: &str, start: usize, out: &mut Vec<u8>) -> Result<(), CodecError> {
    if out.get(start..) == Some(b"null") {
        out.truncate(start);
        out.extend_from_slice(b"{}");
    }
    let object = out.get(start..).unwrap_or_default();
    let members = object
        .strip_prefix(b"{")
        .ok_or_else(|| CodecError::mismatch("this dialect's bodies are JSON objects"))?;
    let tag = leading_tag(members).map(|tag| Ok(Tag(Some(tag.into()))));
    match tag.unwrap_or_else(|| json::read(object, u16::MAX))? {
        Tag(Some(tag)) if name.is_empty() || tag == name => Ok(()),
        Tag(Some(tag)) => Err(CodecError::mismatch(format_args!(
            "the body's `type` is `{tag}`, but it was sent as `{name}`"
        ))),
        Tag(None) if name.is_empty() => {
            Err(CodecError::mismatch("the body needs a `type` member that names it"))
        }
        Tag(None) => {
            let mut head = Vec::from(*br#""type":"#);
            json::write(name, &mut head)?;
            if members.trim_ascii_start() != b"}" {
                head.push(b',');
            }
            out.splice(start + 1..start + 1, head);
            Ok(())
        }
    }
}

/// The tag where serde's enums write it, which spares reading a large body again.
fn leading_tag(members: &[u8]) -> Option<&str> {
    let rest = members.strip_prefix(br#""type":""#)?;
    let (tag, end) = rest.split_at(memchr::memchr2(b'"', b'\\', rest)?);
    str::from_utf8(tag).ok().filter(|_| end.starts_with(b"\""))
}

/// The text of a line without its padding or a byte-order mark, unless it is blank.
#[cfg(any(feature = "shepherd", feature = "ndjson"))]
pub(crate) fn trim(line: &[u8]) -> Option<&[u8]> {
    // What is not UTF-8 is left for the JSON reader to report.
    Some(
        str::from_utf8(line)
            .map_or(line, |text| text.trim_start_matches('\u{feff}').trim().as_bytes()),
    )
    .filter(|line| !line.is_empty())
}

/// For a member whose `null` is not the same as its absence.
pub(crate) fn present<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    reader: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(reader).map(Some)
}

/// A string, borrowed unless it has escapes.
#[derive(Deserialize)]
pub(crate) struct Text<'a>(#[serde(borrow)] pub(crate) Cow<'a, str>);

/// The `type` of an object or, as serde's tagged enums also read it, the head of an array.
struct Tag<'a>(Option<Cow<'a, str>>);

impl<'de> Deserialize<'de> for Tag<'de> {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_any(Self(None))
    }
}

impl<'de> Visitor<'de> for Tag<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with a `type` member")
    }

    fn visit_map<A: MapAccess<'de>>(self, members: A) -> Result<Self, A::Error> {
        #[derive(Deserialize)]
        struct Object<'a> {
            #[serde(rename = "type", borrow, default, deserialize_with = "present")]
            tag: Option<Text<'a>>,
        }
        let Object { tag } = Object::deserialize(MapAccessDeserializer::new(members))?;
        Ok(Self(tag.map(|Text(tag)| tag)))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        let tag = items.next_element()?.map(|Text(tag)| tag);
        while let Some(IgnoredAny) = items.next_element()? {}
        Ok(Self(tag))
    }
}
