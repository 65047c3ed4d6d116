//! Putting a thread to sleep until a waker is woken.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::Duration;

#[cfg(unix)]
use super::socket::Bell;
#[cfg(unix)]
use crate::service::Lock;

/// One for each thread, whatever it waits for. A wake-up meant for an earlier wait does no harm.
pub(super) struct Signal {
    thread: Thread,
    woken: AtomicBool,
    /// What to ring while the thread sleeps on a socket, where unparking would not reach it.
    #[cfg(unix)]
    bell: Lock<Option<Arc<Bell>>>,
}

std::thread_local! {
    static SIGNAL: Arc<Signal> = Signal::new();
}

impl Signal {
    fn new() -> Arc<Self> {
        Arc::new(Self {
            thread: thread::current(),
            woken: AtomicBool::new(false),
            #[cfg(unix)]
            bell: Lock::default(),
        })
    }

    pub(super) fn current() -> Arc<Self> {
        SIGNAL.try_with(Arc::clone).unwrap_or_else(|_| Self::new())
    }

    /// Forgets the wake-ups so far. Whatever they were about must be looked at after this.
    pub(super) fn reset(&self) {
        self.woken.store(false, SeqCst);
    }

    /// Ends a wait. If it was nested in another, as by an observer, its `reset` may have forgotten
    /// that one's wake-up, so that one must look again.
    #[inline]
    pub(super) fn release(&self) {
        self.woken.store(true, Relaxed);
    }

    pub(super) fn is_woken(&self) -> bool {
        self.woken.load(SeqCst)
    }

    pub(super) fn park(&self, timeout: Option<Duration>) {
        if !self.is_woken() {
            timeout.map_or_else(thread::park, thread::park_timeout);
        }
    }

    /// Runs `sleep`, which must return when `bell` rings, unless already woken.
    #[cfg(unix)]
    pub(super) fn sleep_by(&self, bell: &Arc<Bell>, sleep: impl FnOnce()) {
        *self.bell.lock() = Some(bell.clone());
        if !self.is_woken() {
            sleep();
        }
        *self.bell.lock() = None;
    }
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if !self.woken.swap(true, SeqCst) {
            self.thread.unpark();
            #[cfg(unix)]
            self.bell.lock().iter().for_each(|bell| bell.ring());
        }
    }
}

/// Waits for a future on this thread. It is how a plain handler on the blocking adapter calls back:
///
/// ```
/// # use hailwire::{Method, Router, blocking};
/// # const ASK: Method<(), String> = Method::new("ask");
/// # const NAME: Method<(), String> = Method::new("name");
/// let router = Router::new().on(ASK, |cx, ()| Ok(blocking::wait(cx.peer().call(NAME, &()))?));
/// ```
///
/// Never use it in a handler on an async adapter, where it would stop the connection's own task.
pub fn wait<F: Future>(future: F) -> F::Output {
    // A signal of its own, so that a wait nested in `future` cannot swallow our wake-up.
    let signal = Signal::new();
    let waker = Waker::from(signal.clone());
    let mut future = pin!(future);
    loop {
        signal.reset();
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        signal.park(None);
    }
}
