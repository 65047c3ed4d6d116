//! Learning of a child's exit without reaping it, since its status is its owner's to collect.

use std::io::{ErrorKind, Read};
use std::os::unix::net::UnixStream;
use std::process::ExitStatus;
use std::thread;
use std::time::Duration;

use nix::sys::wait::{WaitPidFlag, waitpid};
use nix::unistd::Pid;

use super::table::{self, Id};

/// `wait_with_output` drops the tether just before it waits, and is given this long to get there.
const HEAD_START: Duration = Duration::from_millis(500);

/// Waits for the child's exit, and gives its status where that can be had.
#[cfg(any(target_os = "linux", target_os = "android", target_os = "freebsd"))]
pub(super) fn wait(pid: Pid) -> Option<ExitStatus> {
    use nix::sys::wait::{self, WaitStatus};
    use std::os::unix::process::ExitStatusExt;

    let raw = loop {
        match wait::waitid(wait::Id::Pid(pid), WaitPidFlag::WEXITED | WaitPidFlag::WNOWAIT) {
            Err(nix::Error::EINTR) => {}
            Ok(WaitStatus::Exited(_, code)) => break code << 8,
            Ok(WaitStatus::Signaled(_, signal, core)) => {
                break signal as i32 | i32::from(core) << 7;
            }
            _ => return None,
        }
    };
    Some(ExitStatus::from_raw(raw))
}

#[cfg(target_vendor = "apple")]
pub(super) fn wait(pid: Pid) -> Option<ExitStatus> {
    use nix::sys::event::{EvFlags, EventFilter, FilterFlag, KEvent, Kqueue};
    use std::os::unix::process::ExitStatusExt;

    let notes = FilterFlag::NOTE_EXIT | FilterFlag::NOTE_EXITSTATUS;
    let id = pid.as_raw().cast_unsigned() as usize;
    let asked = [KEvent::new(id, EventFilter::EVFILT_PROC, EvFlags::EV_ADD, notes, 0, 0)];
    let (mut told, Ok(queue)) = (asked, Kqueue::new()) else { return look_until_gone(pid) };
    loop {
        match queue.kevent(&asked, &mut told, None) {
            Err(nix::Error::EINTR) => {}
            Ok(1) if !told[0].flags().contains(EvFlags::EV_ERROR) => {
                return Some(ExitStatus::from_raw(told[0].data() as i32));
            }
            _ => return look_until_gone(pid),
        }
    }
}

#[cfg(not(any(
    target_os = "linux",
    target_os = "android",
    target_os = "freebsd",
    target_vendor = "apple"
)))]
pub(super) fn wait(pid: Pid) -> Option<ExitStatus> {
    look_until_gone(pid)
}

#[cfg(not(any(target_os = "linux", target_os = "android", target_os = "freebsd")))]
fn look_until_gone(pid: Pid) -> Option<ExitStatus> {
    let exists = || nix::sys::signal::kill(pid, None) != Err(nix::Error::ESRCH);
    while exists() && !table::find(pid).is_some_and(|entry| entry.is_zombie) {
        thread::sleep(Duration::from_millis(250));
    }
    None
}

/// Reaps a child that has exited, once its owner has dropped it without doing so.
pub(super) fn reap(mut tether: &UnixStream, child: Id) {
    let is_unreaped = || table::find(child.pid).is_some_and(|entry| entry.id == child);
    let mut pause = Duration::from_millis(10);
    while is_unreaped() {
        let _ = tether.set_read_timeout(Some(pause));
        let read = tether.read(&mut [0]).map_err(|error| error.kind());
        if matches!(read, Err(ErrorKind::WouldBlock | ErrorKind::Interrupted)) {
            pause = Duration::from_secs(60).min(pause * 2);
            continue;
        }
        thread::sleep(HEAD_START);
        if is_unreaped() {
            let _ = waitpid(child.pid, Some(WaitPidFlag::WNOHANG));
        }
        return;
    }
}
