//! Sleeping on a descriptor, in a way that another thread can cut short.

use std::io;
use std::os::fd::BorrowedFd;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

/// Sleeps until `descriptor` is ready or has hung up, and says which. `None` if the pipe `stop` has
/// ended.
pub(super) fn wait(
    descriptor: BorrowedFd<'_>,
    interest: PollFlags,
    stop: BorrowedFd<'_>,
) -> io::Result<Option<PollFlags>> {
    let mut watched = [PollFd::new(descriptor, interest), PollFd::new(stop, PollFlags::POLLIN)];
    while let Err(error) = poll(&mut watched, PollTimeout::NONE) {
        if error != nix::Error::EINTR {
            return Err(error.into());
        }
    }
    let [ready, stopped] = watched.map(|watched| watched.revents().unwrap_or(PollFlags::all()));
    Ok(stopped.is_empty().then_some(ready))
}
