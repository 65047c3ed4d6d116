//! One direction of a connection, read from its bytes alone.

mod encoder;
mod envelope;
mod griffon;
mod hail;
mod reader;
mod recognise;
mod record;
pub(super) mod vrift;

use alloc::vec::Vec;

use bytes::Bytes;

pub use self::encoder::Encoder;
use self::reader::{Line, Reader, Reading, Stage, name_among};
pub use self::recognise::Recogniser;
pub use self::record::{Field, Meaning, Record};
use super::DialectName;
use crate::dialect::Side;
use crate::frame::{Decoder, Frame, FrameError};

/// How many bytes of empty lines wait for a frame to go with, before they get a record of their own.
const MAX_BLANK: usize = 4096;

/// Decodes what one end has sent, frame by frame, without taking part in the conversation.
///
/// It holds one frame at a time, and what it gives does not depend on how the input is split. After
/// a sqry shim's registration it goes on in `lsp` or `mcp`.
///
/// ```
/// use hailwire::Side;
/// use hailwire::dynamic::{Capture, DialectName};
///
/// let mut capture = Capture::new(DialectName::Yerd, Side::Client);
/// capture.handle_input(b"\0\0\0\x0f{\"type\":\"ping\"}");
/// assert_eq!(
///     capture.poll_record()?.unwrap().to_string(),
///     r#"{"offset":0,"kind":"call","method":"ping","message":{"type":"ping"}}"#,
/// );
/// # Ok::<(), hailwire::frame::FrameError>(())
/// ```
#[derive(Debug)]
pub struct Capture {
    reader: Reader,
    decoder: Decoder,
    /// The empty lines since the last record, which end where the next frame starts.
    blank: Vec<u8>,
    /// The stream so far, for as long as a byte of it may be needed to follow a switch.
    opening: Vec<u8>,
    ended: bool,
}

impl Capture {
    /// A decoder of what the end `from` has sent, from the connection's first byte.
    pub fn new(dialect: DialectName, from: Side) -> Self {
        let reader = Reader::new(dialect, from, Stage::Start);
        let decoder = Decoder::new(reader.framing);
        Self { reader, decoder, blank: Vec::new(), opening: Vec::new(), ended: false }
    }

    /// Says that the capture starts after the handshake. Only sqry's frames are read differently
    /// there; those of the other dialects say what they are.
    #[must_use]
    pub fn with_established(mut self, established: bool) -> Self {
        self.reader.stage = if established { Stage::Established } else { Stage::Start };
        self
    }

    /// Sets the largest payload, inclusive. The default is the dialect's own.
    #[must_use]
    pub fn with_max_frame(mut self, bytes: usize) -> Self {
        self.reader.set_max_frame(Some(bytes));
        self.decoder.set_framing(self.reader.framing);
        self
    }

    fn with_any_start(mut self) -> Self {
        self.reader.stage = Stage::Unknown;
        self
    }

    /// Takes the next bytes of the stream.
    pub fn handle_input(&mut self, bytes: &[u8]) {
        let is_early =
            matches!(self.reader.stage, Stage::Start | Stage::Unknown | Stage::Switching);
        if is_early && self.reader.dialect == DialectName::Sqry && !self.ended {
            self.opening.extend_from_slice(bytes);
        }
        self.decoder.handle_input(bytes);
    }

    /// Marks the end of the stream. Whole frames are still returned; a partial one is an error.
    pub fn handle_eof(&mut self) {
        self.ended = true;
        self.decoder.handle_eof();
    }

    /// The next frame, if it has all arrived. A frame whose content is bad is still a record, with
    /// an [`error`](Record::error).
    ///
    /// # Errors
    /// If the stream breaks the framing. That is final, since no later frame can be found.
    pub fn poll_record(&mut self) -> Result<Option<Record>, FrameError> {
        if self.reader.stage == Stage::Switching {
            let next = self.opening.get(self.decoder.offset() as usize);
            let Some(first) = next else { return Ok(None) };
            let is_header = first.is_ascii_alphabetic();
            self.reader.switch_to(if is_header { DialectName::Lsp } else { DialectName::Mcp });
            self.decoder.set_framing(self.reader.framing);
        }
        while self.blank.len() < MAX_BLANK {
            let polled = self.decoder.poll_frame();
            self.ended |= polled.is_err();
            match polled {
                Ok(Some(frame)) if self.is_blank(&frame) => self.blank.extend(frame.as_bytes()),
                Ok(Some(frame)) => return Ok(Some(self.record(&frame))),
                Ok(None) if !self.ended => return Ok(None),
                outcome if self.blank.is_empty() => return outcome.map(|_| None),
                _ => break,
            }
        }
        Ok(Some(self.record_of(Reading::new("blank", None), self.decoder.offset(), None)))
    }

    fn is_blank(&self, frame: &Frame) -> bool {
        let is_space = |text: &str| text.trim_start().is_empty();
        self.reader.has_lines()
            && frame.payload().first() != Some(&b'{')
            && str::from_utf8(frame.payload()).is_ok_and(is_space)
    }

    fn record(&mut self, frame: &Frame) -> Record {
        let reading = self.reader.read(frame);
        let record = self.record_of(reading, frame.offset(), Some(frame));
        self.reader.advance(&record.reading);
        if self.reader.stage != Stage::Switching {
            self.opening = Vec::new();
        }
        if self.reader.dialect != record.dialect {
            self.decoder.set_framing(self.reader.framing);
        }
        record
    }

    /// The record of the empty lines that end at `offset`, and of the frame that starts there.
    fn record_of(&mut self, reading: Reading, offset: u64, frame: Option<&Frame>) -> Record {
        let blank = core::mem::take(&mut self.blank);
        let start = blank.len() + frame.map_or(0, |frame| frame.header().len());
        let bytes = match frame {
            Some(frame) if blank.is_empty() => frame.share(frame.as_bytes()),
            _ => Bytes::from([&*blank, frame.map_or(&[][..], Frame::as_bytes)].concat()),
        };
        let mut written = Vec::with_capacity(bytes.len());
        Record {
            dialect: self.reader.dialect,
            switched: self.reader.stage == Stage::Switched,
            offset: offset - blank.len() as u64,
            payload: start..start + frame.map_or(0, |frame| frame.payload().len()),
            exact: self.reader.write(&reading.line(), &mut written).is_ok() && written == bytes,
            bytes,
            reading,
        }
    }
}
