use std::io;
use std::net::TcpListener;
#[cfg(unix)]
use std::os::{
    fd::{AsFd, BorrowedFd, OwnedFd},
    unix::net::UnixListener,
};

use super::Address;
#[cfg(unix)]
use super::{
    bind::{OwnFile, bind},
    unix,
};
use crate::hub::Hub;

/// There is never a file to remove.
#[cfg(not(unix))]
type OwnFile = core::convert::Infallible;

/// A listening socket and the [`Hub`] that its clients join, for an adapter's `serve`.
///
/// A socket file that this made is removed when it is dropped, if it is still the same file.
/// An inherited socket, as from socket activation, converts with `From` or `TryFrom`.
#[derive(Debug)]
pub struct Listener {
    // The file goes first, so that it is never there with nobody listening.
    #[cfg_attr(not(feature = "tokio"), expect(dead_code, reason = "it is held for its drop"))]
    pub(crate) file: Option<OwnFile>,
    pub(crate) socket: Socket,
    pub(crate) hub: Hub,
}

#[derive(Debug)]
pub(crate) enum Socket {
    Tcp(TcpListener),
    #[cfg(unix)]
    Unix(UnixListener),
}

impl Socket {
    pub(crate) fn set_nonblocking(&self) -> io::Result<()> {
        match self {
            Self::Tcp(socket) => socket.set_nonblocking(true),
            #[cfg(unix)]
            Self::Unix(socket) => socket.set_nonblocking(true),
        }
    }
}

/// How a Unix socket is made.
#[derive(Clone, Copy, Debug, Default)]
pub struct ListenerOptions {
    group: Option<u32>,
}

impl ListenerOptions {
    /// Lets the members of group `gid` connect too: the socket gets that group, and mode 0660.
    #[must_use]
    pub fn with_group(mut self, gid: u32) -> Self {
        self.group = Some(gid);
        self
    }
}

impl Listener {
    /// Listens at `address`.
    ///
    /// A Unix socket has mode 0600 before anyone can connect. A stale one at the path is replaced.
    /// TCP has no such guard: anyone who can reach the port can connect, as a guest. Nor has an
    /// abstract socket: any local user can connect, or can take its name first.
    ///
    /// # Errors
    /// If the path holds a live socket, a symlink or any other file, which is left alone; if the
    /// path is too long for a socket; or if the system refuses.
    pub fn bind(address: impl Into<Address>) -> io::Result<Self> {
        Self::bind_with(address, ListenerOptions::default())
    }

    /// Like [`bind`](Self::bind), with options.
    ///
    /// # Errors
    /// As for [`bind`](Self::bind), and if a group is asked of a TCP or abstract socket.
    pub fn bind_with(address: impl Into<Address>, options: ListenerOptions) -> io::Result<Self> {
        let address = address.into();
        match (&address, options.group) {
            (Address::Tcp(host), None) => TcpListener::bind(host).map(Self::from),
            (Address::Tcp(_), Some(_)) => {
                Err(io::Error::new(io::ErrorKind::InvalidInput, "only a Unix socket has a group"))
            }
            #[cfg(unix)]
            (Address::Unix(path), group) => {
                bind(path, group).map(|(socket, file)| Self { file, ..socket.into() })
            }
            #[cfg(not(unix))]
            (Address::Unix(_), _) => Err(super::no_unix_sockets()),
        }
        .map_err(|error| address.cannot("listen on", &error))
    }

    /// Has clients join `hub`, in place of the listener's own. Listeners may share one.
    #[must_use]
    pub fn with_hub(self, hub: &Hub) -> Self {
        hub.expect_clients();
        Self { hub: hub.clone(), ..self }
    }

    /// The hub that clients join. Keep a clone to broadcast or to shut down.
    pub fn hub(&self) -> &Hub {
        &self.hub
    }

    /// Where clients connect, with the port that the system chose if it was asked to.
    ///
    /// # Errors
    /// If the socket has no path, or the system refuses.
    pub fn address(&self) -> io::Result<Address> {
        match &self.socket {
            Socket::Tcp(socket) => socket.local_addr().map(Address::from),
            #[cfg(unix)]
            Socket::Unix(socket) => unix::path_of(socket).map(Address::Unix),
        }
    }

    fn new(socket: Socket) -> Self {
        Self { file: None, socket, hub: Hub::default() }
    }
}

impl From<TcpListener> for Listener {
    fn from(socket: TcpListener) -> Self {
        Self::new(Socket::Tcp(socket))
    }
}

#[cfg(unix)]
impl From<UnixListener> for Listener {
    fn from(socket: UnixListener) -> Self {
        Self::new(Socket::Unix(socket))
    }
}

#[cfg(unix)]
impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        match &self.socket {
            Socket::Tcp(socket) => socket.as_fd(),
            Socket::Unix(socket) => socket.as_fd(),
        }
    }
}

#[cfg(unix)]
impl TryFrom<OwnedFd> for Listener {
    type Error = io::Error;

    /// Takes an inherited descriptor, which must be a listening Unix or TCP socket.
    fn try_from(descriptor: OwnedFd) -> io::Result<Self> {
        unix::adopt(descriptor).map(Self::new)
    }
}
