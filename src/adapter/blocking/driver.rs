//! Who does a connection's I/O: whichever of the threads that wait on it holds the lead.

use std::boxed::Box;
use std::collections::VecDeque;
use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use super::signal::Signal;
use super::stream::{Io, Stream};
use super::workers::Workers;
use crate::adapter::pump::{Next, Pump};
use crate::adapter::system_now;
use crate::dialect::Side;
use crate::service::{Endpoint, Lock, Peer, Seat, Staffing, give_up};
use crate::time::Instant;

/// After this long without a look at the stream, it is read before any timer is believed.
const STALE: Duration = Duration::from_millis(1);

/// Enough steps to empty a socket's buffer. A peer that keeps filling it cannot make them more.
const CATCH_UP_STEPS: usize = 256;

pub(super) fn start(side: Side, stream: Stream, endpoint: Endpoint) -> io::Result<super::Peer> {
    let mut endpoint = stream.identify(side, endpoint);
    let io = stream.open()?;
    let has_threads = io.has_threads();
    let only_calls = side == Side::Client && endpoint.routes.is_none();
    let is_passive = only_calls && !has_threads && endpoint.may_idle();
    endpoint.config.passive |= is_passive;

    let now = system_now();
    let (peer, routes, seat) =
        endpoint.start(side, now, Some(Box::new(system_now)), Staffing::Threads);
    let lead = Box::new(Lead { pump: Pump::new(peer.clone(), io), looked_at: now, seat });
    let waits_for_writes = only_calls && !has_threads;
    let baton = Lock::new(Baton { lead: Some(lead), followers: VecDeque::new() });
    let driver = Arc::new(Driver { peer, baton, is_behind: false.into(), waits_for_writes });
    if !is_passive {
        Workers::start(driver.clone(), routes)?;
    }
    Ok(super::Peer::new(driver, side))
}

pub(super) struct Driver {
    pub(super) peer: Peer,
    baton: Lock<Baton>,
    /// Whether a thread has left its catching up to the one with the lead. The baton's lock orders
    /// it: it is set before the lead is asked for, and read after the lead is given back.
    is_behind: AtomicBool,
    /// Whether an event is written by the time that `notify` returns.
    pub(super) waits_for_writes: bool,
}

struct Baton {
    /// `None` while a thread has it.
    lead: Option<Box<Lead>>,
    followers: VecDeque<Arc<Signal>>,
}

struct Lead {
    pump: Pump<Io>,
    looked_at: Instant,
    seat: Option<Box<dyn Seat>>,
}

impl Driver {
    /// Waits for one of the connection's futures, doing its I/O meanwhile if no other thread is.
    pub(super) fn block_on<F: Future>(&self, future: F) -> F::Output {
        let mut waiter =
            Waiter { driver: self, signal: Signal::current(), lead: None, is_following: false };
        let waker = Waker::from(waiter.signal.clone());
        let (mut future, mut cx) = (pin!(future), Context::from_waker(&waker));
        loop {
            waiter.signal.reset();
            if let Poll::Ready(output) = future.as_mut().poll(&mut cx) {
                // What this left in the output, such as a cancellation, should not wait for the
                // next thread that leads.
                if let Some(lead) = waiter.try_lead(false) {
                    lead.pump.write(&mut cx);
                }
                drop(waiter);
                // No worker will see to it.
                if self.waits_for_writes && self.is_behind.load(SeqCst) {
                    self.catch_up();
                }
                return output;
            }
            let signal = waiter.signal.clone();
            match waiter.try_lead(true) {
                Some(lead) => lead.run(&self.peer, &signal, &mut cx),
                None => signal.park(None),
            }
        }
    }

    /// Does the I/O that needs no waiting, if no other thread is doing it.
    pub(super) fn catch_up(&self) {
        let mut waiter =
            Waiter { driver: self, signal: Signal::current(), lead: None, is_following: false };
        let signal = waiter.signal.clone();
        self.is_behind.store(true, SeqCst);
        if let Some(lead) = waiter.try_lead(false) {
            self.is_behind.store(false, SeqCst);
            lead.catch_up(&self.peer, &mut Context::from_waker(&signal.into()));
        }
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.peer.shared.lock().abandon();
    }
}

impl Lead {
    fn dispatch(&mut self, peer: &Peer) {
        let is_closed = {
            let mut core = peer.shared.lock();
            core.begin_round(false);
            core.shut_down().is_some()
        };
        if is_closed {
            give_up(&mut self.seat, peer);
        }
    }

    /// Reads until the stream says that it is empty, since its end may lie behind a short read.
    fn catch_up(&mut self, peer: &Peer, cx: &mut Context<'_>) {
        self.dispatch(peer);
        for _ in 0..CATCH_UP_STEPS {
            self.pump.transport().into_iter().for_each(|io| io.begin_step(true));
            let Next::Again = self.pump.step(cx, false) else { break };
            self.dispatch(peer);
        }
    }

    /// Does I/O until `signal` is woken.
    fn run(&mut self, peer: &Peer, signal: &Signal, cx: &mut Context<'_>) {
        loop {
            self.dispatch(peer);
            if signal.is_woken() {
                return;
            }
            let now = system_now();
            let is_stale = now - self.looked_at > STALE;
            if is_stale {
                self.looked_at = now;
            }
            self.pump.transport().into_iter().for_each(|io| io.begin_step(is_stale));
            let Next::Sleep(until) = self.pump.step(cx, false) else { continue };
            let timeout = until.map(|until| until - now);
            match self.pump.transport() {
                Some(io) => io.sleep(signal, timeout),
                None => signal.park(timeout),
            }
            self.looked_at = system_now();
        }
    }
}

/// One thread's wait. When it ends, the lead passes on.
struct Waiter<'a> {
    driver: &'a Driver,
    signal: Arc<Signal>,
    lead: Option<Box<Lead>>,
    is_following: bool,
}

impl Waiter<'_> {
    /// If another thread leads and we `follow`, we are woken when it stops.
    fn try_lead(&mut self, follow: bool) -> Option<&mut Lead> {
        if self.lead.is_none() {
            let mut baton = self.driver.baton.lock();
            self.lead = baton.lead.take();
            if self.lead.is_none() && follow && !self.is_following {
                self.is_following = true;
                baton.followers.push_back(self.signal.clone());
            }
        }
        self.lead.as_deref_mut()
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        self.signal.release();
        let mut baton = self.driver.baton.lock();
        if self.is_following {
            baton.followers.retain(|follower| !Arc::ptr_eq(follower, &self.signal));
        }
        baton.lead = baton.lead.take().or(self.lead.take());
        if baton.lead.is_some() {
            baton.followers.front().into_iter().for_each(Wake::wake_by_ref);
        }
    }
}
