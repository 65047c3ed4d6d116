//! Unix sockets: making one safely, and asking who is at its other end.

use std::fs::{self, File, Permissions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{format, thread};

use nix::sys::socket::{getsockopt, sockopt};
use socket2::{Domain, SockAddr, Type};

use super::Socket;
use crate::service::{Credentials, Endpoint};

/// A socket file of ours, which is removed on drop unless something has taken its place.
#[derive(Debug)]
pub(crate) struct SocketFile {
    path: PathBuf,
    identity: (u64, u64),
}

fn identity(path: &Path) -> io::Result<(u64, u64)> {
    fs::symlink_metadata(path).map(|file| (file.dev(), file.ino()))
}

impl Drop for SocketFile {
    /// Our socket is still listening, so no other daemon takes the file for stale meanwhile.
    fn drop(&mut self) {
        if identity(&self.path).is_ok_and(|found| found == self.identity) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

pub(super) fn bind(path: &Path, group: Option<u32>) -> io::Result<(UnixListener, SocketFile)> {
    let address = SockAddr::unix(path).map_err(|_| {
        let length = path.as_os_str().len();
        io::Error::new(
            ErrorKind::InvalidInput,
            format!("the path is too long for a socket: {length} bytes, where about 100 fit"),
        )
    })?;
    let path = std::path::absolute(path)?;
    // Until `listen`, our socket looks stale. The lock keeps another daemon from seeing it so.
    let _lock = lock_directory(path.parent().unwrap_or(&path))?;
    remove_if_stale(&path, &address)?;

    let socket = socket2::Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.bind(&address)?;
    let file = SocketFile { identity: identity(&path)?, path };
    // Nobody can connect before `listen`, so the mode that the umask gave is never in force.
    if group.is_some() {
        std::os::unix::fs::lchown(&file.path, None, group)?;
    }
    fs::set_permissions(
        &file.path,
        Permissions::from_mode(if group.is_some() { 0o660 } else { 0o600 }),
    )?;
    socket.listen(i32::MAX)?;
    Ok((OwnedFd::from(socket).into(), file))
}

/// The directory itself is locked, so that no lock file is left behind.
fn lock_directory(directory: &Path) -> io::Result<File> {
    let lock = File::open(directory)?;
    for _ in 0..1000 {
        match lock.try_lock() {
            Ok(()) => return Ok(lock),
            Err(TryLockError::WouldBlock) => thread::sleep(Duration::from_millis(5)),
            Err(TryLockError::Error(error)) => return Err(error),
        }
    }
    Err(io::Error::new(ErrorKind::TimedOut, "another process keeps its directory locked"))
}

fn remove_if_stale(path: &Path, address: &SockAddr) -> io::Result<()> {
    let kind = match fs::symlink_metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        file => file?.file_type(),
    };
    if !kind.is_socket() {
        let what = if kind.is_symlink() { "a symlink" } else { "a file that is not a socket" };
        return Err(io::Error::new(
            ErrorKind::AlreadyExists,
            format!("{what} is in the way, and was left alone"),
        ));
    }
    let probe = socket2::Socket::new(Domain::UNIX, Type::STREAM, None)?;
    probe.set_nonblocking(true)?;
    match probe.connect(address) {
        Err(error) if error.kind() == ErrorKind::ConnectionRefused => fs::remove_file(path),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        Err(error) if error.kind() != ErrorKind::WouldBlock => Err(error),
        _ => Err(io::Error::new(ErrorKind::AddrInUse, "another server is listening there")),
    }
}

pub(super) fn adopt(descriptor: OwnedFd) -> io::Result<Socket> {
    // A system that will not say whether a socket listens is given the benefit of the doubt.
    let listens = getsockopt(&descriptor, sockopt::AcceptConn).unwrap_or(true);
    let socket = socket2::Socket::from(descriptor);
    match socket.local_addr() {
        Ok(address) if listens && socket.r#type()? == Type::STREAM => Ok(match address.is_unix() {
            true => Socket::Unix(OwnedFd::from(socket).into()),
            false => Socket::Tcp(socket.into()),
        }),
        _ => Err(io::Error::new(
            ErrorKind::InvalidInput,
            "the descriptor is not a listening stream socket",
        )),
    }
}

impl Credentials {
    /// Asks the system who is at the other end of a Unix socket.
    ///
    /// # Errors
    /// If it is not a connected Unix socket, or the system has no way to tell.
    pub fn of(socket: &impl AsFd) -> io::Result<Self> {
        let (uid, gid, pid) = peer_of(socket)?;
        // Linux gives this for a socket that has no such peer.
        if uid == u32::MAX {
            return Err(io::Error::new(ErrorKind::InvalidInput, "not a connected Unix socket"));
        }
        let pid = u32::try_from(pid).ok().filter(|pid| *pid > 0);
        Ok(Self { uid, gid, pid, is_own_user: uid == nix::unistd::geteuid().as_raw() })
    }
}

#[cfg(any(target_os = "linux", target_os = "android"))]
fn peer_of(socket: &impl AsFd) -> io::Result<(u32, u32, i32)> {
    let peer = getsockopt(socket, sockopt::PeerCredentials)?;
    Ok((peer.uid(), peer.gid(), peer.pid()))
}

#[cfg(any(
    target_vendor = "apple",
    target_os = "freebsd",
    target_os = "netbsd",
    target_os = "openbsd"
))]
fn peer_of(socket: &impl AsFd) -> io::Result<(u32, u32, i32)> {
    let (uid, gid) = nix::unistd::getpeereid(socket)?;
    #[cfg(target_vendor = "apple")]
    let pid = getsockopt(socket, sockopt::LocalPeerPid).unwrap_or(0);
    #[cfg(not(target_vendor = "apple"))]
    let pid = 0;
    Ok((uid.as_raw(), gid.as_raw(), pid))
}

#[cfg(not(any(
    target_os = "linux",
    target_os = "android",
    target_vendor = "apple",
    target_os = "freebsd",
    target_os = "netbsd",
    target_os = "openbsd"
)))]
fn peer_of(_: &impl AsFd) -> io::Result<(u32, u32, i32)> {
    Err(ErrorKind::Unsupported.into())
}

/// Adds the socket's credentials to an endpoint that has none.
pub(crate) fn identify(endpoint: Endpoint, socket: &impl AsFd) -> Endpoint {
    match endpoint.identity.credentials.is_none().then(|| Credentials::of(socket)) {
        Some(Ok(credentials)) => endpoint.with_credentials(credentials),
        _ => endpoint,
    }
}
