//! One direction's bytes as records, in a dialect that is given or has yet to be recognised.

use hailwire::Side;
use hailwire::dynamic::{Capture, DialectName, Recogniser, Record};
use hailwire::frame::{FrameError, FrameErrorKind};

use crate::args::Limit;
use crate::exit::in_our_terms;

pub struct Stream {
    from: Side,
    established: bool,
    limit: Limit,
    state: State,
    ended: bool,
    /// The dialects that were found to fit, until they are asked for.
    recognised: Option<Vec<DialectName>>,
}

enum State {
    /// With all the bytes so far.
    Recognising(Recogniser, Vec<u8>),
    Decoding(Box<Capture>),
}

impl Stream {
    pub fn new(dialect: Option<DialectName>, from: Side, established: bool, limit: Limit) -> Self {
        let state = State::Recognising(Recogniser::new(from), Vec::new());
        let mut stream = Self { from, established, limit, state, ended: false, recognised: None };
        dialect.into_iter().for_each(|dialect| stream.decode_as(dialect));
        stream
    }

    /// Takes the next bytes. None mark the end.
    pub fn feed(&mut self, bytes: &[u8]) {
        self.ended |= bytes.is_empty();
        match &mut self.state {
            State::Decoding(capture) if self.ended => capture.handle_eof(),
            State::Decoding(capture) => capture.handle_input(bytes),
            State::Recognising(recogniser, _) if self.ended => recogniser.handle_eof(),
            State::Recognising(recogniser, held) => {
                recogniser.handle_input(bytes);
                held.extend_from_slice(bytes);
            }
        }
    }

    /// The next record. An error is final.
    pub fn poll(&mut self) -> Result<Option<Record>, String> {
        let candidates = match &mut self.state {
            State::Decoding(capture) => return capture.poll_record().map_err(explain),
            State::Recognising(_, held) if held.is_empty() => None,
            State::Recognising(recogniser, _) => recogniser.candidates(),
        };
        let Some(candidates) = candidates else { return Ok(None) };
        match candidates[..] {
            // These two are read alike, so there is no need to choose.
            [dialect] | [dialect @ DialectName::JsonRpc, DialectName::Mcp] => {
                self.decode_as(dialect)
            }
            [] => {
                let all = list(DialectName::ALL);
                return Err(format!(
                    "no dialect fits the start; to see why, name one with -d: {all}"
                ));
            }
            _ => return Err(format!("this could be {}; choose one with -d", list(&candidates))),
        }
        self.recognised = Some(candidates);
        self.poll()
    }

    /// The dialects that fit, once, after they have been recognised.
    pub fn take_recognised(&mut self) -> Option<String> {
        let names: Vec<_> = self.recognised.take()?.iter().map(|name| name.as_str()).collect();
        Some(names.join(" or "))
    }

    fn decode_as(&mut self, dialect: DialectName) {
        let capture = Capture::new(dialect, self.from).with_established(self.established);
        let mut capture = self.limit.max_frame.into_iter().fold(capture, Capture::with_max_frame);
        if let State::Recognising(_, held) = &self.state {
            capture.handle_input(held);
        }
        if self.ended {
            capture.handle_eof();
        }
        self.state = State::Decoding(Box::new(capture));
    }
}

fn explain(error: FrameError) -> String {
    let is_cut = matches!(error.kind(), FrameErrorKind::Truncated { .. });
    let is_line = is_cut && error.bytes().starts_with(b"{\"");
    in_our_terms(error) + if is_line { " (a line must end with a line feed)" } else { "" }
}

fn list(names: &[DialectName]) -> String {
    names.iter().map(|name| name.as_str()).collect::<Vec<_>>().join(", ")
}
