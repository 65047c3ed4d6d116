//! Your own endpoints in the simulated world.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::sync::Arc;
use alloc::task::Wake;
use alloc::vec::Vec;
use core::fmt;
use core::pin::{Pin, pin};
use core::sync::atomic::{AtomicBool, Ordering};
use core::task::{Context, Poll, Waker};
use core::time::Duration;

use futures_util::future::{LocalBoxFuture, MaybeDone, maybe_done};
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};

use super::clock::Clock;
use super::fault::Fault;
use super::tap::Tap;
use super::trace::{Happening, Trace};
use super::world::{Host, World};
use crate::connection::Connection;
use crate::dialect::{Dialect, Rules, Side};
use crate::dynamic::AnyDialect;
use crate::frame::Framing;
use crate::service::{Endpoint, Lock, Peer, Session, Threading};
use crate::time::Instant;

/// How many rounds may follow one another with no time passing.
const MAX_ROUNDS: u32 = 1_000_000;

/// Endpoints, links between them and a virtual clock, all on this thread.
///
/// Nothing happens except inside [`run`](Self::run) and [`advance`](Self::advance). There the clock
/// stands still while anything has work to do, and then jumps to the next thing that is due.
///
/// Handlers and tasks must wait only on their [`Peer`]s, on the [`Clock`] and on each other. A real
/// timer, socket or thread is not part of the simulation, which does not wait for it.
pub struct Simulation {
    tasks: FuturesUnordered<LocalBoxFuture<'static, ()>>,
    world: World<Served>,
    clock: Clock,
    /// Faults still to be applied, soonest first.
    planned: VecDeque<(Instant, usize, Fault)>,
    woken: Arc<Woken>,
    time_limit: Duration,
}

/// One end of a simulated connection.
#[derive(Clone, Debug)]
pub struct End {
    index: usize,
    peer: Peer,
}

/// Why a simulation gave up on what it was running.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Halt {
    /// The future is not ready, and nothing is left that could wake it.
    #[error("the future waits for something that nothing in the simulation will do")]
    Stuck,
    /// The future was not ready within this much virtual time.
    #[error("the future was not ready within {0:?} of virtual time (time_limit)")]
    TimeLimit(Duration),
    /// Work went on for a million rounds without the clock getting to move.
    #[error("work goes on without end at one instant: add latency, or sleep in the loop")]
    Spinning,
}

#[cfg(feature = "std")]
impl From<Halt> for std::io::Error {
    fn from(halt: Halt) -> Self {
        Self::other(halt)
    }
}

impl Simulation {
    /// An empty world at time zero. `seed` fixes all that is random in it.
    pub fn new(seed: u64) -> Self {
        Self {
            tasks: FuturesUnordered::new(),
            world: World::new(seed),
            clock: Clock::new(),
            planned: VecDeque::new(),
            woken: Arc::default(),
            time_limit: Duration::from_secs(24 * 60 * 60),
        }
    }

    /// Sets how much virtual time one [`run`](Self::run) may take. The default is 24 hours.
    #[must_use]
    pub fn with_time_limit(self, time_limit: Duration) -> Self {
        Self { time_limit, ..self }
    }

    /// Links a client to a server, and gives their ends in that order.
    ///
    /// For a server with many clients, connect each to what [`Hub::admit`](crate::Hub::admit) gives.
    pub fn connect<C: Threading, S: Threading>(
        &mut self,
        client: impl Into<Endpoint<C>>,
        server: impl Into<Endpoint<S>>,
    ) -> (End, End) {
        let client = self.start(Session::new(Side::Client, client, self.now()));
        let server = self.start(Session::new(Side::Server, server, self.now()));
        let (near, far) = (client.0.peer.clone(), server.0.peer.clone());
        let index = self.world.connect(client, server);
        (End { index, peer: near }, End { index: index + 1, peer: far })
    }

    fn start<T: Threading>(&self, mut session: Session<T>) -> (Served, Tap) {
        let peer = session.peer().clone();
        peer.shared.lock().take_recorded();
        let tap = session.with_connection(|conn| tap_for(conn.rules(), conn.side()));
        let session = core::future::poll_fn(move |cx| session.poll(cx).map(drop)).boxed_local();
        (Served { peer, session: maybe_done(session), waker: self.woken.clone().into() }, tap)
    }

    /// Applies a fault to an end of this simulation, or to the bytes that it sends.
    pub fn apply(&mut self, end: &End, fault: Fault) {
        self.world.apply(end.index, fault);
    }

    /// Like [`apply`](Self::apply), once `delay` has passed.
    pub fn apply_after(&mut self, delay: Duration, end: &End, fault: Fault) {
        let at = self.now() + delay;
        let place = self.planned.partition_point(|(earlier, ..)| *earlier <= at);
        self.planned.insert(place, (at, end.index, fault));
    }

    /// Runs `future` beside everything else, whenever the simulation runs. A frozen end does not
    /// stop it.
    pub fn spawn<F: Future + 'static>(&mut self, future: F) -> Task<F::Output> {
        let task = Task(Arc::new(Lock::new((None, None))));
        let outcome = task.0.clone();
        self.tasks.push(Box::pin(future.map(move |output| {
            let (_, waiter) = core::mem::replace(&mut *outcome.lock(), (Some(output), None));
            waiter.into_iter().for_each(Waker::wake);
        })));
        task
    }

    /// Runs the world until `future` is ready, and gives its output.
    ///
    /// # Errors
    /// If it cannot become ready, or does not within the time limit.
    pub fn run<F: IntoFuture>(&mut self, future: F) -> Result<F::Output, Halt> {
        let (mut future, deadline) = (pin!(future.into_future()), self.now() + self.time_limit);
        loop {
            if let Some(output) = self.settle(|cx| future.as_mut().poll(cx))? {
                return Ok(output);
            }
            let next = self.next_wake().ok_or(Halt::Stuck)?;
            if next > deadline {
                return Err(Halt::TimeLimit(self.time_limit));
            }
            self.move_to(next);
        }
    }

    /// Runs the world for `span`, including all that happens at its last instant.
    ///
    /// # Errors
    /// [`Halt::Spinning`], if the clock cannot get there.
    pub fn advance(&mut self, span: Duration) -> Result<(), Halt> {
        let until = self.now() + span;
        loop {
            self.settle(|_| Poll::<()>::Pending)?;
            if self.now() == until {
                return Ok(());
            }
            self.move_to(self.next_wake().map_or(until, |next| next.min(until)));
        }
    }

    /// The virtual time.
    pub fn now(&self) -> Instant {
        self.world.now
    }

    /// A handle on the clock, for handlers and tasks to sleep on.
    pub fn clock(&self) -> Clock {
        self.clock.clone()
    }

    /// What has happened so far.
    pub fn trace(&self) -> &Trace {
        &self.world.trace
    }

    /// Does all that there is to do at this instant, unless `main` is ready before that.
    fn settle<T>(
        &mut self,
        mut main: impl FnMut(&mut Context<'_>) -> Poll<T>,
    ) -> Result<Option<T>, Halt> {
        while self.planned.front().is_some_and(|(at, ..)| *at <= self.now())
            && let Some((_, end, fault)) = self.planned.pop_front()
        {
            self.world.apply(end, fault);
        }
        let waker = self.woken.clone().into();
        let mut cx = Context::from_waker(&waker);
        for _ in 0..MAX_ROUNDS {
            self.woken.0.store(false, Ordering::Relaxed);
            // The ends go first, so that they know the time before anything is asked of them.
            let progress = self.world.step();
            while let Poll::Ready(Some(())) = self.tasks.poll_next_unpin(&mut cx) {}
            let output = main(&mut cx);
            if output.is_ready() || !(progress || self.woken.0.load(Ordering::Relaxed)) {
                self.world.rest();
                return Ok(if let Poll::Ready(output) = output { Some(output) } else { None });
            }
        }
        Err(Halt::Spinning)
    }

    fn next_wake(&self) -> Option<Instant> {
        let planned = self.planned.front().map(|(at, ..)| *at);
        [self.world.next_wake(), self.clock.next_wake(), planned].into_iter().flatten().min()
    }

    fn move_to(&mut self, now: Instant) {
        self.world.now = now;
        self.clock.set(now);
    }
}

impl fmt::Debug for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation").field("now", &self.now()).finish_non_exhaustive()
    }
}

impl End {
    /// This end's handle on the connection. Dropping it closes nothing.
    pub fn peer(&self) -> &Peer {
        &self.peer
    }
}

/// The output of a future that was [spawned](Simulation::spawn), to [`run`](Simulation::run) or
/// await. Dropping this leaves the future running.
pub struct Task<T>(Arc<Lock<(Option<T>, Option<Waker>)>>);

impl<T> Future for Task<T> {
    type Output = T;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<T> {
        let (output, _) = core::mem::replace(&mut *self.0.lock(), (None, Some(cx.waker().clone())));
        output.map_or(Poll::Pending, Poll::Ready)
    }
}

impl<T> fmt::Debug for Task<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Task").finish_non_exhaustive()
    }
}

/// Frames are decoded if the dialect has a built-in one's name, and frames a probe as that does.
fn tap_for(rules: &Rules, side: Side) -> Tap {
    let probe = |framing: Framing| {
        let mut frame = Vec::new();
        framing.with_max_frame(64).encode(&[b'.'; 64], &mut frame).map(|()| frame)
    };
    match rules.name.parse::<AnyDialect>() {
        Ok(known) if probe(known.rules(side).framing) == probe(rules.framing) => {
            Tap::known(known.name(), side)
        }
        _ => Tap::custom(rules.framing),
    }
}

/// Everything is polled in every round, so one flag serves as everybody's waker.
#[derive(Default)]
struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// A session as a host.
struct Served {
    peer: Peer,
    session: MaybeDone<LocalBoxFuture<'static, ()>>,
    waker: Waker,
}

impl Host for Served {
    fn with_connection<R>(&mut self, lend: impl FnOnce(&mut Connection) -> R) -> R {
        lend(&mut self.peer.shared.lock().conn)
    }

    fn poll(&mut self, _: Instant, log: &mut Vec<Happening>) {
        _ = self.session.poll_unpin(&mut Context::from_waker(&self.waker));
        log.extend(self.peer.shared.lock().take_recorded().into_iter().map(Happening::Event));
    }

    fn poll_timeout(&self) -> Option<Instant> {
        self.peer.shared.lock().poll_timeout()
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.peer.shared.lock().handle_timeout(now);
    }
}
