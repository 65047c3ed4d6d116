//! The adapter for plain threads and `std` streams.
//!
//! A client on a socket with no router starts no thread: each call does its I/O on the caller's.
//! Such a client reads only while it waits for something, and says so in its hello. One that could
//! then be taken for dead, as in MCP, has a thread of its own. So has any other connection, and more
//! while handlers run at the same time.
//!
//! ```no_run
//! use hailwire::{Endpoint, Hail, Listener, Method, Router, blocking};
//!
//! const SHOUT: Method<String, String> = Method::new("shout");
//!
//! let router = Router::new().on(SHOUT, |_, text| Ok(text.to_uppercase()));
//! let listener = Listener::bind("shout.sock")?;
//! std::thread::spawn(|| blocking::serve(listener, Endpoint::new(Hail::json()).with_router(router)));
//!
//! let peer = blocking::connect("shout.sock", Hail::json())?;
//! assert_eq!(peer.call(SHOUT, &"hi".into())?, "HI");
//! # std::io::Result::Ok(())
//! ```

#[cfg(unix)]
mod child;
mod driver;
mod peer;
mod reconnect;
mod serve;
mod signal;
#[cfg(unix)]
mod socket;
mod spawn;
mod stream;
mod workers;

use std::io;
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

#[cfg(unix)]
pub use self::child::ProcessTree;
pub use self::peer::{Events, Items, Peer};
pub use self::reconnect::Reconnecting;
pub use self::serve::serve;
pub use self::signal::wait;
pub use self::spawn::*;
pub use self::stream::Stream;
use super::net::Address;
use crate::dialect::Side;
use crate::service::Endpoint;

/// Connects to a server, and waits for the handshake.
///
/// # Errors
/// If nothing answers within the handshake timeout, or the handshake fails.
pub fn connect(address: impl Into<Address>, endpoint: impl Into<Endpoint>) -> io::Result<Peer> {
    let (address, endpoint) = (address.into(), endpoint.into());
    let stream = dial(&address, endpoint.config.handshake_timeout())
        .map_err(|error| address.cannot("connect to", &error))?;
    let peer = client(stream, endpoint)?;
    peer.opened()?;
    Ok(peer)
}

fn dial(address: &Address, timeout: Duration) -> io::Result<Stream> {
    // The system takes neither zero nor "for ever".
    let timeout = timeout.clamp(Duration::from_millis(1), Duration::from_secs(86_400));
    match address {
        Address::Tcp(host) => {
            let mut outcome =
                Err(io::Error::new(io::ErrorKind::NotFound, "the host has no address"));
            for candidate in host.to_socket_addrs()? {
                outcome = outcome.or_else(|_| TcpStream::connect_timeout(&candidate, timeout));
            }
            outcome.map(Stream::from)
        }
        #[cfg(unix)]
        Address::Unix(path) => socket::connect_unix(path, timeout).map(Stream::from),
        #[cfg(not(unix))]
        Address::Unix(_) => Err(super::net::no_unix_sockets()),
    }
}

/// This process's standard input and output, as one stream. Print nothing else to the output.
///
/// A [`server`] on it waits for the handshake for as long as the input is open, unless a timeout is
/// set, and stops waiting for handlers once the peer has gone.
pub fn stdio() -> Stream {
    Stream::stdio()
}

/// Starts the client's side on `stream`.
///
/// # Errors
/// If the system has no thread or descriptor to spare.
pub fn client(stream: impl Into<Stream>, endpoint: impl Into<Endpoint>) -> io::Result<Peer> {
    driver::start(Side::Client, stream.into(), endpoint.into())
}

/// Starts the server's side on `stream`. It is served in the background: wait for
/// [`closed`](Peer::closed) if there is nothing else to do.
///
/// # Errors
/// If the system has no thread or descriptor to spare.
pub fn server(stream: impl Into<Stream>, endpoint: impl Into<Endpoint>) -> io::Result<Peer> {
    driver::start(Side::Server, stream.into(), endpoint.into())
}
