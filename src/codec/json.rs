//! JSON, for dialects that read and write an envelope.

use alloc::vec::Vec;
use core::fmt;

use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};

use super::CodecError;
use super::exact::{Exact, Place};

/// Appends `value` to `out` as compact JSON.
///
/// # Errors
/// If the value has no JSON form, such as NaN or a map whose keys are not text or numbers.
#[inline]
pub fn write<T: Serialize + ?Sized>(value: &T, out: &mut Vec<u8>) -> Result<(), CodecError> {
    write_plainly(&Exact(value, Place::Plain), out)
}

pub(super) fn write_plainly(value: &impl Serialize, out: &mut Vec<u8>) -> Result<(), CodecError> {
    #[cfg(feature = "std")]
    let written = serde_json::to_writer(out, value);
    #[cfg(not(feature = "std"))]
    let written = serde_json::to_vec(value).map(|bytes| out.extend_from_slice(&bytes));
    written.map_err(CodecError::mismatch)
}

/// Reads one JSON value that has at most `max_depth` levels of arrays and objects.
///
/// # Errors
/// If the bytes are not that, or the value does not fit `T`.
pub fn read<'a, T: Deserialize<'a>>(bytes: &'a [u8], max_depth: u16) -> Result<T, CodecError> {
    let mut reader = serde_json::Deserializer::from_str(admit(bytes, max_depth)?);
    reader.disable_recursion_limit();
    T::deserialize(&mut reader).and_then(|value| reader.end().map(|()| value)).map_err(explain)
}

/// Checks the bytes as strictly as reading them into a generic value would, but builds nothing.
/// Skipping a value, as [`read`] does with a `RawValue`, lets an unpaired surrogate pass.
///
/// # Errors
/// If the bytes are not one JSON value with at most `max_depth` levels.
pub fn check(bytes: &[u8], max_depth: u16) -> Result<(), CodecError> {
    read(bytes, max_depth).map(|Checked| ())
}

/// Checks UTF-8 once for the whole text, which is faster than once for each string in it.
fn admit(bytes: &[u8], max_depth: u16) -> Result<&str, CodecError> {
    if is_deeper(bytes, max_depth.into()) {
        return Err(CodecError::too_deep(max_depth));
    }
    str::from_utf8(bytes).map_err(|error| {
        CodecError::malformed(format_args!("bad JSON: not UTF-8 at byte {}", error.valid_up_to()))
    })
}

fn explain(error: serde_json::Error) -> CodecError {
    match error.is_data() {
        true => CodecError::mismatch(error),
        false => CodecError::malformed(format_args!("bad JSON: {error}")),
    }
}

fn is_deeper(bytes: &[u8], limit: usize) -> bool {
    // Most bodies have too few brackets to be too deep, and counting is far faster than parsing.
    if bytes.len() <= limit || memchr::memchr2_iter(b'[', b'{', bytes).nth(limit).is_none() {
        return false;
    }
    let (mut depth, mut in_string) = (0usize, false);
    let mut bytes = bytes.iter();
    while let Some(byte) = bytes.next() {
        match (byte, in_string) {
            (b'"', _) => in_string = !in_string,
            (b'\\', true) => _ = bytes.next(),
            (b'[' | b'{', false) if depth == limit => return true,
            (b'[' | b'{', false) => depth += 1,
            (b']' | b'}', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    false
}

/// Refuses valid JSON that has an integer which neither 64 bits nor a double can hold. A generic
/// value would round it.
#[cfg(feature = "cbor")]
pub(super) fn check_integers(json: &[u8]) -> Result<(), CodecError> {
    let is_exact = |digits: &str| {
        let is_double = |double: f64| alloc::format!("{double:.0}") == digits;
        digits.parse::<u64>().is_ok()
            || digits.parse::<i64>().is_ok()
            || read(digits.as_bytes(), 0).is_ok_and(is_double)
    };
    let (mut rest, mut in_string) = (json, false);
    while let Some(first) = rest.first() {
        let length = match (first, in_string) {
            (b'\\', _) => 2,
            (b'-' | b'0'..=b'9', false) => {
                let token = rest.split(|byte| b",]} \t\r\n".contains(byte)).next().unwrap_or(rest);
                let number = str::from_utf8(token).unwrap_or_default();
                if !token.iter().any(|byte| b".eE".contains(byte)) && !is_exact(number) {
                    return Err(CodecError::mismatch(
                        "an integer beyond 64 bits has no form in CBOR",
                    ));
                }
                token.len()
            }
            _ => 1,
        };
        in_string ^= *first == b'"';
        rest = rest.get(length..).unwrap_or_default();
    }
    Ok(())
}

/// In valid JSON a line break can only be white space, so a blank means the same.
pub(super) fn unbreak(json: &mut [u8]) {
    if memchr::memchr2(b'\n', b'\r', json).is_some() {
        json.iter_mut().filter(|byte| matches!(byte, b'\n' | b'\r')).for_each(|byte| *byte = b' ');
    }
}

struct Checked;

impl<'de> Deserialize<'de> for Checked {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_any(Self)
    }
}

impl<'de> Visitor<'de> for Checked {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_bool<E>(self, _: bool) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_i64<E>(self, _: i64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_u64<E>(self, _: u64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_f64<E>(self, _: f64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_str<E>(self, _: &str) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while let Some(Self) = items.next_element()? {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self, A::Error> {
        while let Some((Self, Self)) = members.next_entry()? {}
        Ok(self)
    }
}
