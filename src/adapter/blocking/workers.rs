//! The threads that run a connection's handlers.
//!
//! The thread that reads a call also handles it, since handing it to another would cost more than
//! most handlers do. A spare thread watches, and takes over the reading if a handler takes long.

use std::io;
use std::sync::{Arc, Condvar, MutexGuard, PoisonError};
use std::task::{Context, Waker};
use std::thread;
use std::time::{Duration, Instant};

use futures_util::FutureExt;

use super::driver::Driver;
use super::signal::wait;
use crate::service::{Begun, Job, Lock, Lot, Routes, Threaded, Wait};

/// How often the spare looks, while there are handlers to watch.
const TICK: Duration = Duration::from_millis(1);

/// How long a spare stays. The last one stays until nothing has been read for this long.
const LINGER: Duration = Duration::from_secs(5);

pub(super) struct Workers {
    driver: Arc<Driver>,
    routes: Routes<Threaded>,
    crew: Lock<Crew>,
    summons: Condvar,
}

#[derive(Default)]
struct Crew {
    /// Whether a worker is waiting for a job, and so doing the I/O. At most one is.
    has_reader: bool,
    /// The workers in a handler.
    busy: usize,
    /// The workers that are neither, counting those that are just starting.
    spares: usize,
    /// Whether a spare is ticking, or has been summoned to.
    is_watched: bool,
    /// Whether a spare is in a tick. The others need not be.
    has_ticker: bool,
    /// Whether a spare is to read at once.
    is_urgent: bool,
    /// How many jobs were waited for. While this moves, the I/O is being done.
    reads: u64,
    is_over: bool,
}

impl Workers {
    pub(super) fn start(driver: Arc<Driver>, routes: Routes<Threaded>) -> io::Result<()> {
        let crew = Lock::new(Crew { is_urgent: true, spares: 1, ..Crew::default() });
        Arc::new(Self { driver, routes, crew, summons: Condvar::new() }).spawn()
    }

    fn spawn(self: Arc<Self>) -> io::Result<()> {
        thread::Builder::new()
            .name("hailwire".into())
            .spawn(move || while self.stand_by() && self.work() {})
            .map(drop)
    }

    /// Reads and handles until another worker has taken over. False once the connection is over.
    fn work(self: &Arc<Self>) -> bool {
        let mut lot = Lot::default();
        loop {
            let Some((job, waited)) = self.next_job(&mut lot) else {
                self.crew.lock().is_over = true;
                self.summons.notify_all();
                return false;
            };
            {
                let mut crew = self.crew.lock();
                crew.has_reader = false;
                crew.reads += u64::from(waited);
                crew.busy += 1;
                // One handler that is still running suggests that this one will take long too.
                let is_urgent = crew.busy > 1;
                self.summon(crew, is_urgent);
            }
            self.run(job);
            let mut crew = self.crew.lock();
            crew.busy -= 1;
            if crew.has_reader {
                crew.spares += 1;
                return true;
            }
            (crew.has_reader, crew.is_urgent) = (true, false);
        }
    }

    fn run(self: &Arc<Self>, job: Job) {
        match self.routes.start(&self.driver.peer, job) {
            Begun::Finished => {}
            Begun::Task(mut task) => {
                if task.poll_unpin(&mut Context::from_waker(Waker::noop())).is_pending() {
                    self.summon(self.crew.lock(), true);
                    wait(task);
                }
            }
            Begun::Blocking(chore) => {
                self.summon(self.crew.lock(), true);
                chore.run();
            }
        }
    }

    /// The job, and whether the I/O was seen to on the way. It is not within a `lot`, so that the
    /// replies go out together.
    fn next_job(&self, lot: &mut Lot) -> Option<(Job, bool)> {
        let peer = &self.driver.peer;
        let ready = {
            let mut core = peer.shared.lock();
            // Another thread may have the lead, and must hear of any output that this makes.
            core.deliver(false);
            core.touch();
            lot.take(&mut core)
        };
        ready.map(|job| (job, false)).or_else(|| {
            let job = peer.shared.wait(Wait::Job, |core| match core.take_job() {
                None => core.is_over().then_some(None),
                job => Some(job).inspect(|_| core.touch()),
            });
            self.driver.block_on(job).map(|job| (job, true))
        })
    }

    /// Sees to it that a spare is watching, or if it `is_urgent`, reading.
    fn summon(self: &Arc<Self>, mut crew: MutexGuard<'_, Crew>, is_urgent: bool) {
        if crew.has_reader || (crew.is_watched && !is_urgent) {
            return;
        }
        (crew.is_watched, crew.is_urgent) = (true, crew.is_urgent || is_urgent);
        if crew.spares > 0 {
            self.summons.notify_one();
        } else if self.clone().spawn().is_ok() {
            crew.spares += 1;
        } else {
            // With no thread to be had, handlers run one after another until there is.
            crew.is_watched = false;
        }
    }

    /// Waits as a spare. True to become the reader, false to end.
    fn stand_by(&self) -> bool {
        let (since, mut crew) = (Instant::now(), self.crew.lock());
        let is_needed = loop {
            if crew.is_over || (crew.is_urgent && !crew.has_reader) {
                break !crew.is_over;
            }
            let is_ticking = crew.is_watched && !crew.has_ticker;
            if !is_ticking && crew.spares > 1 && since.elapsed() >= LINGER {
                break false;
            }
            crew.has_ticker |= is_ticking;
            let (was_reading, reads) = (crew.has_reader, crew.reads);
            let (woken, wait) = self
                .summons
                .wait_timeout(crew, if is_ticking { TICK } else { LINGER })
                .unwrap_or_else(PoisonError::into_inner);
            crew = woken;
            crew.has_ticker &= !is_ticking;
            match (wait.timed_out() && crew.reads == reads, crew.has_reader) {
                (true, false) if is_ticking && !was_reading => break true,
                (true, true) if is_ticking => crew.is_watched = false,
                (true, true) if !crew.is_watched => break false,
                _ => {}
            }
        };
        crew.spares -= 1;
        if is_needed {
            (crew.has_reader, crew.is_urgent, crew.is_watched) = (true, false, false);
        }
        is_needed
    }
}
