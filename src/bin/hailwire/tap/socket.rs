//! Sockets as plain bytes, each direction with an end of its own.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
#[cfg(unix)]
use std::os::fd::AsFd;
#[cfg(unix)]
use std::os::unix::net::{UnixListener, UnixStream};

use hailwire::{Address, Listener};

/// Dropping the writer ends the stream in that direction alone.
pub struct Halves(pub Box<dyn Read + Send>, pub Box<dyn Write + Send>);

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

    pub fn accept(&self) -> io::Result<Halves> {
        match self {
            Self::Tcp(socket) => split_tcp(socket.accept()?.0),
            #[cfg(unix)]
            Self::Unix(socket) => split_unix(socket.accept()?.0),
        }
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
    Ok(socket.into())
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
