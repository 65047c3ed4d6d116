//! Two ends on a virtual clock, stepped by hand.

#![allow(dead_code, reason = "each test binary uses its own part of this")]

use std::time::Duration;

use hailwire::{Body, Call, CallError, CallId, Config, Connection, Dialect, Event, Instant};

pub const T0: Instant = Instant::ZERO;

pub fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

pub fn events(conn: &mut Connection) -> Vec<Event> {
    std::iter::from_fn(|| conn.poll_event()).collect()
}

pub fn take_output(conn: &mut Connection, now: Instant) -> Vec<u8> {
    let bytes = conn.output().to_vec();
    conn.consume_output(bytes.len(), now);
    bytes
}

#[track_caller]
pub fn next_call(conn: &mut Connection) -> Call {
    match conn.poll_event() {
        Some(Event::Call(call)) => call,
        other => panic!("expected a call, got {other:?}"),
    }
}

#[track_caller]
pub fn next_reply(conn: &mut Connection) -> (CallId, Result<Body, CallError>) {
    match conn.poll_event() {
        Some(Event::Reply { id, result }) => (id, result),
        other => panic!("expected a reply, got {other:?}"),
    }
}

/// Fires one end's timers, each on time, up to `until`.
pub fn run_timers(conn: &mut Connection, until: Instant) {
    while let Some(at) = conn.poll_timeout().filter(|at| *at <= until) {
        conn.handle_timeout(at);
    }
    conn.handle_timeout(until);
}

/// The lines of `tests/vectors/NAME.jsonl`, each with the bytes of its `hex`.
pub fn vectors(name: &str) -> Vec<(serde_json::Value, Vec<u8>)> {
    let path = format!("{}/tests/vectors/{name}.jsonl", env!("CARGO_MANIFEST_DIR"));
    let case = |line| {
        let case: serde_json::Value = serde_json::from_str(line).unwrap();
        let bytes = hex::decode(case["hex"].as_str().unwrap()).unwrap();
        (case, bytes)
    };
    let text = std::fs::read_to_string(path).unwrap();
    let cases: Vec<_> = text.lines().map(case).collect();
    assert!(!cases.is_empty());
    cases
}

pub struct Pair {
    pub client: Connection,
    pub server: Connection,
    pub now: Instant,
}

impl Pair {
    /// Two ends that have not spoken yet.
    pub fn new(client: impl Dialect, server: impl Dialect, configs: [Config; 2]) -> Self {
        let [for_client, for_server] = configs;
        let client = Connection::client(client, for_client, T0);
        Self { client, server: Connection::server(server, for_server, T0), now: T0 }
    }

    /// Two ends past their handshake, with no event left to poll.
    #[track_caller]
    pub fn open(dialect: impl Dialect + Clone) -> Self {
        Self::open_with(dialect, [Config::default(), Config::default()])
    }

    #[track_caller]
    pub fn open_with(dialect: impl Dialect + Clone, configs: [Config; 2]) -> Self {
        let mut pair = Self::new(dialect.clone(), dialect, configs);
        pair.exchange();
        assert_eq!(events(&mut pair.client), [Event::Open]);
        assert_eq!(events(&mut pair.server), [Event::Open]);
        pair.exchange();
        pair
    }

    /// Moves the client's output to the server, and gives the bytes.
    pub fn upstream(&mut self) -> Vec<u8> {
        let bytes = take_output(&mut self.client, self.now);
        self.server.handle_input(&bytes, self.now);
        bytes
    }

    /// Moves the server's output to the client, and gives the bytes.
    pub fn downstream(&mut self) -> Vec<u8> {
        let bytes = take_output(&mut self.server, self.now);
        self.client.handle_input(&bytes, self.now);
        bytes
    }

    /// Moves bytes both ways until there are none. Events stay queued.
    pub fn exchange(&mut self) {
        while self.upstream().len() + self.downstream().len() > 0 {}
    }

    /// Lets time pass with the link working.
    pub fn advance(&mut self, span: Duration) {
        let until = self.now + span;
        loop {
            self.exchange();
            let next = self.client.poll_timeout().into_iter().chain(self.server.poll_timeout());
            let Some(at) = next.min().filter(|at| *at <= until) else { break };
            self.now = self.now.max(at);
            self.client.handle_timeout(self.now);
            self.server.handle_timeout(self.now);
        }
        self.now = until;
    }
}
