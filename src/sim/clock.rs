//! Virtual time, for handlers and tasks to wait in.

use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use core::pin::{Pin, pin};
use core::task::{Context, Poll, Waker};
use core::time::Duration;

use futures_util::future::{Either, select};

use crate::service::Lock;
use crate::time::Instant;

/// A [`Simulation`](super::Simulation)'s clock. It is cheap to clone, so handlers can have it in
/// their state.
#[derive(Clone, Debug)]
pub struct Clock(Arc<Lock<Face>>);

#[derive(Debug, Default)]
struct Face {
    now: Instant,
    sleepers: BTreeMap<Alarm, Waker>,
    sleeps: u64,
}

/// When a sleep ends, and its number: those that end together wake in the order that they began.
type Alarm = (Instant, u64);

impl Clock {
    pub(super) fn new() -> Self {
        Self(Arc::default())
    }

    /// The virtual time.
    pub fn now(&self) -> Instant {
        self.0.lock().now
    }

    /// Waits until `span` of virtual time has passed from now.
    pub fn sleep(&self, span: Duration) -> Sleep {
        let mut face = self.0.lock();
        face.sleeps += 1;
        Sleep { clock: self.clone(), alarm: (face.now + span, face.sleeps) }
    }

    /// Runs `future` for at most `span` of virtual time. `None` if it was dropped unfinished.
    pub async fn timeout<F: Future>(&self, span: Duration, future: F) -> Option<F::Output> {
        match select(pin!(future), self.sleep(span)).await {
            Either::Left((output, _)) => Some(output),
            Either::Right(_) => None,
        }
    }

    pub(super) fn next_wake(&self) -> Option<Instant> {
        self.0.lock().sleepers.keys().next().map(|(at, _)| *at).filter(|at| *at != Instant::NEVER)
    }

    pub(super) fn set(&self, now: Instant) {
        let due = {
            let mut face = self.0.lock();
            face.now = now;
            let later = face.sleepers.split_off(&(now, u64::MAX));
            core::mem::replace(&mut face.sleepers, later)
        };
        due.into_values().for_each(Waker::wake);
    }
}

/// The future of [`Clock::sleep`].
#[derive(Debug)]
#[must_use = "a sleep does nothing unless it is awaited"]
pub struct Sleep {
    clock: Clock,
    alarm: Alarm,
}

impl Future for Sleep {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let mut face = self.clock.0.lock();
        if self.alarm.0 <= face.now {
            return Poll::Ready(());
        }
        face.sleepers.insert(self.alarm, cx.waker().clone());
        Poll::Pending
    }
}

impl Drop for Sleep {
    fn drop(&mut self) {
        self.clock.0.lock().sleepers.remove(&self.alarm);
    }
}
