//! Addresses and listening sockets, which the blocking and tokio adapters share.

mod address;
mod listener;
#[cfg(unix)]
mod unix;

use std::hash::{BuildHasher, RandomState};
use std::process::Command;
use std::time::Duration;
use std::{format, io};

pub use self::address::Address;
pub(super) use self::listener::Socket;
pub use self::listener::{Listener, ListenerOptions};
#[cfg(unix)]
pub(super) use self::unix::identify;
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
pub(super) struct Redial(Backoff);

impl Redial {
    pub(super) fn new(mut backoff: Backoff) -> Self {
        backoff.seed.get_or_insert_with(|| RandomState::new().hash_one(()));
        Self(backoff)
    }

    /// How long to wait for the next attempt, given the failure of the one before if there was one.
    pub(super) fn next_delay(
        &mut self,
        failure: Option<io::Error>,
        now: Instant,
    ) -> io::Result<Duration> {
        match failure {
            None => {
                self.0.start_round();
                Ok(self.0.next_delay(now).unwrap_or_default())
            }
            Some(error) if is_final(&error) => Err(error),
            Some(error) => self.0.next_delay(now).ok_or(error),
        }
    }

    pub(super) fn handle_connected(&mut self, now: Instant) {
        self.0.handle_connected(now);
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
