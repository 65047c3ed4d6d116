use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::time::Duration;

use super::message::{Hello, Id, Name, Notification};
use super::rules::Side;
use crate::codec::{Body, CodecError, Format};
use crate::error::ProtocolError;
use crate::failure::Failure;
use crate::frame::Frame;
use crate::progress::Progress;

/// What this end may have to say in a hello, and the limits that it reads by.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setup {
    /// Which end this is.
    pub side: Side,
    /// The connection's number among those of its server, or 0.
    pub number: u64,
    /// What this end offers, such as the names of its methods.
    pub capabilities: Arc<[String]>,
    /// The largest payload.
    pub max_frame: usize,
    /// The levels of nesting in a payload.
    pub max_depth: u16,
    /// How many of the peer's calls run at once.
    pub max_in_flight: usize,
    /// The elements in a batch. The dialect enforces this one.
    pub max_batch: usize,
    /// How many bytes of one streamed reply this end takes ahead of its reader.
    pub stream_window: usize,
    /// Whether this end reads only while it waits for something, and so cannot answer pings.
    pub passive: bool,
    pub(crate) handlers: Option<Arc<Vec<String>>>,
}

impl Setup {
    /// Whether the application has a handler for this very name, and so wants a message that the
    /// dialect would otherwise deal with by itself.
    pub fn has_handler(&self, name: &str) -> bool {
        self.handlers.as_ref().is_some_and(|names| names.iter().any(|known| known == name))
    }
}

/// A peer's hello that the application is to decide on: see [`Link::ask_to_open`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Admission {
    /// What the peer has said. Its body is the call's parameters.
    pub hello: Hello,
    /// The calls and events of ours that may go out meanwhile. The default is none.
    pub early: &'static [&'static str],
    /// Whether the peer may say hello again after an error reply. The default is that it is refused.
    pub may_retry: bool,
}

impl From<Hello> for Admission {
    fn from(hello: Hello) -> Self {
        Self { hello, early: &[], may_retry: false }
    }
}

/// A dialect's line to its connection. What it says here takes effect in order, after it returns.
#[derive(Debug)]
pub struct Link {
    pub(crate) setup: Setup,
    pub(crate) said: VecDeque<Incoming>,
    /// The id on offer to `open` and `close`, until it is taken.
    pub(crate) spare_id: Option<u64>,
}

/// Reading a frame.
impl Link {
    pub(crate) fn new(setup: Setup) -> Self {
        Self { setup, said: VecDeque::new(), spare_id: None }
    }

    /// This end's side and limits.
    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    /// Makes a body of `bytes`, with no copy if they are part of `frame`.
    #[inline]
    pub fn body(&self, frame: &Frame, format: Format, bytes: &[u8]) -> Body {
        Body::received(format, frame.share(bytes), self.setup.max_depth)
    }

    /// The peer calls `method`.
    #[inline]
    pub fn call(&mut self, frame: &Frame, id: Id, method: &str, body: Body) {
        self.call_within(frame, id, method, body, None);
    }

    /// The peer calls `method`, and says how long it will wait.
    #[inline]
    pub fn call_within(
        &mut self,
        frame: &Frame,
        id: Id,
        method: &str,
        body: Body,
        timeout: Option<Duration>,
    ) {
        let method = Name::new(frame, method);
        self.said.push_back(Incoming::Call { id, method, body, timeout });
    }

    /// The peer answers our call. Where matching is by order, the id is ignored.
    #[inline]
    pub fn reply(&mut self, id: Id, result: Result<Body, Failure>) {
        self.said.push_back(Incoming::Reply { id, result });
    }

    /// The peer answers our call with something that is neither a result nor an error. That call
    /// fails at once, and the connection lives. With [`Id::None`] the frame is skipped, and the calls
    /// that were waiting name it if they time out.
    pub fn bad_reply(&mut self, id: Id, error: CodecError) {
        self.said.push_back(Incoming::BadReply { id, error });
    }

    /// The peer sends an event.
    pub fn notification(&mut self, frame: &Frame, method: &str, body: Body) {
        self.push_notification(frame, method, body, None);
    }

    /// The peer sends an event whose envelope is worth keeping: see [`Notification::envelope`].
    pub fn notification_in(&mut self, frame: &Frame, method: &str, body: Body, envelope: Body) {
        self.push_notification(frame, method, body, Some(Box::new(envelope)));
    }

    fn push_notification(
        &mut self,
        frame: &Frame,
        method: &str,
        body: Body,
        envelope: Option<Box<Body>>,
    ) {
        let method = Name::new(frame, method);
        self.said.push_back(Incoming::Notification(Notification { method, body, envelope }));
    }

    /// The peer streams an item of its reply to our call.
    pub fn item(&mut self, id: u64, body: Body) {
        self.said.push_back(Incoming::Item { id, body });
    }

    /// The peer says how far our call has got.
    pub fn progress(&mut self, id: u64, progress: Progress) {
        self.said.push_back(Incoming::Progress { id, progress });
    }

    /// The peer has room for more items of our reply to its call.
    pub fn credit(&mut self, id: Id, bytes: u32) {
        self.said.push_back(Incoming::Credit { id, bytes });
    }

    /// The peer has taken up our call, which is meant to stay pending. It no longer times out, and
    /// a graceful close cancels it.
    pub fn keep_open(&mut self, id: u64) {
        self.said.push_back(Incoming::KeepOpen(id));
    }

    /// The peer gives up on its call.
    pub fn cancel(&mut self, id: Id) {
        self.said.push_back(Incoming::Cancel(id));
    }

    /// The peer pings. The connection answers with [`Outgoing::Pong`](super::Outgoing::Pong).
    pub fn ping(&mut self, id: Id) {
        self.said.push_back(Incoming::Ping(id));
    }

    /// The peer answers our ping, under [`Liveness::Ping`](super::Liveness::Ping).
    pub fn pong(&mut self, id: u64) {
        self.said.push_back(Incoming::Pong(id));
    }

    /// The peer sends a one-way beat.
    pub fn beat(&mut self) {
        self.said.push_back(Incoming::Beat);
    }

    /// The peer says that we missed `count` events.
    pub fn lost(&mut self, count: u64) {
        self.said.push_back(Incoming::Lost(count));
    }

    /// Whatever `elements` says is one batch. The replies to it go out in one frame, in order, and
    /// no frame goes out if there are none.
    pub fn batch<T>(&mut self, elements: impl FnOnce(&mut Self) -> T) -> T {
        self.said.push_back(Incoming::BeginBatch);
        let outcome = elements(self);
        self.said.push_back(Incoming::EndBatch);
        outcome
    }

    /// The frame is bad, but the next one can be read. The connection counts and reports it.
    pub fn skip(&mut self, error: ProtocolError) {
        self.said.push_back(Incoming::Skip(error));
    }
}

/// Speaking for itself.
impl Link {
    /// Sends one frame at once, even during the handshake. `content` is as
    /// [`Dialect::encode`](super::Dialect::encode) would write it.
    pub fn send(&mut self, content: Vec<u8>) {
        self.said.push_back(Incoming::Send(content));
    }

    /// Like [`send`](Self::send), but as a reply: it waits its turn, or joins its batch.
    pub fn answer(&mut self, content: Vec<u8>) {
        self.said.push_back(Incoming::Answer(content));
    }

    /// Answers a call with an empty result, without troubling the application. In a service, that
    /// waits until the events before it have been handled.
    pub fn acknowledge(&mut self, id: Id) {
        self.said.push_back(Incoming::Acknowledge(id));
    }

    /// Answers a call with an error, without troubling the application.
    pub fn reject(&mut self, id: Id, failure: Failure) {
        self.said.push_back(Incoming::Reject { id, failure });
    }

    /// An id that none of our calls will have, for a hello or a goodbye that is itself a call.
    /// There is one to take in [`Dialect::open`](super::Dialect::open), and one in
    /// [`Dialect::close`](super::Dialect::close). The dialect must catch the reply itself.
    pub fn take_id(&mut self) -> Option<u64> {
        self.spare_id.take()
    }
}

/// Opening and closing.
impl Link {
    /// The handshake is done. Saying so again changes nothing.
    pub fn open(&mut self, peer: Hello) {
        self.said.push_back(Incoming::Open(Box::new(peer)));
    }

    /// Gives the application the peer's hello as a call of `method`. Its result opens the
    /// connection, and an error does not. Either is written as the answer to `id`. The peer's later
    /// calls and events wait until then.
    pub fn ask_to_open(&mut self, frame: &Frame, id: Id, method: &str, admission: Admission) {
        let method = Name::new(frame, method);
        self.said.push_back(Incoming::AskToOpen(Box::new(AskToOpen { id, method, admission })));
    }

    /// One of the ends has refused the handshake. What was sent is flushed before the close.
    pub fn refuse(&mut self, reason: impl Into<String>) {
        self.said.push_back(Incoming::Refuse(brief(reason.into())));
    }

    /// The peer says goodbye. This ends the input, as the end of the stream would.
    pub fn goodbye(&mut self, reason: impl Into<String>) {
        self.said.push_back(Incoming::Goodbye(brief(reason.into())));
    }

    /// Has `content` sent if the close timeout passes before our goodbye is
    /// [complete](Self::finish).
    pub fn send_at_last(&mut self, content: Vec<u8>) {
        self.said.push_back(Incoming::SendAtLast(content));
    }

    /// Our own goodbye is complete: see [`Dialect::close`](super::Dialect::close).
    pub fn finish(&mut self) {
        self.said.push_back(Incoming::Finish);
    }

    /// What follows this frame is not ours to read. The connection flushes, closes with
    /// [`CloseReason::Switched`](crate::CloseReason::Switched), and keeps the unread bytes.
    pub fn switch(&mut self) {
        self.said.push_back(Incoming::Switch);
    }

    /// What follows this frame has other rules, perhaps another framing. The connection asks for
    /// them, and calls [`Dialect::open`](super::Dialect::open) again. Only for use in a handshake.
    pub fn restart(&mut self) {
        self.said.push_back(Incoming::Restart);
    }
}

/// What a dialect has told its [`Link`](super::Link), whose methods document the variants.
#[derive(Debug)]
pub(crate) enum Incoming {
    Call { id: Id, method: Name, body: Body, timeout: Option<Duration> },
    Reply { id: Id, result: Result<Body, Failure> },
    BadReply { id: Id, error: CodecError },
    Notification(Notification),
    Item { id: u64, body: Body },
    Progress { id: u64, progress: Progress },
    Credit { id: Id, bytes: u32 },
    KeepOpen(u64),
    Cancel(Id),
    Ping(Id),
    Pong(u64),
    Beat,
    Lost(u64),
    BeginBatch,
    EndBatch,
    Send(Vec<u8>),
    SendAtLast(Vec<u8>),
    Answer(Vec<u8>),
    Acknowledge(Id),
    Reject { id: Id, failure: Failure },
    Skip(ProtocolError),
    Open(Box<Hello>),
    AskToOpen(Box<AskToOpen>),
    Refuse(String),
    Goodbye(String),
    Finish,
    Switch,
    Restart,
}

#[derive(Debug)]
pub(crate) struct AskToOpen {
    pub(crate) id: Id,
    pub(crate) method: Name,
    pub(crate) admission: Admission,
}

/// Every pending call gets a copy of the reason for a close, so a peer must not choose its size.
fn brief(mut reason: String) -> String {
    const LONGEST: usize = 1024;
    if let Some(end) = (0..=LONGEST).rfind(|end| reason.is_char_boundary(*end)) {
        reason.truncate(end);
    }
    reason
}
