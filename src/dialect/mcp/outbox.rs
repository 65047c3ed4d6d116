//! What the dialect has to say to the peer and to the application, until it has a link to say it on.

use alloc::collections::VecDeque;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::wire::{self, CANCEL, LEGACY};
use crate::codec::{CodecError, Format, Raw};
use crate::dialect::{Id, Link};
use crate::error::SendError;
use crate::failure::{Failure, FailureKind};
use crate::frame::{Frame, Framing};

/// Those between whom the dialect stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Party {
    Peer,
    Application,
}

impl Party {
    pub(super) fn other(self) -> Self {
        if self == Self::Peer { Self::Application } else { Self::Peer }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Outbox {
    steps: VecDeque<Step>,
    max_frame: usize,
    ids: u32,
}

#[derive(Clone, Debug)]
enum Step {
    Send(Vec<u8>),
    Call { id: Id, method: &'static str, params: String },
    Reply { id: Id, result: Result<String, Failure> },
    BadReply { id: Id, error: CodecError },
    Cancel(Id),
}

/// For the peer. What does not fit a frame is refused here, before any state has changed for it.
impl Outbox {
    pub(super) fn new(max_frame: usize) -> Self {
        Self { max_frame, ..Self::default() }
    }

    /// An id for a call of the dialect's own: above the connection's, and within 32 bits.
    pub(super) fn next_id(&mut self) -> u64 {
        self.ids = self.ids.wrapping_add(1) | 1 << 31;
        self.ids.into()
    }

    /// A call, or with no id an event.
    pub(super) fn request(
        &mut self,
        id: Option<u64>,
        method: &str,
        params: String,
    ) -> Result<(), SendError> {
        let mut content = Vec::new();
        LEGACY.write_request(id, method, &Raw(params), &mut content)?;
        self.send(content)
    }

    pub(super) fn answer(
        &mut self,
        id: &Id,
        answer: Result<String, Failure>,
    ) -> Result<(), SendError> {
        let mut content = Vec::new();
        match answer {
            Ok(result) => LEGACY.write_result(id, &Raw(result), &mut content)?,
            Err(failure) => LEGACY.write_failure(id, &wire::modernise(&failure), &mut content)?,
        }
        self.send(content)
    }

    /// Answers where there is nobody but the peer to tell if that goes wrong.
    pub(super) fn answer_somehow(&mut self, id: &Id, answer: Result<String, Failure>) {
        if let Err(error) = self.answer(id, answer) {
            let message = format_args!("cannot send the reply: {error}");
            // Only an id that fills a frame by itself can make this fail too.
            let _ = self.answer(id, Err(Failure::of(FailureKind::Internal, message)));
        }
    }

    fn send(&mut self, content: Vec<u8>) -> Result<(), SendError> {
        Framing::lines().with_max_frame(self.max_frame).check_size(content.len())?;
        self.steps.push_back(Step::Send(content));
        Ok(())
    }
}

/// For the application, or for either.
impl Outbox {
    pub(super) fn reply(&mut self, id: u64, result: Result<String, Failure>) {
        self.steps.push_back(Step::Reply { id: id.into(), result });
    }

    /// The peer is only ever called under a number.
    pub(super) fn call(
        &mut self,
        callee: Party,
        id: Id,
        method: &'static str,
        params: String,
    ) -> Result<(), SendError> {
        match callee {
            Party::Peer => self.request(id.number(), method, params)?,
            Party::Application => self.steps.push_back(Step::Call { id, method, params }),
        }
        Ok(())
    }

    pub(super) fn cancel(&mut self, callee: Party, id: u64) {
        match callee {
            // The call has ended here whether or not the peer hears of it.
            Party::Peer => _ = self.request(None, CANCEL.0, format!(r#"{{"{}":{id}}}"#, CANCEL.1)),
            Party::Application => self.steps.push_back(Step::Cancel(id.into())),
        }
    }

    /// Ends a call that has had no answer fit for its caller.
    pub(super) fn fail(&mut self, caller: Party, id: Id, reason: &str) {
        match caller {
            Party::Peer => {
                self.answer_somehow(&id, Err(Failure::of(FailureKind::Internal, reason)));
            }
            Party::Application => {
                self.steps.push_back(Step::BadReply { id, error: CodecError::mismatch(reason) });
            }
        }
    }
}

/// Saying it.
impl Outbox {
    /// Appends the next frame to `out`, if a frame is next.
    pub(super) fn take_frame(&mut self, out: &mut Vec<u8>) {
        if let Some(Step::Send(content)) = self.steps.front() {
            out.extend_from_slice(content);
            self.steps.pop_front();
        }
    }

    #[inline]
    pub(super) fn flush(&mut self, link: &mut Link) {
        if !self.steps.is_empty() {
            core::mem::take(&mut self.steps).into_iter().for_each(|step| step.take(link));
        }
    }
}

impl Step {
    fn take(self, link: &mut Link) {
        let frame = Frame::default();
        let body = |text: String| link.body(&frame, Format::Json, text.as_bytes());
        match self {
            Self::Send(content) => link.send(content),
            Self::Call { id, method, params } => {
                let params = body(params);
                link.call(&frame, id, method, params);
            }
            Self::Reply { id, result } => {
                let result = result.map(body);
                link.reply(id, result);
            }
            Self::BadReply { id, error } => link.bad_reply(id, error),
            Self::Cancel(id) => link.cancel(id),
        }
    }
}
