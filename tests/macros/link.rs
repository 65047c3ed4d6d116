//! A router at one end of a real socket, and a peer at the other.

use std::os::unix::net::UnixStream;

use hailwire::dialect::jsonrpc::JsonRpc;
use hailwire::dialect::lsp::Lsp;
use hailwire::service::Credentials;
use hailwire::{CallError, Endpoint, FailureKind, Hail, Peer, Router, blocking};

pub type Wire = fn() -> Endpoint;

pub const HAIL: [Wire; 2] = [|| Hail::json().into(), || Hail::cbor().into()];
pub const WIRES: [Wire; 4] = [HAIL[0], HAIL[1], || JsonRpc::new().into(), || Lsp::new().into()];

/// A client that is the server's own user, and so an admin.
pub fn on_threads(wire: Wire, router: Router) -> blocking::Peer {
    join(wire().with_router(router), wire())
}

pub fn as_guest(router: Router) -> blocking::Peer {
    let nobody = Credentials::new(65_534, 65_534);
    join(HAIL[0]().with_credentials(nobody).with_router(router), HAIL[0]())
}

fn join(server: Endpoint, client: Endpoint) -> blocking::Peer {
    let (near, far) = UnixStream::pair().unwrap();
    blocking::server(far, server).unwrap();
    blocking::client(near, client).unwrap()
}

pub fn on_tokio(wire: Wire, router: Router) -> Peer {
    let (near, far) = tokio::net::UnixStream::pair().unwrap();
    hailwire::tokio::server(far, wire().with_router(router));
    hailwire::tokio::client(near, wire())
}

/// The kind of the error reply, if the call got one.
pub fn refusal<T>(outcome: Result<T, CallError>) -> Option<FailureKind> {
    match outcome {
        Ok(_) => None,
        Err(CallError::Failed(failure)) => Some(failure.kind()),
        Err(other) => panic!("the call had no reply: {other}"),
    }
}
