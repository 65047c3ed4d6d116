//! Ends, the links between them, and the time. Simulations and scenarios differ only in what
//! their ends are, and in who moves the clock.

use alloc::string::String;
use alloc::vec::Vec;

use super::fault::Fault;
use super::pipe::Pipe;
use super::random::Random;
use super::render;
use super::tap::Tap;
use super::trace::{Happening, Trace};
use crate::connection::{Connection, State};
use crate::time::Instant;

/// A connection, with the application that runs on it.
pub(super) trait Host {
    fn with_connection<R>(&mut self, lend: impl FnOnce(&mut Connection) -> R) -> R;

    /// Acts on every event, and notes each in `log`.
    fn poll(&mut self, now: Instant, log: &mut Vec<Happening>);

    fn poll_timeout(&self) -> Option<Instant>;

    fn handle_timeout(&mut self, now: Instant);

    /// Appends what it knows of the calls in flight, as members of a JSON object.
    fn describe_calls(&self, _json: &mut String) {}
}

/// Each client is at an even index, with its server after it.
pub(super) struct World<H> {
    pub(super) now: Instant,
    pub(super) trace: Trace,
    /// Turns, reads and writes so far.
    pub(super) work: u64,
    seeds: Random,
    pairs: Vec<[Node<H>; 2]>,
}

struct Node<H> {
    index: usize,
    host: H,
    /// What this end sends.
    pipe: Pipe,
    tap: Tap,
    frozen: bool,
    /// As last put in the trace.
    state: Option<State>,
    status: String,
    /// Whether the status may have changed since.
    stirred: bool,
}

impl<H: Host> World<H> {
    pub(super) fn new(seed: u64) -> Self {
        let (trace, seeds) = (Trace::default(), Random::new(seed));
        Self { now: Instant::ZERO, trace, work: 0, seeds, pairs: Vec::new() }
    }

    /// Links a client to a server, and gives the client's index.
    pub(super) fn connect(&mut self, client: (H, Tap), server: (H, Tap)) -> usize {
        let first = self.pairs.len() * 2;
        // Each direction draws on its own, so a fault in one leaves the other as it was.
        let mut node = |index, (host, tap)| Node {
            index,
            host,
            pipe: Pipe::new(self.seeds.next()),
            tap,
            frozen: false,
            state: None,
            status: String::new(),
            stirred: true,
        };
        let pair = [node(first, client), node(first + 1, server)];
        self.pairs.push(pair);
        self.trace.ends = first + 2;
        first
    }

    pub(super) fn hosts(&self) -> impl Iterator<Item = &H> {
        self.pairs.as_flattened().iter().map(|node| &node.host)
    }

    pub(super) fn host(&mut self, end: usize) -> Option<&mut H> {
        let node = self.pairs.as_flattened_mut().get_mut(end)?;
        node.stirred = true;
        Some(&mut node.host)
    }

    pub(super) fn apply(&mut self, end: usize, fault: Fault) {
        let Some([client, server]) = self.pairs.get_mut(end / 2) else { return };
        let (node, peer) = if end == client.index { (client, server) } else { (server, client) };
        match fault {
            Fault::Freeze => node.frozen = true,
            Fault::Wake => node.frozen = false,
            Fault::Inject(_) => node.tap.inject(),
            _ => {}
        }
        node.stirred = true;
        node.pipe.apply(&fault, self.now);
        node.spread_cut(peer, self.now);
        self.trace.push(self.now, end, Happening::Fault(fault));
    }

    /// Gives each end one turn. Whether anything happened, in which case there may be more to do.
    pub(super) fn step(&mut self) -> bool {
        let mut turn = Turn { now: self.now, trace: &mut self.trace, work: 0, progress: false };
        for [client, server] in &mut self.pairs {
            turn.take(client, server);
            turn.take(server, client);
        }
        self.work += turn.work;
        turn.progress
    }

    /// Puts in the trace how each end stands, now that nothing more happens at this instant.
    pub(super) fn rest(&mut self) {
        self.trace.stopped_at = self.now;
        for node in self.pairs.as_flattened_mut() {
            if core::mem::take(&mut node.stirred) && !self.trace.is_truncated() {
                let mut status =
                    node.host.with_connection(|conn| render::status(conn, node.frozen));
                node.host.describe_calls(&mut status);
                if status != node.status {
                    self.trace.push_status(self.now, node.index, status.clone());
                    node.status = status;
                }
            }
        }
    }

    /// When something next happens by itself.
    pub(super) fn next_wake(&self) -> Option<Instant> {
        let mut next = Instant::NEVER;
        for [client, server] in &self.pairs {
            for (node, peer) in [(client, server), (server, client)] {
                if !node.frozen {
                    let arrival = peer.pipe.next_arrival(self.now).filter(|_| !node.is_closed());
                    next = next.min(node.host.poll_timeout().unwrap_or(next));
                    next = next.min(arrival.unwrap_or(next));
                }
            }
        }
        Some(next.max(self.now)).filter(|next| *next != Instant::NEVER)
    }
}

impl<H> Node<H> {
    fn is_closed(&self) -> bool {
        self.state == Some(State::Closed)
    }

    fn spread_cut(&mut self, peer: &mut Self, now: Instant) {
        if self.pipe.is_cut() {
            self.pipe.close(now);
            peer.pipe.close(now);
        }
    }
}

struct Turn<'a> {
    now: Instant,
    trace: &'a mut Trace,
    work: u64,
    progress: bool,
}

impl Turn<'_> {
    /// Writes, reads and tells the time in the order that the adapters do.
    fn take<H: Host>(&mut self, node: &mut Node<H>, peer: &mut Node<H>) {
        self.work += 1;
        if node.frozen {
            return;
        }
        let earlier = core::mem::take(&mut self.progress);
        self.note_state(node);
        self.write(node, peer);
        while self.read(node, peer) {
            self.poll(node);
        }
        self.progress |= node.host.poll_timeout().is_some_and(|at| at <= self.now);
        node.host.handle_timeout(self.now);
        self.poll(node);
        self.write(node, peer);
        node.stirred |= self.progress;
        self.progress |= earlier;
    }

    fn write<H: Host>(&mut self, node: &mut Node<H>, peer: &mut Node<H>) {
        let Node { index, host, pipe, tap, .. } = node;
        // That the peer has gone is known only when the end of its stream has come.
        let is_broken = pipe.is_closed() || (peer.is_closed() && peer.pipe.has_ended(self.now));
        host.with_connection(|conn| {
            if conn.output().is_empty() {
                return;
            } else if is_broken {
                conn.handle_write_error("broken pipe", self.now);
            } else {
                let taken = pipe.write(conn.output(), self.now, |at| tap.corrupt(at));
                let Some(bytes @ [_, ..]) = conn.output().get(..taken) else { return };
                tap.send(bytes, *index, self.now, self.trace);
                conn.consume_output(taken, self.now);
            }
            self.work += 1;
            self.progress = true;
        });
        node.spread_cut(peer, self.now);
    }

    fn read<H: Host>(&mut self, node: &mut Node<H>, peer: &mut Node<H>) -> bool {
        let has_read = node.host.with_connection(|conn| {
            if !conn.wants_input() {
                return false;
            } else if let Some((bytes, through)) = peer.pipe.read(self.now) {
                while let Some(received) = peer.tap.pop_received(through) {
                    self.trace.push(self.now, node.index, received);
                }
                conn.handle_input(&bytes, self.now);
            } else if peer.pipe.has_ended(self.now) {
                conn.handle_eof(self.now);
            } else {
                return false;
            }
            true
        });
        self.work += u64::from(has_read);
        self.progress |= has_read;
        has_read
    }

    fn poll<H: Host>(&mut self, node: &mut Node<H>) {
        let mut log = Vec::new();
        self.note_state(node);
        let was_paused = !node.host.with_connection(|conn| conn.wants_input());
        node.host.poll(self.now, &mut log);
        self.progress |= !log.is_empty();
        self.progress |= was_paused && node.host.with_connection(|conn| conn.wants_input());
        log.into_iter().for_each(|happening| self.trace.push(self.now, node.index, happening));
        self.note_state(node);
    }

    fn note_state<H: Host>(&mut self, node: &mut Node<H>) {
        let state = node.host.with_connection(|conn| conn.state());
        if node.state.replace(state) != Some(state) {
            self.trace.push(self.now, node.index, Happening::State(state));
            self.progress = true;
            if state == State::Closed {
                node.pipe.close(self.now);
            }
        }
    }
}
