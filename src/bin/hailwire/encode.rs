//! `hailwire encode`.

use std::cell::Cell;
use std::io::{self, IsTerminal, Read};

use hailwire::dynamic::{DialectName, Encoder, Json};

use crate::args::Encode;
use crate::exit::{Exit, Outcome, why_unsendable};
use crate::input::{Input, NOT_UTF8};
use crate::terminal;

pub fn run(dialect: DialectName, args: Encode) -> Outcome {
    let mut input = Input::open(args.file.as_deref())?.into_text()?;
    let encoder = Encoder::new(dialect, args.from);
    let mut encoder = args.limit.max_frame.into_iter().fold(encoder, Encoder::with_max_frame);

    // Values are read as a stream and not by line, so that pretty-printed ones work too.
    let line = Cell::new(1);
    let source = LineCounter(std::mem::replace(&mut input.reader, Box::new(io::empty())), &line);
    let is_terminal = io::stdout().is_terminal();
    for value in serde_json::Deserializer::from_reader(source).into_iter::<Json>() {
        let value = value.map_err(|error| input.fault(explain(&error)))?;
        let mut frame = Vec::new();
        encoder.encode(value.as_str(), &mut frame).map_err(|error| {
            let cause = why_unsendable(&error);
            input.fault(format_args!("line {}: not a frame of {dialect}: {cause}", line.get()))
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

/// Keeps the number of the line that has been read up to.
struct LineCounter<'a, R>(R, &'a Cell<usize>);

impl<R: Read> Read for LineCounter<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.set(self.1.get() + buffer[..count].iter().filter(|byte| **byte == b'\n').count());
        Ok(count)
    }
}
