//! One run of a handler, which ends in a reply whatever the handler does.

#![allow(
    unreachable_pub,
    missing_debug_implementations,
    reason = "the sealed `Threading` trait names these types"
)]

use alloc::boxed::Box;
use core::pin::Pin;
use core::task::{Context, Poll};

use super::peer::Peer;
use super::router::{Routes, Threading};
use super::waiters::{Ticket, Wait};
use crate::codec::{Body, CodecError, Encode, Writer};
use crate::dialect::{Call, IncomingId, Notification};
use crate::failure::{Failure, FailureKind};
use crate::method::MethodError;
use crate::time::Instant;

/// How many handlers run before their replies are written.
///
/// The first few replies go out early, so that the caller works on them while we handle the rest.
/// Each later lot is twice as large, which keeps the system calls few.
#[derive(Debug)]
pub(crate) struct Lot {
    size: usize,
    left: usize,
}

impl Default for Lot {
    fn default() -> Self {
        Self { size: 8, left: 8 }
    }
}

impl Lot {
    /// Counts a job that is ready. False if the output must be written first.
    #[inline]
    pub(crate) fn admits(&mut self) -> bool {
        let admits = self.left > 0;
        if !admits {
            self.size = (self.size * 2).min(128);
        }
        self.left = if admits { self.left - 1 } else { self.size };
        admits
    }
}

#[derive(Debug)]
pub(crate) struct Job {
    pub(super) handler: usize,
    pub(super) request: Request,
}

#[derive(Clone, Debug)]
pub enum Request {
    Call(Call),
    Event(Notification),
}

impl Request {
    #[inline]
    pub(super) fn call_id(&self) -> Option<IncomingId> {
        match self {
            Self::Call(call) => Some(call.id()),
            Self::Event(_) => None,
        }
    }

    #[inline]
    pub(super) fn body(&self) -> &Body {
        match self {
            Self::Call(call) => call.body(),
            Self::Event(event) => event.body(),
        }
    }
}

/// How a handler's run stands when its function has returned.
pub enum Started<T: ?Sized> {
    /// It is over, and has been [`finish`]ed.
    Finished,
    /// It goes on in this task.
    Task(Pin<Box<T>>),
}

/// An async handler's future, with the types of its outcome erased.
pub trait Task {
    /// When this is ready, the run has been [`finish`]ed.
    fn drive(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        peer: &Peer,
        call: Option<IncomingId>,
    ) -> Poll<()>;
}

impl<R: Encode, E: MethodError, F: Future<Output = Result<R, E>>> Task for F {
    fn drive(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        peer: &Peer,
        call: Option<IncomingId>,
    ) -> Poll<()> {
        self.poll(cx).map(|outcome| finish(peer, call, outcome))
    }
}

/// Sends the handler's outcome if it was handling a call, and frees its place.
#[inline]
pub(super) fn finish<R: Encode, E: MethodError>(
    peer: &Peer,
    call: Option<IncomingId>,
    outcome: Result<R, E>,
) {
    let outcome = outcome.map_err(|error| {
        let format = peer.shared.core.lock().conn.rules().format;
        error.into_failure(format)
    });
    let mut core = peer.shared.core.lock();
    if let Some(id) = call {
        // A reply needs the time only to start the stall timer, which earlier output has done.
        let now = if core.conn.output().is_empty() { peer.now(&core) } else { core.conn.now() };
        // An error is the call's having ended, or has been sent in the reply's place.
        let _ = match &outcome {
            Ok(result) => core.conn.reply(id, &NoPanic(result), now),
            Err(failure) => core.conn.fail(id, failure, now),
        };
    }
    core.finish_job(call);
    drop(core);
    // The job is finished, and a panic here must not finish it again.
    catching(|| drop(outcome));
}

fn finish_panicked(peer: &Peer, call: Option<IncomingId>) {
    // The panic's message stays in this process's log: it may say more than the peer should know.
    finish::<(), _>(peer, call, Err(Failure::of(FailureKind::Internal, "the handler panicked")));
}

/// `None` if `run` panics. Without `std` a panic cannot be caught.
#[inline]
pub(crate) fn catching<T>(run: impl FnOnce() -> T) -> Option<T> {
    #[cfg(feature = "std")]
    return std::panic::catch_unwind(core::panic::AssertUnwindSafe(run)).ok();
    #[cfg(not(feature = "std"))]
    Some(run())
}

struct NoPanic<'a, R>(&'a R);

impl<R: Encode> Encode for NoPanic<'_, R> {
    fn encode(&self, writer: &mut Writer<'_>) -> Result<(), CodecError> {
        catching(|| self.0.encode(writer))
            .unwrap_or_else(|| Err(CodecError::mismatch("its encoder panicked")))
    }
}

impl<T: Threading> Routes<T> {
    /// Runs a plain handler to its end, or an async one up to its future.
    #[inline]
    pub(crate) fn start(&self, peer: &Peer, Job { handler, request }: Job) -> Option<Running<T>> {
        let (call, handler) = (request.call_id(), self.handlers.get(handler)?);
        match catching(|| T::run(handler, peer, request)) {
            Some(Started::Finished) => None,
            Some(Started::Task(task)) => {
                Some(Running { task, peer: peer.clone(), call, ticket: None })
            }
            None => {
                finish_panicked(peer, call);
                None
            }
        }
    }
}

/// An async handler. When its call is cancelled it is polled once more, so that it can notice, and
/// is then dropped.
pub(crate) struct Running<T: Threading> {
    task: Pin<Box<T::Task>>,
    peer: Peer,
    call: Option<IncomingId>,
    ticket: Option<Ticket>,
}

impl<T: Threading> Future for Running<T> {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let Self { task, peer, call, ticket } = self.get_mut();
        let mut is_last = false;
        loop {
            match catching(|| task.as_mut().drive(cx, peer, *call)) {
                Some(Poll::Pending) => {}
                Some(Poll::Ready(())) => return Poll::Ready(()),
                None => {
                    finish_panicked(peer, *call);
                    return Poll::Ready(());
                }
            }
            let Some(id) = *call else { return Poll::Pending };
            let mut core = peer.shared.core.lock();
            if is_last {
                core.finish_job(*call);
                return Poll::Ready(());
            } else if core.conn.awaits_reply(id) {
                core.waiters.register(ticket, Wait::End(id), cx.waker(), Instant::NEVER);
                return Poll::Pending;
            }
            is_last = true;
        }
    }
}

impl<T: Threading> Drop for Running<T> {
    fn drop(&mut self) {
        if let Some(ticket) = self.ticket {
            self.peer.shared.core.lock().waiters.remove(ticket);
        }
    }
}
