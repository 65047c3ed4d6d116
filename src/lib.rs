//! Connection state machines for IPC: handshake, calls, events and heartbeats, with no I/O in them.
//!
//! Most programs declare a [`Method`], handle it in a [`Router`], and use an adapter:
//!
//! ```
//! # #[cfg(feature = "blocking")] {
//! use hailwire::{Endpoint, Hail, Listener, Method, Router, blocking};
//!
//! const ADD: Method<(i32, i32), i32> = Method::new("add");
//!
//! let listener = Listener::bind("tcp:127.0.0.1:0")?;
//! let address = listener.address()?;
//! let server = Endpoint::new(Hail::json()).with_router(Router::new().on(ADD, |_, (a, b)| Ok(a + b)));
//! std::thread::spawn(|| blocking::serve(listener, server));
//!
//! assert_eq!(blocking::connect(address, Hail::json())?.call(ADD, &(2, 3))?, 5);
//! # }
//! # std::io::Result::Ok(())
//! ```
//!
//! # Driving a connection yourself
//!
//! Under every adapter is a [`Connection`], which takes bytes and the time, and gives bytes, events
//! and a time to be woken. This is a whole run loop:
//!
//! ```no_run
//! use std::io::{ErrorKind, Read, Write};
//! use std::time::Duration;
//!
//! use hailwire::{Config, Connection, Event, Hail, Instant};
//!
//! let mut socket = std::net::TcpStream::connect("127.0.0.1:7000")?;
//! let origin = std::time::Instant::now();
//! let now = || Instant::ZERO + origin.elapsed();
//!
//! let mut conn = Connection::client(Hail::json(), Config::default(), now());
//! conn.call("add", &(2, 3), now())?;
//! let mut buffer = [0; 4096];
//! loop {
//!     while let Some(event) = conn.poll_event() {
//!         match event {
//!             Event::Reply { result, .. } => {
//!                 println!("{}", result?.decode::<i32>()?);
//!                 conn.close("done", now());
//!             }
//!             Event::Closed(_) => return Ok(()),
//!             _ => {}
//!         }
//!     }
//!     if !conn.output().is_empty() {
//!         // A program that sends much must also read while a write waits, as the adapters do.
//!         let written = socket.write(conn.output())?;
//!         conn.consume_output(written, now());
//!         continue;
//!     }
//!     let wait = conn.poll_timeout().map(|at| (at - now()).max(Duration::from_millis(1)));
//!     socket.set_read_timeout(wait)?;
//!     match socket.read(&mut buffer) {
//!         Ok(0) => conn.handle_eof(now()),
//!         Ok(count) => conn.handle_input(&buffer[..count], now()),
//!         Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {}
//!         Err(error) => conn.handle_read_error(error, now()),
//!     }
//!     conn.handle_timeout(now());
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Features
//!
//! | Feature | Default | Gives |
//! |---|---|---|
//! | `std` | yes | `io::Error` conversions, `Send` handles and caught panics. Without it the crate is `no_std` + `alloc`. |
//! | `blocking` | yes | The adapter for threads and `std` streams. |
//! | `tokio`, `futures-io` | | The async adapters. |
//! | `child-socket` | | Giving a child process a socket on a descriptor of its choice. |
//! | `macros` | | `#[hailwire::service]`, which makes a router and a client of a trait. |
//! | `jsonrpc`, `lsp`, `mcp` | yes | Those [dialects](dialect). `hail` is always there. |
//! | `yerd`, `sqry`, `shepherd`, `ndjson`, `vrift`, `griffon` | | Those dialects, with their message types. |
//! | `cbor` | | CBOR bodies, through serde_cbor, which is unmaintained (RUSTSEC-2021-0127). It links the standard library on every target that has an operating system. |
//! | `all-dialects` | | Every dialect, and `cbor`. |
//! | `dynamic` | | A dialect chosen by name, with JSON in and out. |
//! | `sim` | | The simulator. |
//! | `cli` | | The `hailwire` command. |

#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]
#![warn(missing_debug_implementations, unreachable_pub)]
#![cfg_attr(
    not(feature = "std"),
    allow(clippy::arc_with_non_send_sync, reason = "one type serves with and without threads")
)]
#![cfg_attr(docsrs, feature(doc_cfg))]

extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

#[cfg(feature = "macros")]
#[doc(hidden)]
pub mod __macros;
#[cfg(any(feature = "blocking", feature = "futures-io", feature = "tokio"))]
mod adapter;
pub mod codec;
pub mod dialect;
#[cfg(feature = "dynamic")]
pub mod dynamic;
pub mod frame;
pub mod hub;
pub mod service;
#[cfg(feature = "sim")]
pub mod sim;

mod connection;
mod error;
mod failure;
mod method;
mod progress;
mod table;
mod text;
mod time;

#[cfg(feature = "blocking")]
pub use adapter::blocking;
#[cfg(all(unix, any(feature = "blocking", feature = "tokio")))]
pub use adapter::child::ChildOptions;
#[cfg(feature = "futures-io")]
pub use adapter::futures_io;
#[cfg(any(feature = "blocking", feature = "tokio"))]
pub use adapter::net::{Address, Listener, ListenerOptions};
#[cfg(feature = "tokio")]
pub use adapter::tokio;
#[doc(inline)]
pub use codec::Body;
pub use connection::{
    Batch, CallId, CallOptions, Config, Connection, Counters, Event, State, Timer, Warning,
    WarningKind,
};
#[doc(inline)]
pub use dialect::{Call, Dialect, Hail, Hello, IncomingId, Notification, Side};
pub use error::{
    CallError, CloseReason, ProtocolError, ProtocolErrorKind, SendError, TransportError,
};
pub use failure::{Code, Failure, FailureKind};
/// Makes a service of a trait: a router from whatever implements it, and a client.
///
/// ```
/// # #[cfg(feature = "blocking")] {
/// use hailwire::{Endpoint, Failure, Hail, Listener, blocking};
///
/// #[hailwire::service]
/// trait Greeter {
///     async fn greet(&self, name: &str) -> Result<String, Failure>;
/// }
///
/// struct English;
///
/// impl Greeter for English {
///     async fn greet(&self, name: &str) -> Result<String, Failure> {
///         Ok(format!("hello, {name}"))
///     }
/// }
///
/// let listener = Listener::bind("tcp:127.0.0.1:0")?;
/// let address = listener.address()?;
/// let server = Endpoint::new(Hail::json()).with_router(English.into_router());
/// std::thread::spawn(|| blocking::serve(listener, server));
///
/// let greeter = GreeterClient::new(blocking::connect(address, Hail::json())?);
/// assert_eq!(greeter.greet("Ada")?, "hello, Ada");
/// # }
/// # std::io::Result::Ok(())
/// ```
///
/// An `async fn` is routed with [`Router::on_async`], and a plain `fn` with
/// [`Router::on_blocking`]. A parameter `&Context` is given the [`Context`], and an
/// [`ItemSender<T>`](service::ItemSender) makes the method a stream. The rest are the members of
/// the body, by name.
///
/// | On | Option | Means |
/// |---|---|---|
/// | the trait, in `#[hailwire::service(..)]` | `prefix = "calc."` | Goes before each name on the wire. |
/// | | `role = Admin` | The [`Role`] that each method needs, unless it names another. |
/// | a method, in `#[hailwire(..)]` | `name = "textDocument/hover"` | Its name on the wire. |
/// | | `role = Admin` | See [`Router::require`]. |
/// | | `run_to_end` | See [`Router::run_to_end`]. |
/// | | `event` | It gets no reply, and returns nothing. |
/// | a parameter, in `#[hailwire(..)]` | `body` | It is the whole body. |
/// | a parameter | `#[serde(..)]` | As on a field, such as `default` and `rename`. |
#[cfg(feature = "macros")]
pub use hailwire_macros::service;
#[doc(inline)]
pub use hub::Hub;
pub use method::{Callable, Declaration, Method, MethodError, Streaming, Topic, usage};
pub use progress::Progress;
#[doc(inline)]
pub use service::{Context, Endpoint, Peer, Role, Router};
pub use time::Instant;

/// Runs the Rust snippets of the manual as doctests.
#[cfg(all(doctest, unix, feature = "cli", feature = "tokio", feature = "futures-io"))]
mod manual {
    macro_rules! pages {
        ($($(#[$cfg:meta])* $name:ident: $path:literal,)*) => {$(
            $(#[$cfg])*
            #[doc = include_str!(concat!("../", $path))]
            mod $name {}
        )*};
    }

    pages! {
        readme: "README.md",
        guide: "docs/guide.md",
        #[cfg(feature = "macros")]
        services: "docs/services.md",
        values: "docs/values.md",
        daemon: "docs/daemon.md",
        children: "docs/children.md",
        cli: "docs/cli.md",
        simulator: "docs/simulator.md",
        dialects: "docs/dialects.md",
        griffon: "docs/dialects/griffon.md",
        ndjson: "docs/dialects/ndjson.md",
        shepherd: "docs/dialects/shepherd.md",
        vrift: "docs/dialects/vrift.md",
        yerd: "docs/dialects/yerd.md",
        jsonrpc: "docs/dialects/jsonrpc.md",
        lsp: "docs/dialects/lsp.md",
        mcp: "docs/dialects/mcp.md",
        sqry: "docs/dialects/sqry.md",
    }
}
