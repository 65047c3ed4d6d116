//! Finding the members and elements of JSON text, in one pass that also checks it.
//!
//! serde_json can skip a value, but allocates to skip a nested one. So the brackets are walked here,
//! with plain strings and whole numbers, and every other token is left to serde_json.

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
    #[inline(always)]
    pub(crate) fn peek(&mut self) -> Option<u8> {
        loop {
            let byte = *self.text.as_bytes().get(self.at)?;
            if byte > b' ' || !matches!(byte, b' ' | b'\t' | b'\r' | b'\n') {
                return Some(byte);
            }
            self.at += 1;
        }
    }

    /// The text of the next value.
    #[inline(always)]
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
    #[inline(always)]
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
            let value = this.value()?;
            let find = |key: &str| names.iter().position(|name| *name == key);
            let index = find(key.get(1..key.len() - 1)?).or_else(|| find(&unquote(key)?));
            if let Some(slot) = index.and_then(|index| values.get_mut(index)) {
                *slot = Some(value);
            }
            Some(())
        })?;
        Some(values)
    }

    #[inline(always)]
    fn eat(&mut self, byte: u8) -> Option<()> {
        (self.peek()? == byte).then(|| self.at += 1)
    }

    #[inline(always)]
    fn list(
        &mut self,
        open: u8,
        close: u8,
        mut item: impl FnMut(&mut Self) -> Option<()>,
    ) -> Option<()> {
        self.eat(open)?;
        if self.peek()? != close {
            loop {
                item(self)?;
                if self.eat(b',').is_none() {
                    break;
                }
            }
        }
        self.eat(close)
    }

    #[inline(always)]
    fn skip(&mut self, levels: u8) -> Option<()> {
        match self.peek()? {
            b'"' => self.skip_string(),
            b'1'..=b'9' => self.skip_number(),
            first => self.skip_other(first, levels),
        }
    }

    fn skip_other(&mut self, first: u8, levels: u8) -> Option<()> {
        match (first, levels.checked_sub(1)) {
            (b'[', Some(levels)) => self.elements(|this| this.skip(levels)),
            (b'{', Some(levels)) => self.members(|this, _| this.skip(levels)),
            _ => self.delegate(),
        }
    }

    #[inline(always)]
    fn skip_string(&mut self) -> Option<()> {
        let inside = self.text.as_bytes().get(self.at + 1..)?;
        let length = plain_length(inside);
        match inside.get(length)? {
            b'"' => self.at += length + 2,
            _ => self.delegate()?,
        }
        Some(())
    }

    /// The next byte must be a digit other than 0.
    #[inline]
    fn skip_number(&mut self) -> Option<()> {
        let rest = self.text.as_bytes().get(self.at..)?;
        let length = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        match rest.get(length) {
            Some(b'.' | b'e' | b'E') => self.delegate()?,
            _ => self.at += length,
        }
        Some(())
    }

    #[inline(never)]
    fn delegate(&mut self) -> Option<()> {
        let mut reader = serde_json::Deserializer::from_str(self.text.get(self.at..)?);
        self.at += <&RawValue>::deserialize(&mut reader).ok()?.get().len();
        Some(())
    }
}

/// How many bytes come before the first quote, backslash or control character.
#[inline(always)]
fn plain_length(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let (words, tail) = bytes.as_chunks();
    for (index, word) in words.iter().enumerate() {
        // Subtracting sets the high bit of each ASCII byte that is too small. The borrow can mark
        // later bytes as well, but never an earlier one.
        let word = u64::from_le_bytes(*word);
        let below = |word: u64, byte: u8| word.wrapping_sub(ONES * u64::from(byte));
        let equal = |byte: u8| below(word ^ (ONES * u64::from(byte)), 1);
        let marks = (below(word, b' ') | equal(b'"') | equal(b'\\')) & !word & (ONES << 7);
        if marks != 0 {
            return index * 8 + marks.trailing_zeros() as usize / 8;
        }
    }
    words.len() * 8 + tail.iter().take_while(|byte| !matches!(byte, b'"' | b'\\' | ..b' ')).count()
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
