//! The one thread that notices a handler which keeps its thread.
//!
//! A task cannot do this. While one worker is held, the others may be asleep, with nobody to look
//! at the sockets and timers, and a task that the held worker has woken cannot be stolen.

use std::sync::{Arc, Condvar, LazyLock, PoisonError, Weak};
use std::thread;
use std::time::Duration;
use std::vec::Vec;

use crate::service::Lock;

/// How often it looks.
const TICK: Duration = Duration::from_millis(1);

/// How many ticks it goes on for with nothing to watch, so that steady calls need not wake it.
const IDLE_TICKS: u32 = 50;

/// How long the thread stays after that.
const LINGER: Duration = Duration::from_secs(5);

pub(super) trait Watched: Send + Sync {
    /// Called at each tick, until it gives false.
    fn check(self: Arc<Self>) -> bool;
}

#[derive(Default)]
struct Rounds {
    added: Vec<Weak<dyn Watched>>,
    has_thread: bool,
    is_asleep: bool,
}

static ROUNDS: LazyLock<Lock<Rounds>> = LazyLock::new(Lock::default);
static SUMMONS: Condvar = Condvar::new();

/// With no thread to be had, it goes unwatched until a later call finds one.
pub(super) fn watch(watched: Weak<dyn Watched>) {
    let mut rounds = ROUNDS.lock();
    rounds.added.push(watched);
    if !rounds.has_thread {
        rounds.has_thread = thread::Builder::new().name("hailwire".into()).spawn(patrol).is_ok();
    } else if core::mem::take(&mut rounds.is_asleep) {
        SUMMONS.notify_one();
    }
}

fn patrol() {
    let (mut watched, mut idle_ticks) = (Vec::new(), 0);
    loop {
        let mut rounds = ROUNDS.lock();
        if idle_ticks >= IDLE_TICKS {
            rounds.is_asleep = true;
            (rounds, _) = SUMMONS
                .wait_timeout_while(rounds, LINGER, |rounds| rounds.added.is_empty())
                .unwrap_or_else(PoisonError::into_inner);
            rounds.is_asleep = false;
            if rounds.added.is_empty() {
                rounds.has_thread = false;
                return;
            }
        }
        watched.append(&mut rounds.added);
        drop(rounds);
        idle_ticks = if watched.is_empty() { idle_ticks + 1 } else { 0 };
        watched.retain(|watched| watched.upgrade().is_some_and(Watched::check));
        thread::sleep(TICK);
    }
}
