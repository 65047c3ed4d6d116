//! From the lines of a capture back to its bytes.

use alloc::vec::Vec;

use super::reader::UNKNOWN;
use super::{Line, Reader, Reading, Stage};
use crate::codec::CodecError;
use crate::dialect::Side;
use crate::dynamic::{DialectName, HexReader, Json};
use crate::error::SendError;
use crate::frame::Decoder;

/// The inverse of a [`Capture`](super::Capture): it turns each record's line into its frame.
///
/// Of a line it reads `message`, and in `hail`, `vrift` and `griffon` also `kind` and `id`. In the
/// other dialects a valid message may stand for its line. JSON is written as the real peers write
/// it: compact, in the order given, with only the escapes that it needs.
///
/// A line's `hex` is written as it is for as long as it agrees with the rest of the line. So an
/// unchanged line gives the bytes that it came from, and an edit takes effect.
///
/// ```
/// use hailwire::Side;
/// use hailwire::dynamic::{DialectName, Encoder};
///
/// let mut bytes = Vec::new();
/// Encoder::new(DialectName::Yerd, Side::Client).encode(r#"{"type": "ping"}"#, &mut bytes)?;
/// assert_eq!(bytes, b"\0\0\0\x0f{\"type\":\"ping\"}");
/// # Ok::<(), hailwire::SendError>(())
/// ```
#[derive(Debug)]
pub struct Encoder {
    reader: Reader,
}

impl Encoder {
    /// An encoder of what the end `from` sends.
    pub fn new(dialect: DialectName, from: Side) -> Self {
        Self { reader: Reader::new(dialect, from, Stage::Unknown) }
    }

    /// Sets the largest payload, inclusive. The default is the dialect's own.
    #[must_use]
    pub fn with_max_frame(mut self, bytes: usize) -> Self {
        self.reader.set_max_frame(Some(bytes));
        self
    }

    /// Appends the frame that one line describes.
    ///
    /// # Errors
    /// If the line describes none, or one that is over the limit. `out` is then unchanged.
    pub fn encode(&mut self, line: &str, out: &mut Vec<u8>) -> Result<(), SendError> {
        let line: Json = line.parse()?;
        let has = |name| line.get(name).is_some();
        let is_record = (has("message") || has("hex") || has("kind")) && !has("type");
        self.follow_switch(&line)?;

        let (kind, id, message) = (line.text("kind"), line.get("id"), line.get("message"));
        let bytes = match (is_record, line.text("hex")) {
            (true, Some(digits)) => Some(unhex(&digits)?),
            _ => None,
        };
        let wanted = match (is_record, &message) {
            (true, Some(message)) => Line { kind: kind.as_deref(), id: id.as_ref(), message },
            (true, None) if self.reader.has_header() || bytes.is_some() => {
                Line { kind: kind.as_deref(), id: id.as_ref(), message: &Json::default() }
            }
            (false, _) if !self.reader.has_header() => {
                Line { kind: None, id: None, message: &line }
            }
            _ => return Err(wrong("expected an object with `kind`, `id` and `message`")),
        };
        let mut frame = Vec::new();
        match bytes.filter(|bytes| message.is_none() || self.agrees(bytes, &wanted)) {
            Some(bytes) => frame = bytes,
            None => self.reader.write(&wanted, &mut frame)?,
        }
        // Only a bare message must be valid, since anything else there is more likely a slip.
        if !is_record || self.reader.stage == Stage::Unknown {
            match self.read_back(&frame) {
                Some(Reading { error: Some(error), .. }) if !is_record => {
                    let cause = error.message();
                    return Err(wrong(format_args!("no `message`, and not one itself: {cause}")));
                }
                Some(reading) => self.reader.advance(&reading),
                None => {}
            }
        }
        out.extend(frame);
        Ok(())
    }

    fn follow_switch(&mut self, line: &Json) -> Result<(), SendError> {
        if self.reader.stage == Stage::Switching {
            match line.text("dialect").and_then(|name| name.parse().ok()) {
                Some(name @ (DialectName::Lsp | DialectName::Mcp)) => self.reader.switch_to(name),
                _ => return Err(wrong("after a shim is accepted, `dialect` must say lsp or mcp")),
            }
        }
        Ok(())
    }

    /// Whether `bytes` still say what the rest of their line does.
    fn agrees(&mut self, bytes: &[u8], line: &Line<'_>) -> bool {
        let mut reading = self.read_back(bytes).unwrap_or_else(|| Reading::new("blank", None));
        // The line may have been saved by a version that did not know this kind of frame.
        if line.kind == Some(UNKNOWN) && reading.kind == "progress" {
            reading = Reading::new(UNKNOWN, reading.id);
        }
        let header_agrees = || line.kind == Some(reading.kind) && line.id == reading.id.as_ref();
        *line.message == reading.message && (!self.reader.has_header() || header_agrees())
    }

    /// What the last frame in `bytes` says. Any before it are empty lines.
    fn read_back(&mut self, bytes: &[u8]) -> Option<Reading> {
        let mut decoder = Decoder::new(self.reader.framing);
        decoder.handle_input(bytes);
        decoder.handle_eof();
        let frame = core::iter::from_fn(|| decoder.poll_frame().ok().flatten()).last()?;
        Some(self.reader.read(&frame))
    }
}

fn wrong(message: impl core::fmt::Display) -> SendError {
    CodecError::mismatch(message).into()
}

pub(super) fn unhex(digits: &str) -> Result<Vec<u8>, CodecError> {
    let bytes = HexReader::read_all(digits, digits.len());
    bytes.map_err(|error| CodecError::malformed(format_args!("bad hex, at {error}")))
}
