//! Unix sockets: naming one, taking one over, and asking who is at its other end.

use std::ffi::OsString;
use std::format;
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use nix::sys::socket::{getsockopt, sockopt};
use socket2::{SockAddr, SockRef, Type};

use super::Socket;
use super::address::abstract_name;
use crate::service::{Credentials, Endpoint};

/// What the system calls the socket at `path`, or why there can be none.
pub(crate) fn socket_address(path: &Path) -> io::Result<SockAddr> {
    if abstract_name(path).is_some() && !cfg!(any(target_os = "linux", target_os = "android")) {
        return Err(io::Error::new(ErrorKind::Unsupported, "abstract sockets need Linux"));
    }
    SockAddr::unix(path).map_err(|_| {
        let length = path.as_os_str().len();
        io::Error::new(
            ErrorKind::InvalidInput,
            format!("the path is too long for a socket: {length} bytes, where about 100 fit"),
        )
    })
}

/// The path of a bound socket, as [`Address::Unix`](super::Address::Unix) has it.
pub(super) fn path_of(socket: &impl AsFd) -> io::Result<PathBuf> {
    let address = SockRef::from(socket).local_addr()?;
    match address.as_abstract_namespace() {
        Some(name) => Ok(OsString::from_vec([b"\0", name].concat()).into()),
        None => (address.as_pathname().map(PathBuf::from))
            .ok_or_else(|| io::Error::other("the socket has no path")),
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
