//! JSON as text, which is how bodies go in and out whatever their format on the wire.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt::{self, Write};
use core::str::FromStr;

use serde::de::Error as _;
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;

use super::transcode::Transcoder;
use crate::codec::tree::Tree;
use crate::codec::{Body, CodecError, Format, MAX_DEPTH, json};
use crate::failure::{Code, Failure, FailureKind};

/// One JSON value, as compact text. Members keep their order and numbers keep every digit.
///
/// It can be sent as a body in any format, and any body can be read as one: CBOR byte strings
/// become arrays of numbers. What the other format would change, such as NaN, is an error. As a member of a serde type it has the limits of serde_json's
/// `RawValue`, so it does not work under `flatten` or `untagged`.
///
/// `Display` escapes every control character, so its text is safe on a terminal.
///
/// ```
/// use hailwire::dynamic::Json;
///
/// let json: Json = r#"{ "z": 18446744073709551615, "a": "\u00e9" }"#.parse()?;
/// assert_eq!(json.as_str(), r#"{"z":18446744073709551615,"a":"é"}"#);
/// # Ok::<(), hailwire::codec::CodecError>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Json(String);

impl Json {
    /// The JSON form of `value`.
    ///
    /// # Errors
    /// If it has none.
    pub fn from_value<T: Serialize + ?Sized>(value: &T) -> Result<Self, CodecError> {
        let mut text = Vec::new();
        json::write(value, &mut text)?;
        Self::read(&text)
    }

    /// An error reply as an object: `kind`, `code` if it has one, `message`, `data` if it has any.
    pub fn from_failure(failure: &Failure) -> Self {
        let code = failure.code().map(|code| match code {
            Code::Number(number) => Self(format!("{number}")),
            Code::Name(name) => Self::from(name.as_str()),
        });
        Object::new()
            .with("kind", &failure.kind().name().into())
            .with_some("code", code.as_ref())
            .with("message", &failure.message().into())
            .with_some("data", failure.data().and_then(|data| data.decode().ok()).as_ref())
            .finish()
    }

    /// The inverse of [`from_failure`](Self::from_failure). Only `message` is required, and a
    /// string stands for that alone.
    ///
    /// # Errors
    /// If the value has another shape.
    pub fn to_failure(&self) -> Result<Failure, CodecError> {
        let wrong = |what| CodecError::mismatch(format_args!("an error must {what}"));
        if let Some(message) = self.to_text() {
            return Ok(Failure::new(message));
        }
        if self.member_outside(&["kind", "code", "message", "data"]).is_some() {
            return Err(wrong("have only the members `kind`, `code`, `message` and `data`"));
        }
        let message = self.text("message");
        let message = message.ok_or_else(|| wrong("be a string, or have one as its `message`"))?;
        let kind = self.get("kind").map_or(Some(FailureKind::Application), |kind| {
            FailureKind::from_name(&kind.to_text()?)
        });
        let kind =
            kind.ok_or_else(|| wrong("have a known `kind`, such as \"application\" or \"busy\""))?;
        let mut failure = Failure::of(kind, message);
        if let Some(code) = self.get("code").filter(|code| !code.is_null()) {
            let code = code.to_text().map(Code::Name).or(code.0.parse().ok().map(Code::Number));
            let code = code.ok_or_else(|| wrong("have an integer or a string as its `code`"))?;
            failure = failure.with_code(code);
        }
        Ok(self.get("data").into_iter().map(Body::from).fold(failure, Failure::with_encoded_data))
    }

    /// The text, with only the escapes that JSON requires.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether this is `null`, which is also how an absent body reads.
    pub fn is_null(&self) -> bool {
        self.0 == "null"
    }

    /// The member with this name, if this is an object that has one. Of several, the last.
    pub fn get(&self, name: &str) -> Option<Self> {
        let wanted = Self::from(name);
        let (_, value) = self.members().filter(|(key, _)| *key == wanted.0).last()?;
        Some(Self(value.into()))
    }

    pub(super) fn read(bytes: &[u8]) -> Result<Self, CodecError> {
        json::read(bytes, u16::MAX).map(|raw: &RawValue| Self::compact(raw.get()))
    }

    pub(super) fn number(number: u64) -> Self {
        Self(format!("{number}"))
    }

    /// Reads the value as a `T`.
    pub(super) fn to<'a, T: Deserialize<'a>>(&'a self) -> Result<T, CodecError> {
        json::read(self.0.as_bytes(), MAX_DEPTH)
    }

    pub(super) fn to_text(&self) -> Option<String> {
        self.0.starts_with('"').then(|| self.to().ok()).flatten()
    }

    /// The member with this name, if it is a string.
    pub(super) fn text(&self, name: &str) -> Option<String> {
        self.get(name)?.to_text()
    }

    pub(super) fn is_object(&self) -> bool {
        self.0.starts_with('{')
    }

    /// This object without the member `name`. Any other value stays as it is.
    pub(super) fn without(&self, name: &str) -> Self {
        match self.is_object() {
            true => Object::new().with_members(self, name).finish(),
            false => self.clone(),
        }
    }

    /// This object with the member `name` changed in its place, or with `None` left out.
    pub(super) fn replacing(&self, name: &str, new: Option<&Self>) -> Self {
        let name = Self::from(name);
        let members = self.members().filter_map(|(key, value)| {
            Some((key, if key == name.0 { new?.as_str() } else { value }))
        });
        members.fold(Object::new(), |object, (key, value)| object.push(key, value)).finish()
    }

    /// The name and the value of an object's first member.
    pub(super) fn first_member(&self) -> Option<(String, Self)> {
        let (key, value) = self.members().next()?;
        Some((Self(key.into()).to_text()?, Self(value.into())))
    }

    /// The quoted key of the first member that has none of these names.
    pub(super) fn member_outside(&self, names: &[&str]) -> Option<&str> {
        self.members().map(|(key, _)| key).find(|key| !names.contains(&key.trim_matches('"')))
    }

    /// The elements of an array.
    pub(super) fn elements(&self) -> impl Iterator<Item = Self> {
        let mut rest = self.0.strip_prefix('[').unwrap_or_default();
        core::iter::from_fn(move || {
            let (element, after) = split_value(rest).filter(|(element, _)| !element.is_empty())?;
            rest = after;
            Some(Self(element.into()))
        })
    }

    /// The quoted key and the value of each member of an object.
    fn members(&self) -> impl Iterator<Item = (&str, &str)> {
        let mut rest = self.0.strip_prefix('{').unwrap_or_default();
        core::iter::from_fn(move || {
            let (key, after) = split_value(rest)?;
            let (value, after) = split_value(after)?;
            rest = after;
            Some((key, value))
        })
    }

    /// Drops the white space from valid JSON, and spells its strings as serde_json does.
    fn compact(mut rest: &str) -> Self {
        let mut text = String::with_capacity(rest.len());
        loop {
            let plain = memchr::memchr(b'"', rest.as_bytes()).unwrap_or(rest.len());
            let (plain, quoted) = rest.split_at(plain);
            text.extend(plain.split_ascii_whitespace());
            if quoted.is_empty() {
                return Self(text);
            }
            let (string, after) = quoted.split_at(string_length(quoted.as_bytes()));
            // An unpaired surrogate cannot be read, and so stays as it was written.
            match string.contains('\\').then(|| serde_json::from_str::<String>(string)) {
                Some(Ok(string)) => text += &Self::from(string.as_str()).0,
                _ => text += string,
            }
            rest = after;
        }
    }
}

/// The length of the string that `bytes` start with, quotes included.
fn string_length(bytes: &[u8]) -> usize {
    let mut at = 1;
    while let Some(found) = bytes.get(at..).and_then(|rest| memchr::memchr2(b'"', b'\\', rest)) {
        at += found + 1;
        if bytes.get(at - 1) == Some(&b'"') {
            return at;
        }
        at += 1;
    }
    bytes.len()
}

/// Inside a compact object or array: the key or value at the front, and what follows its delimiter.
fn split_value(text: &str) -> Option<(&str, &str)> {
    let (mut at, mut depth) = (0, 0usize);
    loop {
        let rest = text.as_bytes().get(at..)?;
        match (rest.first()?, depth) {
            (b':' | b',' | b']' | b'}', 0) => return text.get(..at).zip(text.get(at + 1..)),
            (b'"', _) => at += string_length(rest) - 1,
            (b'[' | b'{', _) => depth += 1,
            (b']' | b'}', _) => depth = depth.saturating_sub(1),
            _ => {}
        }
        at += 1;
    }
}

impl Default for Json {
    /// `null`.
    fn default() -> Self {
        Self("null".into())
    }
}

impl From<&str> for Json {
    /// A JSON string that holds `text`. To read JSON text, use [`str::parse`].
    fn from(text: &str) -> Self {
        Self(serde_json::to_string(text).unwrap_or_default())
    }
}

impl From<Json> for Body {
    fn from(json: Json) -> Self {
        Self::new(Format::Json, json.0)
    }
}

impl FromStr for Json {
    type Err = CodecError;

    fn from_str(text: &str) -> Result<Self, CodecError> {
        Self::read(text.as_bytes())
    }
}

impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // JSON lets only DEL and the C1 controls stand unescaped, and these bytes begin them.
        if memchr::memchr2(0x7f, 0xc2, self.0.as_bytes()).is_none() {
            return f.write_str(&self.0);
        }
        self.0.chars().try_for_each(|c| match c.is_control() {
            true => write!(f, "\\u{:04x}", u32::from(c)),
            false => f.write_char(c),
        })
    }
}

impl fmt::Debug for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Json {
    fn serialize<S: Serializer>(&self, writer: S) -> Result<S::Ok, S::Error> {
        let text = self.0.as_bytes();
        match writer.is_human_readable() {
            true => json::read::<&RawValue>(text, u16::MAX).map(|raw| raw.serialize(writer)),
            false => Tree::from_json(text, MAX_DEPTH).map(|tree| tree.serialize(writer)),
        }
        .map_err(S::Error::custom)?
    }
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        match reader.is_human_readable() {
            true => Box::<RawValue>::deserialize(reader).map(|raw| Self::compact(raw.get())),
            false => {
                let mut text = Vec::new();
                reader.deserialize_any(Transcoder(&mut text))?;
                String::from_utf8(text).map(Self).map_err(D::Error::custom)
            }
        }
    }
}

/// Builds an object, member by member.
pub(super) struct Object(String);

impl Object {
    pub(super) fn new() -> Self {
        Self("{".into())
    }

    pub(super) fn with(self, name: &str, value: &Json) -> Self {
        self.push(&Json::from(name).0, &value.0)
    }

    pub(super) fn with_some(self, name: &str, value: Option<&Json>) -> Self {
        value.into_iter().fold(self, |object, value| object.with(name, value))
    }

    /// Adds the members of `object`, but for the one named `except`.
    pub(super) fn with_members(self, object: &Json, except: &str) -> Self {
        let except = Json::from(except);
        let kept = object.members().filter(|(key, _)| *key != except.0);
        kept.fold(self, |object, (key, value)| object.push(key, value))
    }

    pub(super) fn finish(self) -> Json {
        Json(self.0 + "}")
    }

    fn push(mut self, key: &str, value: &str) -> Self {
        let comma = if self.0.len() > 1 { "," } else { "" };
        self.0.extend([comma, key, ":", value]);
        self
    }
}

/// An array of one element.
pub(super) fn array_of(element: &Json) -> Json {
    Json(format!("[{}]", element.0))
}
