//! Finding the members and elements of JSON text, in one pass that also checks it.
//!
//! serde_json can skip a value, but allocates to skip a nested one. So the brackets are walked here,
//! and the tokens between them are left to serde_json.

use alloc::borrow::Cow;

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use crate::codec::{CodecError, json};

/// Below this many levels serde_json takes over, since it skips without recursion.
const LEVELS: u8 = 32;

/// A position in JSON text. Each method gives `None` if the text is not what it reads.
pub(crate) struct Scanner<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Scanner<'a> {
    /// Gives what `read` makes of `text`, if that leaves nothing but white space.
    #[inline]
    pub(crate) fn whole<T>(text: &'a str, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut this = Self { text, at: 0 };
        read(&mut this).filter(|_| this.peek().is_none())
    }

    /// The first byte of the next token.
    #[inline]
    pub(crate) fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.text.as_bytes().get(self.at)? {
                b' ' | b'\t' | b'\r' | b'\n' => self.at += 1,
                byte => return Some(byte),
            }
        }
    }

    /// The text of the next value.
    #[inline]
    pub(crate) fn value(&mut self) -> Option<&'a str> {
        self.peek()?;
        let start = self.at;
        self.skip(LEVELS)?;
        self.text.get(start..self.at)
    }

    /// Reads an array. `element` must read one value.
    #[inline]
    pub(crate) fn elements(&mut self, element: impl FnMut(&mut Self) -> Option<()>) -> Option<()> {
        self.list(b'[', b']', element)
    }

    /// Reads an object. `member` is given the key in its quotes, and must read one value.
    #[inline]
    pub(crate) fn members(
        &mut self,
        mut member: impl FnMut(&mut Self, &'a str) -> Option<()>,
    ) -> Option<()> {
        self.list(b'{', b'}', |this| {
            this.peek().filter(|byte| *byte == b'"')?;
            let start = this.at;
            this.skip_string()?;
            let key = this.text.get(start..this.at)?;
            this.eat(b':')?;
            member(this, key)
        })
    }

    /// Reads an object, and gives the text of the members with these names. Of repeated keys the
    /// last wins.
    #[inline]
    pub(crate) fn pick<const N: usize>(
        &mut self,
        names: [&str; N],
    ) -> Option<[Option<&'a str>; N]> {
        let mut values = [None; N];
        self.members(|this, key| {
            let (key, value) = (unquote(key), this.value()?);
            let index = key.and_then(|key| names.iter().position(|name| *name == key));
            if let Some(slot) = index.and_then(|index| values.get_mut(index)) {
                *slot = Some(value);
            }
            Some(())
        })?;
        Some(values)
    }

    #[inline]
    fn eat(&mut self, byte: u8) -> Option<()> {
        (self.peek()? == byte).then(|| self.at += 1)
    }

    #[inline]
    fn list(
        &mut self,
        open: u8,
        close: u8,
        mut item: impl FnMut(&mut Self) -> Option<()>,
    ) -> Option<()> {
        self.eat(open)?;
        if self.peek()? != close {
            item(self)?;
            while self.eat(b',').is_some() {
                item(self)?;
            }
        }
        self.eat(close)
    }

    fn skip(&mut self, levels: u8) -> Option<()> {
        match (self.peek()?, levels.checked_sub(1)) {
            (b'"', _) => self.skip_string(),
            (b'[', Some(levels)) => self.elements(|this| this.skip(levels)),
            (b'{', Some(levels)) => self.members(|this, _| this.skip(levels)),
            _ => self.delegate(),
        }
    }

    /// Most strings are short and have no escape, and end sooner than serde_json can be set up.
    #[inline]
    fn skip_string(&mut self) -> Option<()> {
        let rest = self.text.as_bytes().get(self.at + 1..)?;
        let mut head = rest.iter().take(48).enumerate();
        match head.find(|(_, byte)| matches!(byte, b'"' | b'\\' | ..b' ')) {
            Some((length, b'"')) => self.at += length + 2,
            _ => self.delegate()?,
        }
        Some(())
    }

    fn delegate(&mut self) -> Option<()> {
        let mut reader = serde_json::Deserializer::from_str(self.text.get(self.at..)?);
        self.at += <&RawValue>::deserialize(&mut reader).ok()?.get().len();
        Some(())
    }
}

/// Scans a whole payload with `read`, which must take any JSON value.
#[inline]
pub(crate) fn payload<'a, T>(
    bytes: &'a [u8],
    read: impl FnOnce(&mut Scanner<'a>) -> Option<T>,
) -> Result<T, CodecError> {
    let value = str::from_utf8(bytes).ok().and_then(|text| Scanner::whole(text, read));
    value.ok_or_else(|| explain(bytes))
}

#[cold]
fn explain(bytes: &[u8]) -> CodecError {
    match str::from_utf8(bytes).map(serde_json::from_str::<IgnoredAny>) {
        Ok(Err(error)) => CodecError::malformed(format_args!("bad JSON: {error}")),
        _ => CodecError::malformed("bad JSON: not UTF-8"),
    }
}

/// The text of the members with these names, if `text` is an object.
pub(crate) fn pick<'a, const N: usize>(
    text: &'a str,
    names: [&str; N],
) -> Option<[Option<&'a str>; N]> {
    Scanner::whole(text, |scanner| scanner.pick(names))
}

/// What a value says, if it is a string.
#[inline]
pub(crate) fn unquote(value: &str) -> Option<Cow<'_, str>> {
    let inside = value.strip_prefix('"')?.strip_suffix('"')?;
    match inside.bytes().any(|byte| byte == b'\\') {
        false => Some(Cow::Borrowed(inside)),
        true => json::read(value.as_bytes(), 0).ok().map(Cow::Owned),
    }
}
