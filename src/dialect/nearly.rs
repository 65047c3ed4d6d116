//! What can be saved from a JSON message that is nearly right: whose it is, and what it says.

#![cfg_attr(
    not(all(feature = "jsonrpc", feature = "shepherd", feature = "yerd")),
    allow(dead_code, reason = "each dialect uses a part of this")
)]

use alloc::format;
use alloc::string::String;

use super::Id;
use crate::codec::{CodecError, json};

/// Text that was meant as JSON. Only its strings and brackets are relied on.
#[derive(Clone, Copy, Default)]
pub(crate) struct Nearly<'a>(pub(crate) &'a [u8]);

impl<'a> Nearly<'a> {
    /// The value of an object's own member. An object that is cut short has none, since the end of
    /// the stream is then the better explanation.
    pub(crate) fn get(self, name: &str) -> Option<Self> {
        let inside = Self(self.0.trim_ascii_start().strip_prefix(b"{")?);
        let value_in = |member: &'a [u8]| {
            let key = member.trim_ascii().strip_prefix(b"\"")?;
            let rest = key.strip_prefix(name.as_bytes())?.strip_prefix(b"\"")?;
            Some(Self(rest.trim_ascii_start().strip_prefix(b":")?.trim_ascii_start()))
        };
        let (mut value, mut start, mut depth) = (None, 0, 0usize);
        for (at, byte) in inside.unquoted() {
            match (byte, depth) {
                (b',' | b'}', 0) => {
                    value = value_in(inside.0.get(start..at)?).or(value);
                    if byte == b'}' {
                        return value;
                    }
                    start = at + 1;
                }
                (b'[' | b'{', _) => depth += 1,
                (b']' | b'}', _) => depth = depth.saturating_sub(1),
                _ => {}
            }
        }
        None
    }

    /// Whether it is text, with `word` anywhere in it.
    pub(crate) fn mentions(self, word: &str) -> bool {
        str::from_utf8(self.0).is_ok() && self.0.windows(word.len()).any(|it| it == word.as_bytes())
    }

    /// Whether it has one of the numbers that Python writes and JSON lacks.
    pub(crate) fn has_bare_nan(self) -> bool {
        let mut rests = self.unquoted().filter_map(|(at, _)| self.0.get(at..));
        rests.any(|rest| rest.starts_with(b"NaN") || rest.starts_with(b"Infinity"))
    }

    /// The id that this is, if it is a number or a string.
    pub(crate) fn id(self) -> Option<Id> {
        let is_id = matches!(self.0, [b'"' | b'-' | b'0'..=b'9', ..]);
        json::check(self.0, 0).ok().filter(|()| is_id)?;
        let number = str::from_utf8(self.0).ok()?.parse();
        Some(number.map_or_else(|_| Id::Verbatim(self.0.into()), Id::Number))
    }

    /// Adds to the reason why this message could not be read: its bare NaN, and what its `error`
    /// says.
    #[cold]
    pub(crate) fn explain(self, mut reason: CodecError, error: Option<Self>) -> CodecError {
        if self.has_bare_nan() {
            reason = reason.and(" (JSON has no NaN or Infinity)");
        }
        let Some(error) = error.filter(|error| error.0 != b"null") else {
            return reason;
        };
        let said = match error.get("message").unwrap_or(error).string() {
            Some(message) => match error.get("code") {
                Some(code) => format!("{message} ({})", code.text()),
                None => message,
            },
            None => error.text(),
        };
        reason.and("; the peer's error is: ").and(&said)
    }

    fn string(self) -> Option<String> {
        json::read(self.0, 0).ok()
    }

    fn text(self) -> String {
        String::from_utf8_lossy(self.0).into()
    }

    /// The bytes outside its strings, with their places.
    fn unquoted(self) -> impl Iterator<Item = (usize, u8)> {
        let (mut in_string, mut is_escaped) = (false, false);
        self.0.iter().copied().enumerate().filter(move |(_, byte)| {
            in_string ^= *byte == b'"' && !is_escaped;
            is_escaped = in_string && *byte == b'\\' && !is_escaped;
            !in_string
        })
    }
}
