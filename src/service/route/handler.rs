//! A handler with its types erased: from a request's body to the reply, whatever the handler does.

#![allow(
    unreachable_pub,
    missing_debug_implementations,
    reason = "the sealed `Threading` trait names these types"
)]

use alloc::boxed::Box;
use alloc::format;
use alloc::string::ToString;
use alloc::sync::Arc;
use core::pin::Pin;
use core::task::{self, Poll};

use super::context::Context;
use crate::codec::{CodecError, DecodeOwned, Encode, Writer};
use crate::dialect::IncomingId;
use crate::failure::{Failure, FailureKind};
use crate::method::MethodError;
use crate::service::dispatch::{Request, Run};
use crate::service::handle::{Peer, catching};

/// One run of a handler, which must be [`finish`]ed once.
#[derive(Clone, Copy, Debug)]
pub struct Duty {
    pub(crate) run: Run,
    /// What it is to answer, if it handles a call.
    pub(crate) call: Option<IncomingId>,
}

/// How a run stands when the handler's function has returned.
pub enum Started<T: ?Sized> {
    /// It is over, and has been [`finish`]ed.
    Finished,
    /// It goes on in this task.
    Task(Pin<Box<T>>),
    /// It is all still to do, by this, which may block.
    Blocking(Blocking),
}

#[cfg(feature = "std")]
pub type Blocking = Box<dyn FnOnce(&Peer) + Send>;
#[cfg(not(feature = "std"))]
pub type Blocking = Box<dyn FnOnce(&Peer)>;

/// An async handler's future, with the types of its outcome erased.
pub trait Task {
    /// When this is ready, the run has been [`finish`]ed.
    fn drive(self: Pin<&mut Self>, cx: &mut task::Context<'_>, peer: &Peer, duty: Duty)
    -> Poll<()>;
}

impl<R: Encode, E: MethodError, F: Future<Output = Result<R, E>>> Task for F {
    fn drive(
        self: Pin<&mut Self>,
        cx: &mut task::Context<'_>,
        peer: &Peer,
        duty: Duty,
    ) -> Poll<()> {
        self.poll(cx).map(|outcome| finish(peer, duty, outcome))
    }
}

/// Runs a plain function to its end.
#[inline]
pub(super) fn run_plain<S, P: DecodeOwned, R: Encode, E: MethodError>(
    state: &Arc<S>,
    peer: &Peer,
    duty: Duty,
    request: Request,
    handler: impl FnOnce(&Context<S>, P) -> Result<R, E>,
) {
    if let Some(params) = read_params(peer, duty, &request) {
        finish(peer, duty, handler(&Context::new(peer.clone(), state.clone(), request), params));
    }
}

/// If they do not fit, the run is finished instead.
#[inline]
pub(super) fn read_params<P: DecodeOwned>(peer: &Peer, duty: Duty, request: &Request) -> Option<P> {
    request.body().decode_declared().inspect_err(|error| refuse(peer, duty, request, error)).ok()
}

#[cold]
fn refuse(peer: &Peer, duty: Duty, request: &Request, error: &CodecError) {
    if duty.call.is_none() {
        peer.shared.lock().report_dropped(request.method(), error);
    }
    finish::<(), _>(peer, duty, Err(misfit(request.method(), error)));
}

/// Where bodies name themselves, a route's parameters may be an enum of every method. A name that
/// it lacks is then an unknown method, which serde tells only by its wording.
#[cold]
fn misfit(method: &str, error: &CodecError) -> Failure {
    if error.to_string().starts_with(&format!("unknown variant `{method}`")) {
        return Failure::unknown_method(method);
    }
    Failure::of(FailureKind::BadParams, format_args!("bad parameters for `{method}`: {error}"))
}

/// Sends the handler's outcome if it was handling a call, and frees its place.
#[inline]
pub(crate) fn finish<R: Encode, E: MethodError>(peer: &Peer, duty: Duty, outcome: Result<R, E>) {
    let shared = &peer.shared;
    let outcome = outcome.map(NoPanic).map_err(|error| error.into_failure(shared.format()));
    let staged = outcome.as_ref().map(|result| shared.stage(result));
    let mut core = shared.lock();
    // A reply needs the time only to start the stall timer, which earlier output has done.
    let is_timed = duty.call.is_none() || core.conn.output().is_empty();
    let now = if is_timed { shared.now(&core) } else { core.conn.now() };
    if let Some(id) = duty.call {
        // An error is the call's having ended, or has been sent in the reply's place.
        let _ = match &staged {
            Ok(result) => core.conn.reply(id, result, now),
            Err(failure) => core.conn.fail(id, failure, now),
        };
    }
    core.end_job(duty.run, duty.call, now);
    drop((core, staged));
    // The run is finished, and a panic here must not finish it again.
    catching(|| drop(outcome));
}

struct NoPanic<R>(R);

impl<R: Encode> Encode for NoPanic<R> {
    fn encode(&self, writer: &mut Writer<'_>) -> Result<(), CodecError> {
        catching(|| self.0.encode(writer))
            .unwrap_or_else(|| Err(CodecError::mismatch("its encoder panicked")))
    }

    fn is_encoded(&self) -> bool {
        self.0.is_encoded()
    }
}
