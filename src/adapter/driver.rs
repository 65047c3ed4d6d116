//! The async driver, which the tokio and futures-io adapters are thin fronts for.

use std::boxed::Box;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use super::pump::{Next, Pump, Transport};
use crate::dialect::Side;
use crate::error::CloseReason;
use crate::service::{Endpoint, Peer, Session, Threading};
use crate::time::Instant;

/// How many steps a busy connection takes before it lets other tasks run.
const STEPS: usize = 16;

/// The handle, and the future that does the connection's I/O and runs its handlers.
pub(super) fn attach<T, IO, C, S, F>(
    side: Side,
    transport: IO,
    endpoint: Endpoint<T>,
    clock: C,
    sleep: S,
) -> (Peer, impl Future<Output = CloseReason> + use<T, IO, C, S, F>)
where
    T: Threading,
    IO: Transport,
    C: Fn() -> Instant + Clone + Send + Sync + 'static,
    S: FnMut(Duration) -> F,
    F: Future,
{
    let mut session = Session::with_clock(side, endpoint, clock(), Some(Box::new(clock.clone())));
    let peer = if side == Side::Client { session.peer().owning() } else { session.peer().clone() };
    let mut pump = Pump::new(session.peer().clone(), transport);
    let mut alarm = Alarm { clock, sleep, set: None };

    let driver = poll_fn(move |cx| {
        for _ in 0..STEPS {
            if let Poll::Ready(reason) = session.run(cx) {
                return Poll::Ready(reason);
            }
            if let Next::Sleep(until) = pump.step(cx)
                && alarm.poll(cx, until).is_pending()
            {
                return Poll::Pending;
            }
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    });
    (peer, driver)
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
