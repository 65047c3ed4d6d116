//! `hailwire encode`.

use std::cell::Cell;
use std::io::{self, IsTerminal, Read};

use hailwire::dynamic::{DialectName, Encoder, Json};

use crate::args::Encode;
use crate::exit::{Exit, Outcome, why_unsendable};
use crate::input::{self, Input, NOT_UTF8};
use crate::terminal;

pub fn run(dialect: DialectName, args: Encode) -> Outcome {
    let mut input = Input::open(args.file.as_deref())?.into_text()?;
    input.warn_if_empty()?;
    let encoder = Encoder::new(dialect, args.from);
    let mut encoder = args.limit.max_frame.into_iter().fold(encoder, Encoder::with_max_frame);

    // Values are read as a stream and not by line, so that pretty-printed ones work too.
    let place = Cell::default();
    let source = Tracked(std::mem::replace(&mut input.reader, Box::new(io::empty())), &place);
    let is_terminal = io::stdout().is_terminal();
    for value in serde_json::Deserializer::from_reader(source).into_iter::<Json>() {
        let value = value.map_err(|error| {
            let [before, offending] = place.get().recent;
            let slip = input::slip(before, offending).filter(|_| error.is_syntax());
            input.fault(explain(&error)).note_some(slip)
        })?;
        let mut frame = Vec::new();
        encoder.encode(value.as_str(), &mut frame).map_err(|error| {
            let (line, cause) = (place.get().line_ends + 1, why_unsendable(&error));
            let exit = input.fault(format_args!("line {line}: not a frame of {dialect}: {cause}"));
            exit.note_if(
                value.as_str().starts_with('['),
                "give a value a frame, not an array of them",
            )
        })?;
        if args.hex {
            terminal::print(terminal::hex(&frame))?;
        } else if is_terminal && !is_plain_text(&frame) {
            return Err(Exit::usage("the output is binary: redirect it, or pass --hex"));
        } else {
            terminal::write(&frame)?;
        }
    }
    Ok(())
}

fn explain(error: &serde_json::Error) -> String {
    match error.to_string() {
        text if text.starts_with("invalid unicode code point") => {
            format!("line {}: {NOT_UTF8}", error.line())
        }
        text if error.is_io() => text,
        text => format!("bad JSON: {text}"),
    }
}

fn is_plain_text(bytes: &[u8]) -> bool {
    str::from_utf8(bytes)
        .is_ok_and(|text| text.chars().all(|c| !c.is_control() || c.is_ascii_whitespace()))
}

/// How far the input has been read.
#[derive(Clone, Copy, Default)]
struct Place {
    line_ends: usize,
    /// The last two bytes that were not white space.
    recent: [u8; 2],
}

/// A reader that keeps its place where an error can find it.
struct Tracked<'a, R>(R, &'a Cell<Place>);

impl<R: Read> Read for Tracked<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (count, mut place) = (self.0.read(buffer)?, self.1.get());
        for &byte in &buffer[..count] {
            place.line_ends += usize::from(byte == b'\n');
            if !byte.is_ascii_whitespace() {
                place.recent = [place.recent[1], byte];
            }
        }
        self.1.set(place);
        Ok(count)
    }
}
