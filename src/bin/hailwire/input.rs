//! Files and standard input, and text in the encodings that editors and shells save.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};
use std::path::Path;

use hailwire::dynamic::Json;
use serde::de::IgnoredAny;

use crate::exit::{Exit, Outcome};
use crate::terminal;

const CHUNK: usize = 64 << 10;

pub struct Input {
    name: String,
    pub reader: Box<dyn BufRead>,
}

impl Input {
    /// The file, or with none or `-` standard input.
    pub fn open(path: Option<&Path>) -> Outcome<Self> {
        let (name, source): (_, Box<dyn Read>) = match path.filter(|path| *path != Path::new("-")) {
            None => ("standard input".into(), Box::new(io::stdin())),
            Some(path) => {
                let name = path.display().to_string();
                let file = File::open(path);
                let file =
                    file.map_err(|error| Exit::usage(format!("cannot read {name}: {error}")))?;
                (name, Box::new(file))
            }
        };
        Ok(Self { name, reader: Box::new(BufReader::with_capacity(CHUNK, source)) })
    }

    /// The error for something wrong in this input.
    pub fn fault(&self, cause: impl Display) -> Exit {
        Exit::usage(format_args!("{}: {cause}", self.name))
    }

    /// The bytes that have arrived, or none at the end. It waits only if there are none yet.
    pub fn peek(&mut self) -> Outcome<&[u8]> {
        let name = &self.name;
        self.reader.fill_buf().map_err(|error| Exit::usage(format_args!("{name}: {error}")))
    }

    /// No frames are not an error, but are more often a slip than meant.
    pub fn warn_if_empty(&mut self) -> Outcome {
        if self.peek()?.is_empty() {
            terminal::warning(format_args!("{} is empty", self.name));
        }
        Ok(())
    }

    /// Reads the rest as text, giving UTF-8 with no byte-order mark.
    pub fn into_text(mut self) -> Outcome<Self> {
        let mut start = Vec::new();
        (&mut self.reader).take(4).read_to_end(&mut start).map_err(|error| self.fault(error))?;
        let (mark, unit): (_, Option<Unit>) = match start[..] {
            [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] => {
                return Err(self.fault("this is UTF-32; save it as UTF-8"));
            }
            [0xef, 0xbb, 0xbf, ..] => (3, None),
            [0xff, 0xfe, ..] => (2, Some(u16::from_le_bytes)),
            [0xfe, 0xff, ..] => (2, Some(u16::from_be_bytes)),
            // JSON and hex start with ASCII, which shows UTF-16 even without a mark.
            [b'\t'..=b'~', 0, ..] => (0, Some(u16::from_le_bytes)),
            [0, b'\t'..=b'~', ..] => (0, Some(u16::from_be_bytes)),
            _ => (0, None),
        };
        let source = Cursor::new(start.split_off(mark)).chain(self.reader);
        let reader: Box<dyn BufRead> = match unit {
            Some(unit) => Box::new(BufReader::new(Utf16::new(source, unit))),
            None => Box::new(source),
        };
        Ok(Self { reader, ..self })
    }

    /// Reads the whole of a JSON text, and gives what `parse` makes of it.
    pub fn parse<T, E: Display>(self, parse: impl FnOnce(&str) -> Result<T, E>) -> Outcome<T> {
        // Far above any frame, and low enough that a device or a wrong file fails at once.
        const LARGEST: u64 = 256 << 20;
        let (mut input, mut bytes) = (self.into_text()?, Vec::new());
        let read = (&mut input.reader).take(LARGEST + 1).read_to_end(&mut bytes);
        if read.map_err(|error| input.fault(error))? as u64 > LARGEST {
            return Err(input.fault(format_args!("this is over the limit of {LARGEST} bytes")));
        }
        match bytes.utf8_chunks().next() {
            Some(chunk) if !chunk.invalid().is_empty() => {
                let line = chunk.valid().split('\n').count();
                let column = chunk.valid().chars().rev().take_while(|c| *c != '\n').count() + 1;
                Err(input.fault(format_args!("line {line}, column {column}: {NOT_UTF8}")))
            }
            Some(chunk) if !chunk.valid().trim().is_empty() => {
                let text = chunk.valid();
                parse(text).map_err(|error| input.fault(error).note_some(slip_in(text)))
            }
            _ => Err(input.fault("this is empty")),
        }
    }
}

pub const NOT_UTF8: &str = "this is neither UTF-8 nor UTF-16; save it as UTF-8";

const QUOTING: &str = r#"quote JSON for the shell, as in '{"a":1}' or '"text"'"#;

/// An argument that is JSON, `@FILE` or `-`.
pub fn json_argument(name: &str, argument: &str) -> Outcome<Json> {
    match argument.strip_prefix('@').or((argument == "-").then_some("-")) {
        Some(path) => Input::open(Some(path.as_ref()))?.parse(str::parse),
        None => argument.trim_start_matches('\u{feff}').parse().map_err(|error| {
            let exit = Exit::usage(format_args!("{name}: {error}"));
            match Path::new(argument).is_file() {
                true => exit.note(format_args!("to read the file, write @{argument}")),
                false => exit.note(slip_in(argument).unwrap_or(QUOTING)),
            }
        }),
    }
}

/// The slip that the text's first syntax error looks like, if it has one.
fn slip_in(text: &str) -> Option<&'static str> {
    let error = serde_json::from_str::<IgnoredAny>(text).err().filter(|error| error.is_syntax())?;
    let line: usize = text.split_inclusive('\n').take(error.line() - 1).map(str::len).sum();
    let (at, before) = text.as_bytes().get(..line + error.column())?.split_last()?;
    slip(*before.trim_ascii_end().last().unwrap_or(&0), *at)
}

/// What people write that JSON does not allow, told by the offending byte and the token before it.
pub fn slip(before: u8, offending: u8) -> Option<&'static str> {
    Some(match (before, offending) {
        (b',', b'}' | b']') => "JSON has no comma after the last member or element",
        (_, b'/' | b'#') => "JSON has no comments",
        (_, b'`') => "remove the Markdown fence",
        (b':' | b',' | b'[' | b'-', b'N' | b'I') => "JSON has no NaN, Infinity or None",
        (_, b'\'' | 0xe2) => "JSON's strings are in straight double quotes",
        _ => return None,
    })
}

type Unit = fn([u8; 2]) -> u16;

/// Reads UTF-16 as UTF-8.
struct Utf16<R> {
    source: R,
    unit: Unit,
    /// The start of a character whose end has not arrived.
    partial: Vec<u8>,
    text: Cursor<String>,
    line: usize,
    is_broken: bool,
}

impl<R: BufRead> Utf16<R> {
    fn new(source: R, unit: Unit) -> Self {
        Self {
            source,
            unit,
            partial: Vec::new(),
            text: Cursor::default(),
            line: 1,
            is_broken: false,
        }
    }

    /// Decodes what has arrived, up to any fault. False at the end of the source.
    fn refill(&mut self) -> io::Result<bool> {
        let arrived = self.source.fill_buf()?;
        let count = arrived.len();
        self.partial.extend_from_slice(arrived);
        self.source.consume(count);

        let mut units: Vec<_> = self.partial.as_chunks().0.iter().copied().map(self.unit).collect();
        units.pop_if(|last| (0xd800..0xdc00).contains(last));
        self.partial.drain(..units.len() * 2);
        let text: String =
            char::decode_utf16(units.iter().copied()).map_while(Result::ok).collect();
        self.line += text.matches('\n').count();
        self.is_broken =
            text.encode_utf16().count() < units.len() || (count == 0 && !self.partial.is_empty());
        self.text = Cursor::new(text);
        Ok(count > 0)
    }
}

impl<R: BufRead> Read for Utf16<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.text.read(buffer)? {
                0 if self.is_broken => {
                    let cause = format!("line {}: this UTF-16 has half a character", self.line);
                    return Err(io::Error::new(ErrorKind::InvalidData, cause));
                }
                0 if self.refill()? || self.is_broken => {}
                count => return Ok(count),
            }
        }
    }
}
