//! Playing the peer of one connection, in literal JSON.

use hailwire::dialect::jsonrpc::JsonRpc;
use hailwire::dialect::lsp::Lsp;
use hailwire::dialect::mcp::Mcp;
use hailwire::dialect::sqry::Sqry;
use hailwire::frame::Decoder;
use hailwire::{
    Body, Call, CallError, Config, Connection, Dialect, Event, Failure, ProtocolError, Side,
};

use crate::support::{Pair, T0, events, take_output};

pub fn client(dialect: impl Dialect) -> Connection {
    start(Side::Client, dialect, Config::default())
}

pub fn server(dialect: impl Dialect) -> Connection {
    start(Side::Server, dialect, Config::default())
}

/// An end with no event left to poll.
pub fn start(side: Side, dialect: impl Dialect, config: Config) -> Connection {
    let mut conn = Connection::new(side, Box::new(dialect), config, T0);
    events(&mut conn);
    conn
}

/// An open pair in each of the four dialects.
pub fn pairs() -> [Pair; 4] {
    pairs_with(&Config::default())
}

/// Like [`pairs`], with a config for the server.
pub fn pairs_with(server: &Config) -> [Pair; 4] {
    let configs = || [Config::default(), server.clone()];
    [
        Pair::open_with(JsonRpc::new(), configs()),
        Pair::open_with(Lsp::new(), configs()),
        Pair::open_with(Mcp::new(), configs()),
        Pair::open_with(Sqry::new(), configs()),
    ]
}

pub fn framed(conn: &Connection, payload: impl AsRef<[u8]>) -> Vec<u8> {
    let mut frame = Vec::new();
    conn.rules().framing.encode(payload.as_ref(), &mut frame).unwrap();
    frame
}

/// Gives the connection one frame, and returns the events that follow.
pub fn hear(conn: &mut Connection, payload: impl AsRef<[u8]>) -> Vec<Event> {
    conn.handle_input(&framed(conn, payload), T0);
    events(conn)
}

/// Takes the payloads of the frames that the connection has written.
pub fn said(conn: &mut Connection) -> Vec<String> {
    let mut decoder = Decoder::new(conn.rules().framing);
    decoder.handle_input(&take_output(conn, T0));
    decoder.handle_eof();
    let frames = std::iter::from_fn(|| decoder.poll_frame().unwrap());
    frames.map(|frame| String::from_utf8(frame.payload().into()).unwrap()).collect()
}

/// What a connection answers by itself to one frame.
pub fn answers(conn: &mut Connection, payload: impl AsRef<[u8]>) -> Vec<String> {
    hear(conn, payload);
    said(conn)
}

pub const NOTHING: [&str; 0] = [];

pub fn text(body: &Body) -> &str {
    str::from_utf8(body.as_bytes()).unwrap()
}

#[track_caller]
pub fn the_call(events: Vec<Event>) -> Call {
    match &events[..] {
        [Event::Call(call)] => call.clone(),
        other => panic!("expected one call, got {other:?}"),
    }
}

#[track_caller]
pub fn the_reply(events: Vec<Event>) -> Result<Body, CallError> {
    match &events[..] {
        [Event::Reply { result, .. }] => result.clone(),
        other => panic!("expected one reply, got {other:?}"),
    }
}

#[track_caller]
pub fn the_failure(events: Vec<Event>) -> Failure {
    match the_reply(events) {
        Err(CallError::Failed(failure)) => failure,
        other => panic!("expected an error reply, got {other:?}"),
    }
}

#[track_caller]
pub fn the_skip(events: Vec<Event>) -> ProtocolError {
    match &events[..] {
        [Event::Skipped(error)] => error.clone(),
        other => panic!("expected one skipped frame, got {other:?}"),
    }
}

/// Feeds `bytes` to a fresh connection whole, cut in two at every place, and one at a time. Checks
/// that the events and the output never differ, and gives the first run.
#[track_caller]
pub fn feed_every_way(fresh: impl Fn() -> Connection, bytes: &[u8]) -> (Connection, Vec<Event>) {
    let run = |chunks: &[&[u8]]| {
        let (mut conn, mut seen) = (fresh(), Vec::new());
        for chunk in chunks {
            conn.handle_input(chunk, T0);
            seen.extend(events(&mut conn));
        }
        (conn, seen)
    };
    let (whole, expected) = run(&[bytes]);
    let halves = (1..bytes.len()).map(|at| vec![&bytes[..at], &bytes[at..]]);
    for chunks in halves.chain([bytes.chunks(1).collect()]) {
        let (conn, seen) = run(&chunks);
        let outcome = (&seen, conn.output(), conn.close_reason());
        assert_eq!(outcome, (&expected, whole.output(), whole.close_reason()), "as {chunks:?}");
    }
    (whole, expected)
}
