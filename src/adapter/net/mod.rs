//! Addresses and listening sockets, which the blocking and tokio adapters share.

mod address;
#[cfg(unix)]
mod bind;
mod listener;
#[cfg(unix)]
mod unix;

use std::hash::{BuildHasher, RandomState};
use std::process::Command;
use std::string::String;
use std::time::Duration;
use std::{format, io};

pub use self::address::Address;
pub(super) use self::listener::Socket;
pub use self::listener::{Listener, ListenerOptions};
#[cfg(unix)]
pub(super) use self::unix::{identify, socket_address};
use crate::error::CloseReason;
use crate::service::Backoff;
use crate::time::Instant;

/// How long to wait before trying again what there is no way to wait on.
pub(super) const PAUSE: Duration = Duration::from_millis(50);

pub(super) fn cannot_run(command: &Command, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot run {:?}: {error}", command.get_program()))
}

#[cfg(not(unix))]
pub(super) fn no_unix_sockets() -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, "Unix sockets need a Unix system")
}

/// A [`Backoff`] that is seeded at random, and knows which errors are worth another attempt.
pub(super) struct Redial {
    backoff: Backoff,
    /// When the last round gave up, and with what.
    gave_up: Option<(Instant, io::ErrorKind, String)>,
}

impl Redial {
    pub(super) fn new(mut backoff: Backoff) -> Self {
        backoff.seed.get_or_insert_with(|| RandomState::new().hash_one(()));
        Self { backoff, gave_up: None }
    }

    /// How long to wait before the first attempt for a caller who `asked` then. One who has been
    /// queueing behind a round that failed gets its error, and does not sit through another.
    pub(super) fn first_delay(&mut self, asked: Instant, now: Instant) -> io::Result<Duration> {
        if let Some((_, kind, message)) = self.gave_up.as_ref().filter(|(at, ..)| asked < *at) {
            return Err(io::Error::new(*kind, message.clone()));
        }
        self.backoff.start_round();
        Ok(self.backoff.next_delay(now).unwrap_or_default())
    }

    /// How long to wait after an attempt has failed with `error`.
    pub(super) fn next_delay(&mut self, error: io::Error, now: Instant) -> io::Result<Duration> {
        let delay = if is_final(&error) { None } else { self.backoff.next_delay(now) };
        delay
            .ok_or(error)
            .inspect_err(|error| self.gave_up = Some((now, error.kind(), format!("{error}"))))
    }

    pub(super) fn handle_connected(&mut self, now: Instant) {
        self.gave_up = None;
        self.backoff.handle_connected(now);
    }
}

fn is_final(error: &io::Error) -> bool {
    let reason = error.get_ref().and_then(|inner| inner.downcast_ref());
    matches!(reason, Some(CloseReason::Refused(_)))
        || matches!(
            error.kind(),
            io::ErrorKind::PermissionDenied
                | io::ErrorKind::InvalidInput
                | io::ErrorKind::Unsupported
        )
}
