//! Hex text as people have it: typed, pasted from source code, or dumped by a tool.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt::Write;

use crate::text::Escaped;

/// No dump has lines this long, so a longer one is plain hex and need not be held until it ends.
const LONGEST_DUMP_LINE: usize = 4096;

/// About how many bytes a `*` line gives at a time.
const REPEAT_CHUNK: usize = 64 << 10;

/// Turns hex text into bytes as it arrives.
///
/// It reads the dumps of `xxd` and `hexdump -C`, with their `*` lines, and plain hex: either case,
/// with or without `0x` or `\x`, between blanks, line ends, commas or colons. The first line says
/// which it is. In plain hex, `#` starts a comment.
///
/// ```
/// use hailwire::dynamic::HexReader;
///
/// assert_eq!(HexReader::read_all("0xBE, 0xEF 01", 100)?, [0xbe, 0xef, 1]);
/// assert_eq!(HexReader::read_all("00000000: 6869 0a    hi.", 100)?, b"hi\n");
/// # Ok::<(), hailwire::dynamic::HexError>(())
/// ```
#[derive(Debug, Default)]
pub struct HexReader {
    text: Vec<u8>,
    /// How much of `text` has been read.
    read: usize,
    after_cr: bool,
    ended: bool,
    /// The line being read and the characters before `read` in it, both counted from 0.
    line: u64,
    column: u64,
    /// The last line that was not blank, counted from 1.
    last_line: u64,
    style: Option<Style>,
    bytes: Vec<u8>,
    error: Option<HexError>,
}

#[derive(Debug)]
enum Style {
    Plain(Plain),
    Dump(Dump),
}

/// What is wrong, and at which byte of the text that was being read.
type Fault = (usize, String);

impl HexReader {
    /// A reader at the start of the text.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads a whole text. A short dump can stand for very many bytes, hence the `limit`.
    ///
    /// # Errors
    /// If the text is not hex, or stands for more than `limit` bytes.
    pub fn read_all(text: &str, limit: usize) -> Result<Vec<u8>, HexError> {
        let (mut reader, mut all) = (Self::new(), Vec::new());
        reader.handle_input(text.as_bytes());
        reader.handle_eof();
        while let Some(bytes) = reader.poll_bytes()? {
            all.extend_from_slice(bytes);
            if all.len() > limit {
                let cause = format!("this is over the limit of {limit} bytes");
                return Err(HexError { line: reader.last_line, column: 1, cause });
            }
        }
        Ok(all)
    }

    /// Takes the next piece of the text, split in any way.
    pub fn handle_input(&mut self, text: &[u8]) {
        if self.error.is_none() && !self.ended {
            self.text.drain(..core::mem::take(&mut self.read));
            // CR, LF and CR LF each become one LF.
            for &byte in text {
                if !(core::mem::replace(&mut self.after_cr, byte == b'\r') && byte == b'\n') {
                    self.text.push(if self.after_cr { b'\n' } else { byte });
                }
            }
        }
    }

    /// Marks the end of the text.
    pub fn handle_eof(&mut self) {
        if !self.ended {
            self.handle_input(b"\n");
            self.ended = true;
        }
    }

    /// The next bytes, if there are any.
    ///
    /// # Errors
    /// If the text is not hex. The bytes before the fault have been returned by then, and the same
    /// error is returned for good.
    pub fn poll_bytes(&mut self) -> Result<Option<&[u8]>, HexError> {
        self.bytes.clear();
        while self.bytes.is_empty() && self.error.is_none() && self.step() {}
        match (&self.error, self.bytes.is_empty()) {
            (_, false) => Ok(Some(&self.bytes)),
            (Some(error), true) => Err(error.clone()),
            (None, true) => Ok(None),
        }
    }

    /// Reads a line or a part of one, and says whether there was any.
    fn step(&mut self) -> bool {
        if let Some(Style::Dump(dump)) = &mut self.style
            && dump.repeat(&mut self.bytes)
        {
            return true;
        }
        let rest = self.text.get(self.read..).unwrap_or_default();
        let window = rest.get(..LONGEST_DUMP_LINE).unwrap_or(rest);
        let length = match memchr::memchr(b'\n', window) {
            Some(end) => end + 1,
            // Cut between characters, so that an error can show the whole of one.
            None if window.len() == LONGEST_DUMP_LINE => {
                window.iter().rposition(|byte| !is_continuation(*byte)).unwrap_or(0).max(1)
            }
            None => {
                self.error = self.unfinished();
                return false;
            }
        };
        let piece = String::from_utf8_lossy(window.get(..length).unwrap_or_default());
        if !piece.chars().all(is_blank) {
            self.last_line = self.line + 1;
            self.style.get_or_insert_with(|| match Dump::starts_with(&piece) {
                true => Style::Dump(Dump::default()),
                false => Style::Plain(Plain::default()),
            });
        }
        let outcome = match &mut self.style {
            Some(Style::Plain(plain)) => plain.read(&piece, &mut self.bytes),
            Some(Style::Dump(dump)) => dump.read(&piece),
            None => Ok(()),
        };
        let characters = |end| piece.get(..end).unwrap_or_default().chars().count() as u64;
        if let Err((at, cause)) = outcome {
            let column = self.column + characters(at) + 1;
            self.error = Some(HexError { line: self.line + 1, column, cause });
        }
        (self.line, self.column) = match piece.ends_with('\n') {
            true => (self.line + 1, 0),
            false => (self.line, self.column + characters(piece.len())),
        };
        self.read += length;
        true
    }

    fn unfinished(&self) -> Option<HexError> {
        let cause = match self.style.as_ref().filter(|_| self.ended)? {
            Style::Plain(Plain { high: Some(_), .. }) => "the text ends with half a byte",
            Style::Dump(Dump { star: true, .. }) => {
                "the dump ends after `*`, with no offset to say how long the repeat is"
            }
            _ => return None,
        };
        Some(HexError { line: self.last_line, column: 1, cause: cause.into() })
    }
}

fn is_continuation(byte: u8) -> bool {
    byte & 0xc0 == 0x80
}

/// White space of any script, and the byte-order mark.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == '\u{feff}'
}

/// Digits with no offsets beside them.
#[derive(Debug, Default)]
struct Plain {
    /// The first digit of a byte.
    high: Option<u8>,
    place: Place,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Place {
    #[default]
    Digits,
    Backslash,
    /// After `0x`, where one digit is a whole byte, as `%#x` prints it.
    Prefix,
    OneDigit,
    Comment,
}

impl Plain {
    fn read(&mut self, text: &str, out: &mut Vec<u8>) -> Result<(), Fault> {
        text.char_indices().try_for_each(|(at, c)| self.take(c, out).map_err(|cause| (at, cause)))
    }

    fn take(&mut self, c: char, out: &mut Vec<u8>) -> Result<(), String> {
        self.place = match (self.place, c, c.to_digit(16)) {
            (Place::Comment, '\n', _) => Place::Digits,
            (Place::Comment, ..) => Place::Comment,
            (Place::Backslash, 'x' | 'X', _) => Place::Prefix,
            (Place::Backslash, ..) => return Err("expected `x` after the backslash".into()),
            (place, _, Some(digit)) => {
                match self.high.take() {
                    Some(high) => out.push(high << 4 | digit as u8),
                    None => self.high = Some(digit as u8),
                }
                if place == Place::Prefix { Place::OneDigit } else { Place::Digits }
            }
            (Place::Prefix, ..) => return Err("expected a hex digit after the prefix".into()),
            (Place::Digits, 'x' | 'X', _) if self.high.take() == Some(0) => Place::Prefix,
            // Text that was wrapped may break inside a byte.
            (Place::Digits, '\n', _) => Place::Digits,
            (place, ..) if is_blank(c) || matches!(c, ',' | ':' | '\\' | '#') => {
                match self.high.take() {
                    Some(digit) if place == Place::OneDigit => out.push(digit),
                    Some(_) => return Err(ODD_DIGITS.into()),
                    None => {}
                }
                match c {
                    '\\' => Place::Backslash,
                    '#' => Place::Comment,
                    _ => Place::Digits,
                }
            }
            (_, '*', _) => return Err("`*` needs offsets beside it; dump with -v".into()),
            _ => return Err(not_a_digit(c)),
        };
        Ok(())
    }
}

const ODD_DIGITS: &str =
    "an odd number of digits ends here (a dump must come from `xxd` or `hexdump -C`)";

fn not_a_digit(c: char) -> String {
    match c {
        char::REPLACEMENT_CHARACTER | '\0' => "this is binary data, not hex text".into(),
        _ => format!("`{}` is not a hex digit", Escaped(c.encode_utf8(&mut [0; 4]))),
    }
}

/// Lines of an offset, some bytes and their text.
#[derive(Debug, Default)]
struct Dump {
    /// The offset that the next line should have.
    next: Option<u64>,
    /// The bytes of the last line, and how many of them `*` has yet to repeat.
    last: Vec<u8>,
    owed: u64,
    star: bool,
    /// The bytes of the line just read, which follow the repeat.
    held: Vec<u8>,
}

impl Dump {
    fn starts_with(line: &str) -> bool {
        let (offset, rest) = split_offset(line);
        match rest.strip_prefix(':') {
            _ if !line.ends_with('\n') => false,
            Some(rest) => offset.len() >= 4 && rest.starts_with(is_blank),
            None if offset.len() < 6 => false,
            None if rest.contains('|') => true,
            // With its text column cut off, a dump still starts at zero and keeps its layout.
            None => {
                let mut words = rest.split_whitespace();
                offset.bytes().all(|digit| digit == b'0')
                    && (rest.starts_with("  ") || words.clone().count() == 16)
                    && words.clone().next().is_some()
                    && words.all(|word| word.len() == 2)
            }
        }
    }

    /// Hands out what the last line stood for, and says whether there was anything.
    fn repeat(&mut self, out: &mut Vec<u8>) -> bool {
        while self.owed > 0 && out.len() < REPEAT_CHUNK {
            out.extend_from_slice(&self.last);
            self.owed = self.owed.saturating_sub(self.last.len() as u64);
        }
        if self.owed == 0 && !self.held.is_empty() {
            self.last = core::mem::take(&mut self.held);
            out.extend_from_slice(&self.last);
        }
        !out.is_empty()
    }

    fn read(&mut self, line: &str) -> Result<(), Fault> {
        if !line.ends_with('\n') {
            return Err((0, "this line is too long to be part of a dump".into()));
        }
        match line.trim_matches(is_blank) {
            "" => return Ok(()),
            "*" => {
                self.star = true;
                return Ok(());
            }
            _ => {}
        }
        let (offset, rest) = split_offset(line);
        let offset = u64::from_str_radix(offset, 16).ok();
        let offset = offset.filter(|_| rest.starts_with(|c| c == ':' || is_blank(c)));
        let offset = offset.ok_or((0, "expected an offset, as on the lines before".into()))?;
        let bytes = row(rest).map_err(|(at, cause)| (line.len() - rest.len() + at, cause))?;

        let next = self.next.unwrap_or(offset);
        let gap = offset.checked_sub(next);
        let repeats = gap.filter(|gap| gap.checked_rem(self.last.len() as u64) == Some(0));
        match (core::mem::take(&mut self.star), repeats) {
            (true, Some(gap)) => self.owed = gap,
            // Offset 0 starts another dump, as when one was made of each read.
            (false, _) if gap == Some(0) || offset == 0 => {}
            _ => {
                let cause = format!("expected offset {next:x}, got {offset:x}: is a line missing?");
                return Err((0, cause));
            }
        }
        self.next = Some(offset.saturating_add(bytes.len() as u64));
        self.held = bytes;
        Ok(())
    }
}

fn split_offset(line: &str) -> (&str, &str) {
    let line = line.trim_start_matches(is_blank);
    line.split_at(line.find(|c: char| !c.is_ascii_hexdigit()).unwrap_or(line.len()))
}

/// The bytes of one line of a dump, given what follows its offset.
fn row(line: &str) -> Result<Vec<u8>, Fault> {
    let start = line.len() - line.trim_start_matches(|c| c == ':' || is_blank(c)).len();
    let rest = line.get(start..).unwrap_or_default();
    // xxd's text follows two blanks, and may look like hex. hexdump's stands between bars.
    let (digits, text) = match line.starts_with(':') {
        true => match rest.as_bytes().windows(2).position(|pair| pair == b"  ") {
            Some(gap) => (rest.split_at(gap).0, rest.split_at(gap + 2).1),
            None => (rest, ""),
        },
        false => (rest.split('|').next().unwrap_or_default(), ""),
    };
    let mut bytes = Vec::new();
    let mut plain = Plain::default();
    plain.read(digits, &mut bytes).map_err(|(at, cause)| (start + at, cause))?;
    plain.take(' ', &mut bytes).map_err(|cause| (start + digits.trim_end().len(), cause))?;

    let word = digits.split_whitespace().next().map_or(1, |word| word.len() / 2).max(1);
    let shown = |byte: &u8| if matches!(byte, b' '..=b'~') { char::from(*byte) } else { '.' };
    let as_read: String = bytes.iter().map(shown).collect();
    let swapped: String =
        bytes.chunks(word).flat_map(|word| word.iter().rev()).map(shown).collect();
    match text.trim() != as_read.trim() && text.trim() == swapped.trim() {
        true => Err((start, "the words of this dump are little-endian; leave out -e".into())),
        false => Ok(bytes),
    }
}

/// Lower-case digits with nothing between them.
pub(super) fn digits(bytes: &[u8]) -> String {
    bytes.iter().fold(String::with_capacity(bytes.len() * 2), |mut text, byte| {
        let _ = write!(text, "{byte:02x}");
        text
    })
}

/// The text given to a [`HexReader`] is not hex.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}, column {column}: {cause}")]
pub struct HexError {
    line: u64,
    column: u64,
    cause: String,
}

impl HexError {
    /// The line of the fault, counted from 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// The character in that line, counted from 1.
    pub fn column(&self) -> u64 {
        self.column
    }
}
