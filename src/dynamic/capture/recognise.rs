//! Telling a stream's dialect from its first frames.

use alloc::vec::Vec;

use super::{Capture, Record};
use crate::dialect::Side;
use crate::dynamic::DialectName;
use crate::frame::FrameErrorKind;

/// How many bad frames, such as the lines of a start-up banner, may come before a good one.
const PATIENCE: usize = 16;

/// Finds the dialects in which the start of a stream makes sense.
///
/// It keeps no frames: give the same bytes to a [`Capture`] afterwards.
///
/// ```
/// use hailwire::Side;
/// use hailwire::dynamic::{DialectName, Recogniser};
///
/// let mut recogniser = Recogniser::new(Side::Client);
/// recogniser.handle_input(b"\0\0\0\x0f{\"type\":\"ping\"}");
/// assert_eq!(recogniser.candidates(), Some(vec![DialectName::Yerd]));
/// ```
#[derive(Debug)]
pub struct Recogniser {
    /// The dialects that are neither ruled out nor in, with their counts of bad frames.
    trying: Vec<(Capture, usize)>,
    fits: Vec<(Fit, DialectName)>,
    /// Whether `fits` is the answer. Later input must not change it.
    decided: bool,
}

/// Best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    /// A good frame, after this many bad ones.
    Message(usize),
    /// The dialect's magic or header, but no good frame.
    Framing,
}

impl Recogniser {
    /// A recogniser of what the end `from` has sent.
    pub fn new(from: Side) -> Self {
        // hail-cbor is a way of writing hail, and reads the same.
        let names = DialectName::ALL.iter().filter(|name| **name != DialectName::HailCbor);
        let trying = names.map(|name| (Capture::new(*name, from).with_any_start(), 0)).collect();
        Self { trying, fits: Vec::new(), decided: false }
    }

    /// Takes the next bytes of the stream.
    pub fn handle_input(&mut self, bytes: &[u8]) {
        self.trying.iter_mut().for_each(|(capture, _)| capture.handle_input(bytes));
        self.judge();
    }

    /// Marks the end of the stream, after which there is always an answer.
    pub fn handle_eof(&mut self) {
        self.trying.iter_mut().for_each(|(capture, _)| capture.handle_eof());
        self.judge();
        self.decided = true;
    }

    /// The dialects that fit, best first, or `None` until enough has arrived to tell.
    ///
    /// Both `jsonrpc` and `mcp` fit a stream of lines that holds nothing peculiar to MCP.
    pub fn candidates(&self) -> Option<Vec<DialectName>> {
        let best = self.fits.iter().map(|(fit, _)| *fit).min();
        let names = self.fits.iter().filter(|(fit, _)| Some(*fit) == best).map(|(_, name)| *name);
        self.decided.then(|| names.collect())
    }

    fn judge(&mut self) {
        let fits = &mut self.fits;
        let mut only_mcp = false;
        self.trying.retain_mut(|(capture, bad)| {
            let name = capture.reader.dialect;
            let has_header = capture.reader.has_header() || name == DialectName::Lsp;
            while *bad <= PATIENCE {
                match capture.poll_record() {
                    Ok(None) => return true,
                    Ok(Some(record)) if record.error().is_none() && record.kind() != "blank" => {
                        only_mcp |= name == DialectName::Mcp && is_peculiar_to_mcp(&record);
                        fits.push((Fit::Message(*bad), name));
                        break;
                    }
                    Ok(Some(_)) if has_header => {
                        fits.push((Fit::Framing, name));
                        break;
                    }
                    Ok(Some(_)) => *bad += 1,
                    Err(error) => {
                        let is_own = match (name, error.kind()) {
                            (DialectName::Lsp, _) => error.bytes().starts_with(b"Content-"),
                            (_, kind) => !matches!(kind, FrameErrorKind::BadMagic { .. }),
                        };
                        fits.extend((has_header && is_own).then_some((Fit::Framing, name)));
                        break;
                    }
                }
            }
            false
        });
        if only_mcp {
            self.fits.retain(|(_, name)| *name != DialectName::JsonRpc);
        }
        if !self.fits.is_empty() || self.trying.is_empty() {
            self.trying.clear();
            self.decided = true;
        }
    }
}

fn is_peculiar_to_mcp(record: &Record) -> bool {
    let prefixes = ["tools/", "resources/", "prompts/", "notifications/", "sampling/", "roots/"];
    let has_version = |part| record.message().get(part)?.get("protocolVersion");
    let has_modern_meta = |part| {
        let meta = record.message().get(part).and_then(|body| body.get("_meta"));
        meta.is_some_and(|meta| meta.as_str().contains("\"io.modelcontextprotocol/"))
    };
    record.method().is_some_and(|method| prefixes.iter().any(|prefix| method.starts_with(prefix)))
        || has_version("params").or_else(|| has_version("result")).is_some()
        || has_modern_meta("params")
        || has_modern_meta("result")
}
