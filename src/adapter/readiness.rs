//! Sleeping on a descriptor, in a way that another thread can cut short.

use std::io;
use std::os::fd::BorrowedFd;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

/// Sleeps until `descriptor` is ready or has hung up, or the pipe `stop` has ended. False if it has.
pub(super) fn wait(
    descriptor: BorrowedFd<'_>,
    interest: PollFlags,
    stop: BorrowedFd<'_>,
) -> io::Result<bool> {
    let mut watched = [PollFd::new(descriptor, interest), PollFd::new(stop, PollFlags::POLLIN)];
    loop {
        match poll(&mut watched, PollTimeout::NONE) {
            Err(nix::Error::EINTR) => {}
            polled => return Ok(polled.map(|_| watched[1].any() == Some(false))?),
        }
    }
}
