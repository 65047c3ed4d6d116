//! Making a Unix socket without taking the place of a live one.

use std::ffi::OsString;
use std::fs::{self, File, Metadata, Permissions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{format, thread};

use nix::libc::{EPROTOTYPE, O_NOFOLLOW, O_NONBLOCK};
use socket2::{Domain, SockAddr, Socket, Type};

use super::address::abstract_name;
use super::unix::socket_address;

/// A file of ours, which is removed on drop unless something has taken its place.
#[derive(Debug)]
pub(crate) struct OwnFile {
    path: PathBuf,
    identity: (u64, u64),
}

impl OwnFile {
    fn new(path: PathBuf, file: &Metadata) -> Self {
        Self { path, identity: (file.dev(), file.ino()) }
    }

    fn is_in_place(&self) -> bool {
        fs::symlink_metadata(&self.path).is_ok_and(|file| (file.dev(), file.ino()) == self.identity)
    }
}

impl Drop for OwnFile {
    /// Our socket or lock is still open, so no other daemon replaces the file meanwhile.
    fn drop(&mut self) {
        if self.is_in_place() {
            let _ = fs::remove_file(&self.path);
        }
    }
}

pub(super) fn bind(path: &Path, group: Option<u32>) -> io::Result<(UnixListener, Option<OwnFile>)> {
    let address = socket_address(path)?;
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    let file = match (abstract_name(path), group) {
        (None, _) => Some(bind_file(&socket, &address, std::path::absolute(path)?, group)?),
        (Some(_), None) => try_bind(&socket, &address)?.then_some(None).ok_or_else(in_use)?,
        (Some(_), Some(_)) => {
            return Err(io::Error::new(ErrorKind::InvalidInput, "an abstract socket has no group"));
        }
    };
    socket.listen(i32::MAX)?;
    Ok((OwnedFd::from(socket).into(), file))
}

fn bind_file(
    socket: &Socket,
    address: &SockAddr,
    path: PathBuf,
    group: Option<u32>,
) -> io::Result<OwnFile> {
    // Some systems would bind through a symlink that leads nowhere, so look first.
    if is_stale(&path, address)? || !try_bind(socket, address)? {
        // Of two daemons that find it stale, the second must not remove what the first has made.
        let _lock = lock_beside(&path)?;
        if is_stale(&path, address)? {
            fs::remove_file(&path)?;
        }
        try_bind(socket, address)?.then_some(()).ok_or_else(in_use)?;
    }
    let file = OwnFile::new(path.clone(), &fs::symlink_metadata(&path)?);
    // Nobody can connect before `listen`, so the mode that the umask gave is never in force.
    if group.is_some() {
        std::os::unix::fs::lchown(&path, None, group)?;
    }
    let mode = if group.is_some() { 0o660 } else { 0o600 };
    fs::set_permissions(&path, Permissions::from_mode(mode))?;
    Ok(file)
}

/// False if the address is taken.
fn try_bind(socket: &Socket, address: &SockAddr) -> io::Result<bool> {
    match socket.bind(address) {
        Err(error) if error.kind() == ErrorKind::AddrInUse => Ok(false),
        bound => bound.map(|()| true),
    }
}

fn in_use() -> io::Error {
    io::Error::new(ErrorKind::AddrInUse, "another server is listening there")
}

/// True for a socket file that nobody has open, false for no file, and an error for all else.
fn is_stale(path: &Path, address: &SockAddr) -> io::Result<bool> {
    let kind = match fs::symlink_metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(false),
        file => file?.file_type(),
    };
    if !kind.is_socket() {
        let what = if kind.is_symlink() { "a symlink" } else { "a file that is not a socket" };
        return Err(io::Error::new(
            ErrorKind::AlreadyExists,
            format!("{what} is in the way, and was left alone"),
        ));
    }
    // A live server refuses a stream too: before it listens, and on macOS while its queue is full.
    // To a datagram it always says that the type is wrong, and it sees no client come and go.
    for kind in [Type::DGRAM, Type::STREAM] {
        let probe = Socket::new(Domain::UNIX, kind, None)?;
        probe.set_nonblocking(true)?;
        let Err(error) = probe.connect(address) else { return Err(in_use()) };
        match error.kind() {
            ErrorKind::ConnectionRefused => {}
            ErrorKind::NotFound => return Ok(false),
            ErrorKind::WouldBlock => return Err(in_use()),
            _ if error.raw_os_error() == Some(EPROTOTYPE) => return Err(in_use()),
            _ => return Err(error),
        }
    }
    Ok(true)
}

/// Locks a hidden file next to `socket`. Dropping the pair removes the file, and then unlocks it.
fn lock_beside(socket: &Path) -> io::Result<(OwnFile, File)> {
    let name = [".".as_ref(), socket.file_name().unwrap_or_default(), ".hailwire-lock".as_ref()];
    let path = socket.with_file_name(OsString::from_iter(name));
    let failed = |error: io::Error| {
        io::Error::new(error.kind(), format!("cannot lock {path:?} to replace it: {error}"))
    };
    let mut options = File::options();
    options.write(true).create(true).mode(0o600).custom_flags(O_NOFOLLOW | O_NONBLOCK);
    for _ in 0..1000 {
        let lock = options.open(&path).map_err(failed)?;
        match lock.try_lock() {
            Ok(()) => {
                // The last holder may have removed the file since we opened it.
                let file = OwnFile::new(path.clone(), &lock.metadata()?);
                if file.is_in_place() {
                    return Ok((file, lock));
                }
            }
            Err(TryLockError::WouldBlock) => thread::sleep(Duration::from_millis(5)),
            Err(TryLockError::Error(error)) => return Err(failed(error)),
        }
    }
    Err(failed(io::Error::new(ErrorKind::TimedOut, "another process keeps it locked")))
}
