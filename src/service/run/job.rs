//! One run of a handler, which is reported as ended whatever becomes of it.

use alloc::boxed::Box;
use core::pin::Pin;
use core::task::{Context, Poll};

use crate::failure::{Failure, FailureKind};
use crate::service::dispatch::Run;
use crate::service::handle::{Job, Peer, Ticket, Wait, catching};
use crate::service::route::{Blocking, Duty, Routes, Started, Task, Threading, finish};
use crate::time::Instant;

/// What is left to do of a job that has been started.
pub(crate) enum Begun<T: Threading> {
    Finished,
    /// Poll this at once, so that handlers get under way in order.
    Task(Running<T>),
    Blocking(Chore),
}

impl<T: Threading> Routes<T> {
    /// Runs a plain handler to its end, or an async one up to its future.
    #[inline]
    pub(crate) fn start(&self, peer: &Peer, Job { run, tag, request }: Job) -> Begun<T> {
        let duty = Duty { run, call: request.call_id() };
        match peer.shared.within(run, || self.call(tag, peer, duty, request)).flatten() {
            Some(Started::Finished) => {}
            Some(Started::Task(task)) => {
                let (task, peer) = (Some(task), peer.clone());
                return Begun::Task(Running { task, peer, duty, ticket: None, has_waited: false });
            }
            Some(Started::Blocking(work)) => {
                return Begun::Blocking(Chore { work: Some(work), peer: peer.clone(), duty });
            }
            None => fail(peer, duty, PANICKED),
        }
        Begun::Finished
    }
}

/// The panic's message stays in this process's log: it may say more than the peer should know.
const PANICKED: &str = "the handler panicked";

fn fail(peer: &Peer, duty: Duty, message: &str) {
    finish::<(), _>(peer, duty, Err(Failure::of(FailureKind::Internal, message)));
}

/// A handler that may block, on its way to a thread.
pub(crate) struct Chore {
    work: Option<Blocking>,
    peer: Peer,
    duty: Duty,
}

impl Chore {
    pub(crate) fn run(mut self) {
        let (peer, duty) = (&self.peer, self.duty);
        if let Some(work) = self.work.take()
            && peer.shared.within(duty.run, || work(peer)).is_none()
        {
            fail(peer, duty, PANICKED);
        }
    }
}

impl Drop for Chore {
    fn drop(&mut self) {
        if self.work.is_some() {
            if self.duty.call.is_none() {
                self.peer.shared.lock().report_unhandled(1, "found no thread to be handled on");
            }
            fail(&self.peer, self.duty, "there was no thread for the handler");
        }
    }
}

/// An async handler. When its call is cancelled it is polled once more, so that it can notice, and
/// is then dropped.
pub(crate) struct Running<T: Threading> {
    /// `None` once the run has been reported as ended.
    task: Option<Pin<Box<T::Task>>>,
    peer: Peer,
    duty: Duty,
    ticket: Option<Ticket>,
    has_waited: bool,
}

impl<T: Threading> Running<T> {
    #[inline]
    fn drive(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let Self { task: Some(task), peer, duty, .. } = self else { return Poll::Ready(()) };
        match peer.shared.within(duty.run, || task.as_mut().drive(cx, peer, *duty)) {
            Some(Poll::Pending) => return Poll::Pending,
            Some(Poll::Ready(())) => {}
            None => fail(peer, *duty, PANICKED),
        }
        catching(|| self.task = None);
        Poll::Ready(())
    }

    /// Notes that the handler waits. False if nobody waits for it.
    fn suspend(&mut self, cx: &mut Context<'_>) -> bool {
        let mut core = self.peer.shared.lock();
        if !core::mem::replace(&mut self.has_waited, true) {
            core.settle_job(self.duty.run);
        }
        let (Some(id), Run::Call(_, manner)) = (self.duty.call, self.duty.run) else { return true };
        let is_awaited = core.conn.awaits_reply(id);
        if is_awaited && !manner.runs_to_end {
            core.waiters().register(&mut self.ticket, Wait::End(id), cx.waker(), Instant::NEVER);
        }
        is_awaited || manner.runs_to_end
    }

    /// Drops the handler if it has not ended.
    fn abandon(&mut self) {
        if let Some(task) = self.task.take() {
            catching(|| drop(task));
            fail(&self.peer, self.duty, "the handler was dropped");
        }
    }
}

impl<T: Threading> Future for Running<T> {
    type Output = ();

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let this = self.get_mut();
        if this.drive(cx).is_pending() {
            if this.suspend(cx) {
                return Poll::Pending;
            }
            let _ = this.drive(cx);
            this.abandon();
        }
        Poll::Ready(())
    }
}

impl<T: Threading> Drop for Running<T> {
    #[inline]
    fn drop(&mut self) {
        self.abandon();
        if self.ticket.is_some() {
            self.peer.shared.lock().waiters().remove(&mut self.ticket);
        }
    }
}
