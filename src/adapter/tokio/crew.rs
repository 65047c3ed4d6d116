//! The tasks that share one connection's work on a multi-threaded runtime.
//!
//! One task has the lead. It does the I/O, and runs handlers too while they are quick, since a task
//! for each call would cost more than most handlers do. It gives way in three cases:
//!
//! | A handler | Then |
//! |---|---|
//! | waits | it keeps the task, and a new task takes the lead |
//! | keeps its thread | the [watchdog](super::watchdog) gives the lead to a new task |
//! | is likely to compute, as the last ones did | runners start the handlers, one on each core |

use std::boxed::Box;
use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::task::{Context, Poll, Waker, ready};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use tokio::runtime::Handle;
use tokio::task::{block_in_place, yield_now};

use super::offload;
use super::watchdog::{self, Watched};
use crate::adapter::driver::{Drive, STEPS};
use crate::service::{Begun, Job, Lock, Lot, Peer, Routes, Running, Session, Threaded};

/// Handlers that take this long are worth a move to another core.
const BUSY: Duration = Duration::from_micros(50);

/// Handlers that take this long must not keep one of the runtime's workers.
const SLOW: Duration = Duration::from_millis(5);

/// A handler that has begun to wait.
type Waiting = Running<Threaded>;

pub(super) fn start(runtime: Handle, session: Session, io: Box<dyn Drive + Send>) {
    let crew = Crew {
        peer: session.peer().clone(),
        routes: session.routes().clone(),
        most_runners: runtime.metrics().num_workers().max(2),
        runtime,
        post: Lock::new(Some(Post { session, io })),
        leader: Lock::default(),
        term: AtomicU64::default(),
        runners: AtomicUsize::default(),
        cost: AtomicU64::default(),
        pulse: Pulse::default(),
    };
    Arc::new(crew).appoint(Lot::default());
}

struct Crew {
    peer: Peer,
    routes: Routes<Threaded>,
    runtime: Handle,
    /// `None` once the connection is over.
    post: Lock<Option<Post>>,
    /// Wakes the task that has the lead, once that has run.
    leader: Lock<Option<Waker>>,
    /// How often the lead has been given out.
    term: AtomicU64,
    runners: AtomicUsize,
    most_runners: usize,
    /// What a handler is likely to take, in microseconds. It rises at once, and falls by halves.
    cost: AtomicU64,
    pulse: Pulse,
}

/// What only the lead may use.
struct Post {
    session: Session,
    io: Box<dyn Drive + Send>,
}

/// What the watchdog goes by.
#[derive(Default)]
struct Pulse {
    is_watched: AtomicBool,
    /// Whether the lead has moved on since the last tick.
    has_beaten: AtomicBool,
    /// How many tasks are running handlers.
    working: AtomicUsize,
    /// The term of the lead that is one of them, or zero.
    working_term: AtomicU64,
}

impl Crew {
    /// Gives the lead to a new task.
    fn appoint(self: &Arc<Self>, lot: Lot) {
        let (term, former) = {
            let mut leader = self.leader.lock();
            (self.term.fetch_add(1, SeqCst) + 1, leader.take())
        };
        let mut lead = Lead { crew: self.clone(), term, lot, has_begun: false };
        self.runtime.spawn(async move {
            if let Some(handler) = poll_fn(|cx| lead.poll(cx)).await {
                lead.crew.attend(handler).await;
            }
        });
        former.into_iter().for_each(Waker::wake);
    }

    /// Runs handlers' code where the watchdog can see it.
    #[inline]
    fn work<T>(self: &Arc<Self>, code: impl FnOnce() -> T) -> T {
        self.pulse.working.fetch_add(1, SeqCst);
        if !self.pulse.is_watched.load(SeqCst) && !self.pulse.is_watched.swap(true, SeqCst) {
            self.pulse.has_beaten.store(true, Relaxed);
            watchdog::watch(Arc::<Self>::downgrade(self));
        }
        let outcome = code();
        self.pulse.working.fetch_sub(1, SeqCst);
        outcome
    }

    /// Runs a handler until it ends or first waits.
    #[inline]
    fn begin(&self, job: Job, cx: &mut Context<'_>) -> Option<Waiting> {
        match self.routes.start(&self.peer, job) {
            Begun::Finished => None,
            Begun::Task(mut task) => task.poll_unpin(cx).is_pending().then_some(task),
            Begun::Blocking(chore) => {
                offload(chore);
                None
            }
        }
    }

    /// Runs the rest of a handler, which this task has just polled.
    async fn attend(self: &Arc<Self>, mut handler: Waiting) {
        let mut is_fresh = true;
        poll_fn(|cx| match core::mem::take(&mut is_fresh) {
            true => Poll::Pending,
            false => self.work(|| handler.poll_unpin(cx)),
        })
        .await;
    }

    #[inline]
    fn cost(&self) -> Duration {
        Duration::from_micros(self.cost.load(Relaxed))
    }

    #[inline]
    fn note_cost(&self, cost: Duration) {
        let cost = cost.min(SLOW * 4).max(self.cost() / 2);
        self.cost.store(cost.as_micros() as u64, Relaxed);
    }

    /// Has a runner for each of `jobs`, as far as there are cores.
    fn hire(self: &Arc<Self>, jobs: usize) {
        for _ in 0..jobs.min(self.most_runners.saturating_sub(self.runners.load(SeqCst))) {
            self.runners.fetch_add(1, SeqCst);
            self.runtime.spawn(Runner(self.clone()).run());
        }
    }
}

impl Watched for Crew {
    fn check(self: Arc<Self>) -> bool {
        let pulse = &self.pulse;
        if pulse.has_beaten.swap(false, Relaxed) {
            return true;
        } else if pulse.working.load(SeqCst) == 0 {
            // Whoever starts to work after this must see that nobody watches, or be seen.
            pulse.is_watched.store(false, SeqCst);
            return pulse.working.load(SeqCst) > 0 && !pulse.is_watched.swap(true, SeqCst);
        }
        // The lead may only be asleep, but there is no telling that from its being stuck. One that
        // has yet to run is waiting for a worker, as the next would be.
        if self.leader.lock().is_some() {
            if pulse.working_term.load(Relaxed) == self.term.load(Relaxed) {
                self.note_cost(SLOW);
            }
            self.appoint(Lot::default());
        }
        true
    }
}

/// A task that has the lead, for as long as its term is the crew's.
struct Lead {
    crew: Arc<Crew>,
    term: u64,
    lot: Lot,
    has_begun: bool,
}

impl Lead {
    #[inline]
    fn leads(&self) -> bool {
        self.crew.term.load(SeqCst) == self.term
    }

    /// It is ready when the term is over, with the handler that this task is to go on with.
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Option<Waiting>> {
        let crew = &self.crew.clone();
        if !core::mem::replace(&mut self.has_begun, true) {
            let mut leader = crew.leader.lock();
            if self.leads() {
                *leader = Some(cx.waker().clone());
            }
        }
        // A task that this one wakes runs next on this thread, and no other thread can take it.
        let mut has_woken = false;
        for _ in 0..STEPS {
            let mut guard = crew.post.lock();
            let Some(post) = guard.as_mut().filter(|_| self.leads()) else {
                return Poll::Ready(None);
            };
            crew.pulse.has_beaten.store(true, Relaxed);
            let is_busy = crew.cost() >= BUSY;
            let mut core = crew.peer.shared.lock();
            has_woken |= core.begin_round(is_busy);
            let (jobs, is_closed) = (core.jobs(), core.shut_down().is_some());
            drop(core);
            if is_closed && post.session.poll_end().is_ready() {
                return Poll::Ready(None);
            } else if jobs == 0 || is_busy {
                crew.hire(jobs);
                has_woken |= jobs > 0;
                ready!(post.io.poll_step(cx, is_busy));
                continue;
            } else if has_woken {
                break;
            }
            drop(guard);
            if let Some(handler) = crew.work(|| self.run_lot(cx, &mut has_woken)) {
                self.resign();
                return Poll::Ready(Some(handler));
            }
            let mut guard = crew.post.lock();
            let Some(post) = guard.as_mut().filter(|_| self.leads()) else {
                return Poll::Ready(None);
            };
            ready!(post.io.poll_step(cx, false));
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// Runs handlers until their replies should be written, or one of them waits.
    #[inline]
    fn run_lot(&mut self, cx: &mut Context<'_>, has_woken: &mut bool) -> Option<Waiting> {
        let (crew, since) = (&*self.crew, Instant::now());
        let (mut count, mut waiting) = (0, None);
        crew.pulse.working_term.store(self.term, Relaxed);
        while waiting.is_none() && self.leads() {
            let mut core = crew.peer.shared.lock();
            *has_woken |= core.deliver(false);
            let Some(job) = (!*has_woken).then(|| self.lot.take(&mut core)).flatten() else {
                break;
            };
            drop(core);
            crew.pulse.has_beaten.store(true, Relaxed);
            waiting = crew.begin(job, cx);
            count += 1;
        }
        let _ = crew.pulse.working_term.compare_exchange(self.term, 0, Relaxed, Relaxed);
        since.elapsed().checked_div(count).into_iter().for_each(|cost| crew.note_cost(cost));
        waiting
    }

    fn resign(&mut self) {
        let mut leader = self.crew.leader.lock();
        if self.leads() {
            *leader = None;
            drop(leader);
            self.crew.appoint(core::mem::take(&mut self.lot));
        }
    }
}

impl Drop for Lead {
    /// With no successor, the connection is over or its runtime is.
    fn drop(&mut self) {
        if self.leads() {
            let (post, waker) = (self.crew.post.lock().take(), self.crew.leader.lock().take());
            drop((post, waker));
        }
    }
}

/// A task that starts handlers for as long as there are some, and they are costly.
struct Runner(Arc<Crew>);

impl Runner {
    async fn run(self) {
        let crew = self.0.clone();
        while let Some(job) = self.next_job() {
            let (mut job, since) = (Some(job), Instant::now());
            let waiting = poll_fn(|cx| {
                let mut begin = || job.take().and_then(|job| crew.work(|| crew.begin(job, cx)));
                Poll::Ready(if crew.cost() >= SLOW { block_in_place(begin) } else { begin() })
            })
            .await;
            crew.note_cost(since.elapsed());
            if let Some(handler) = waiting {
                drop(self);
                return crew.attend(handler).await;
            }
            // The lead has been woken to write the reply, and may be waiting for this thread.
            yield_now().await;
        }
    }

    fn next_job(&self) -> Option<Job> {
        (self.0.cost() >= BUSY).then(|| self.0.peer.shared.lock().take_job())?
    }
}

impl Drop for Runner {
    /// The lead may have counted on this one.
    fn drop(&mut self) {
        self.0.runners.fetch_sub(1, SeqCst);
        let mut core = self.0.peer.shared.lock();
        if core.has_job() {
            core.touch();
        }
    }
}
