//! `hailwire decode`.

use std::io::{self, BufWriter, StdoutLock, Write};

use hailwire::dynamic::{DialectName, HexReader};

use crate::args::Decode;
use crate::exit::{Exit, Outcome, Status};
use crate::input::Input;
use crate::stream::Stream;
use crate::terminal;

pub fn run(dialect: Option<DialectName>, args: Decode) -> Outcome {
    let mut input = Input::open(args.file.as_deref())?;
    input.warn_if_empty()?;
    let start = input.peek()?;
    let forgot_hex = !args.hex && looks_like_hex(start);
    if args.hex {
        input = input.into_text()?;
    } else if was_saved_as_text(start) {
        terminal::warning(
            "this starts with a byte-order mark, which no wire has; reading it as text",
        );
        input = input.into_text()?;
    }
    let mut printer = Printer {
        stream: Stream::new(dialect, args.from, args.established, args.limit),
        out: BufWriter::with_capacity(64 << 10, io::stdout().lock()),
        keep_going: args.keep_going,
        has_invalid: false,
    };
    match pump(input, args.hex.then(HexReader::new), &mut printer) {
        Err(exit) if exit.status == Status::Connection => {
            Err(exit.note_if(forgot_hex, "this looks like hex text, which needs --hex"))
        }
        Ok(()) if printer.has_invalid => Err(Exit::quiet(Status::Connection)),
        outcome => outcome,
    }
}

fn pump(mut input: Input, mut hex: Option<HexReader>, printer: &mut Printer) -> Outcome {
    loop {
        let chunk = input.peek()?;
        let count = chunk.len();
        match &mut hex {
            None if count == 0 => {}
            None => printer.take(chunk)?,
            Some(hex) => {
                if count == 0 {
                    hex.handle_eof()
                } else {
                    hex.handle_input(chunk)
                }
                while let Some(bytes) = hex.poll_bytes().map_err(|error| input.fault(error))? {
                    printer.take(bytes)?;
                }
            }
        }
        if count == 0 {
            return printer.take(&[]);
        }
        input.reader.consume(count);
        printer.flush()?;
    }
}

struct Printer {
    stream: Stream,
    out: BufWriter<StdoutLock<'static>>,
    keep_going: bool,
    has_invalid: bool,
}

impl Printer {
    /// Prints the frames that these bytes complete. None mark the end.
    fn take(&mut self, bytes: &[u8]) -> Outcome {
        self.stream.feed(bytes);
        loop {
            let polled = self.stream.poll();
            if let Some(dialect) = self.stream.take_recognised() {
                terminal::note(format_args!("decoding as {dialect}"));
            }
            let Some(record) = polled.map_err(Exit::broken)? else {
                return if bytes.is_empty() { self.flush() } else { Ok(()) };
            };
            match record.error() {
                Some(error) if record.message().is_null() && !self.keep_going => {
                    return Err(Exit::broken(error).note("--keep-going reads on past this frame"));
                }
                Some(error) => {
                    self.flush()?;
                    terminal::warning(error);
                    self.has_invalid = true;
                }
                None => {}
            }
            writeln!(self.out, "{record}").map_err(Exit::output)?;
        }
    }

    fn flush(&mut self) -> Outcome {
        self.out.flush().map_err(Exit::output)
    }
}

fn looks_like_hex(start: &[u8]) -> bool {
    let mut reader = HexReader::new();
    reader.handle_input(start.split_inclusive(|byte| *byte == b'\n').next().unwrap_or_default());
    reader.handle_eof();
    matches!(reader.poll_bytes(), Ok(Some(bytes)) if bytes.len() >= 4)
}

/// Whether this is a line of JSON behind a byte-order mark, as an editor or PowerShell saves a log.
fn was_saved_as_text(start: &[u8]) -> bool {
    matches!(
        start,
        [0xef, 0xbb, 0xbf, b'{', ..] | [0xff, 0xfe, b'{', 0, _, 0, ..] | [0xfe, 0xff, 0, b'{', ..]
    )
}
