//! Sockets as plain bytes, each direction with an end of its own.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
#[cfg(unix)]
use std::os::fd::{AsFd, OwnedFd};
#[cfg(unix)]
use std::os::unix::net::{UnixListener, UnixStream};
use std::thread;
use std::time::Duration;

use hailwire::{Address, Listener};
#[cfg(unix)]
use nix::poll::{PollFd, PollFlags, poll};

/// Dropping the writer ends the stream in that direction alone.
pub struct Halves(pub Box<dyn Read + Send>, pub Box<dyn Write + Send>);

pub struct Client {
    pub halves: Halves,
    pub presence: Presence,
}

impl Client {
    pub fn stdio() -> Self {
        let halves = Halves(Box::new(io::stdin()), Box::new(io::stdout()));
        #[cfg(unix)]
        return Self { halves, presence: Presence::of(io::stdout()) };
        #[cfg(not(unix))]
        Self { halves, presence: Presence::default() }
    }
}

/// Tells a client that has gone from one that has only ended its output, where that can be told.
#[derive(Default)]
pub struct Presence(#[cfg(unix)] Option<OwnedFd>);

impl Presence {
    #[cfg(unix)]
    fn of(output: impl AsFd) -> Self {
        Self(output.as_fd().try_clone_to_owned().ok())
    }

    /// Whether the client is still there after `time`.
    pub fn lasts(&self, time: Duration) -> bool {
        thread::sleep(time);
        #[cfg(unix)]
        if let Some(output) = &self.0 {
            // A hang-up is reported without being asked for.
            return poll(&mut [PollFd::new(output.as_fd(), PollFlags::empty())], 0u8) != Ok(1);
        }
        true
    }
}

/// Where clients come in.
pub enum Door {
    Tcp(TcpListener),
    #[cfg(unix)]
    Unix(UnixListener),
}

impl Door {
    /// The listener owns the socket file, and removes it when it is dropped.
    pub fn open(address: &Address) -> io::Result<(Self, Listener)> {
        match address {
            Address::Tcp(host) => {
                let socket = TcpListener::bind(host).map_err(cannot("listen on", address))?;
                Ok((Self::Tcp(socket.try_clone()?), socket.into()))
            }
            #[cfg(unix)]
            Address::Unix(_) => {
                let listener = Listener::bind(address)?;
                Ok((Self::Unix(listener.as_fd().try_clone_to_owned()?.into()), listener))
            }
            _ => Err(cannot("listen on", address)(io::ErrorKind::Unsupported.into())),
        }
    }

    pub fn accept(&self) -> io::Result<Client> {
        let (presence, halves) = match self {
            Self::Tcp(socket) => (Presence::default(), split_tcp(socket.accept()?.0)?),
            #[cfg(unix)]
            Self::Unix(socket) => {
                let (socket, _) = socket.accept()?;
                (Presence::of(&socket), split_unix(socket)?)
            }
        };
        Ok(Client { halves, presence })
    }
}

pub fn connect(address: &Address) -> io::Result<Halves> {
    match address {
        Address::Tcp(host) => TcpStream::connect(host).and_then(split_tcp),
        #[cfg(unix)]
        Address::Unix(path) => connect_unix(path).and_then(split_unix),
        _ => Err(io::ErrorKind::Unsupported.into()),
    }
    .map_err(cannot("connect to", address))
}

/// `std` takes no abstract name for a path.
#[cfg(unix)]
fn connect_unix(path: &std::path::Path) -> io::Result<UnixStream> {
    let socket = socket2::Socket::new(socket2::Domain::UNIX, socket2::Type::STREAM, None)?;
    socket.connect(&socket2::SockAddr::unix(path)?)?;
    Ok(std::os::fd::OwnedFd::from(socket).into())
}

fn cannot(what: &str, address: &Address) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("cannot {what} {address}: {error}"))
}

fn split_tcp(socket: TcpStream) -> io::Result<Halves> {
    // Otherwise the tap would add delays of its own to the latencies that it shows.
    socket.set_nodelay(true)?;
    Ok(Halves(Box::new(socket.try_clone()?), Box::new(Writer(socket, TcpStream::shutdown))))
}

#[cfg(unix)]
fn split_unix(socket: UnixStream) -> io::Result<Halves> {
    Ok(Halves(Box::new(socket.try_clone()?), Box::new(Writer(socket, UnixStream::shutdown))))
}

struct Writer<S>(S, fn(&S, Shutdown) -> io::Result<()>);

impl<S: Write> Write for Writer<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl<S> Drop for Writer<S> {
    fn drop(&mut self) {
        // This fails only if the peer has gone already.
        let _ = self.1(&self.0, Shutdown::Write);
    }
}
