//! The async driver, which the tokio and futures-io adapters are thin fronts for.

use std::boxed::Box;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use super::pump::{Next, Pump, Transport};
use crate::dialect::Side;
use crate::error::CloseReason;
use crate::service::{Chore, Endpoint, Peer, Session, Threading};
use crate::time::Instant;

/// How many steps a busy connection takes before it lets other tasks run.
pub(super) const STEPS: usize = 16;

/// One connection's I/O and timer.
pub(super) trait Drive {
    /// Takes one [step](Pump::step). It is pending if there is nothing to do until a wake-up.
    fn poll_step(&mut self, cx: &mut Context<'_>, read_ahead: bool) -> Poll<()>;
}

struct Driver<IO, C, S, F> {
    pump: Pump<IO>,
    alarm: Alarm<C, S, F>,
}

impl<IO, C, S, F> Drive for Driver<IO, C, S, F>
where
    IO: Transport,
    C: Fn() -> Instant,
    S: FnMut(Duration) -> F,
    F: Future,
{
    #[inline]
    fn poll_step(&mut self, cx: &mut Context<'_>, read_ahead: bool) -> Poll<()> {
        match self.pump.step(cx, read_ahead) {
            Next::Again => Poll::Ready(()),
            Next::Sleep(until) => self.alarm.poll(cx, until),
        }
    }
}

/// The user's handle, the session, and its I/O. `offload` finds a thread for a handler that may block.
pub(super) fn open<T, IO, C, S, F>(
    side: Side,
    transport: IO,
    endpoint: Endpoint<T>,
    clock: C,
    sleep: S,
    offload: fn(Chore),
) -> (Peer, Session<T>, impl Drive + use<T, IO, C, S, F>)
where
    T: Threading,
    IO: Transport,
    C: Fn() -> Instant + Clone + Send + Sync + 'static,
    S: FnMut(Duration) -> F,
    F: Future,
{
    let session = Session::hosted(side, endpoint, clock(), Some(Box::new(clock.clone())), offload);
    let peer = if side == Side::Client { session.peer().owning() } else { session.peer().clone() };
    let pump = Pump::new(session.peer().clone(), transport);
    (peer, session, Driver { pump, alarm: Alarm { clock, sleep, set: None } })
}

/// The one future that does a connection's I/O and runs its handlers.
pub(super) fn run<T: Threading>(
    mut session: Session<T>,
    mut io: impl Drive,
) -> impl Future<Output = CloseReason> {
    poll_fn(move |cx| {
        for _ in 0..STEPS {
            if let Poll::Ready(reason) = session.run(cx) {
                return Poll::Ready(reason);
            }
            ready!(io.poll_step(cx, false));
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
}

/// The connection's one timer. It is set again only for an earlier time, since deadlines mostly
/// move later and waking early costs less than moving a timer for every call.
struct Alarm<C, S, F> {
    clock: C,
    sleep: S,
    set: Option<(Instant, Pin<Box<F>>)>,
}

impl<C: Fn() -> Instant, S: FnMut(Duration) -> F, F: Future> Alarm<C, S, F> {
    fn poll(&mut self, cx: &mut Context<'_>, until: Option<Instant>) -> Poll<()> {
        let Some(until) = until else {
            self.set = None;
            return Poll::Pending;
        };
        self.set.take_if(|(at, _)| until < *at);
        let (_, sleep) =
            self.set.get_or_insert_with(|| (until, Box::pin((self.sleep)(until - (self.clock)()))));
        sleep.as_mut().poll(cx).map(drop).map(|()| self.set = None)
    }
}
