//! A connection beside a ledger of what it owes its application.
//!
//! The ledger knows nothing of frames, queues or dialects. Every message carries a token, so it
//! can tell whose reply it is looking at. Each method does one thing and checks the outcome.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Debug;
use std::time::Duration;

use hailwire::dynamic::{AnyDialect, DialectName, Json};
use hailwire::{
    Batch, Body, CallError, CallId, CallOptions, CloseReason, Config, Connection, Event, Failure,
    FailureKind, IncomingId, Instant, SendError, Side, State,
};

/// The settings that the ledger holds the connection to.
#[derive(Clone, Debug)]
pub struct Terms {
    pub config: Config,
    pub max_in_flight: usize,
    pub max_output: usize,
    pub call_timeout: Duration,
    pub close_timeout: Duration,
}

pub struct End {
    pub conn: Connection,
    pub terms: Terms,
    dialect: DialectName,
    /// Whether what it reads is what its peer wrote, so that tokens can be believed.
    pub trusts: bool,
    pub has_input_ended: bool,
    /// Every operation and its outcome, if it is wanted.
    pub log: Option<Vec<String>>,

    tokens: u64,
    pub pending: BTreeMap<CallId, Pending>,
    pub ended: BTreeMap<CallId, Ended>,
    /// The peer's calls that await our answer, oldest first.
    pub serving: Vec<Serving>,
    pub served: Vec<IncomingId>,
    /// For each of the peer's calls that was answered, how many items went ahead of the answer.
    pub answered: BTreeMap<u64, u64>,
    last_call_seen: u64,
    /// Tokens of events in wire order, with 0 for each that was lost.
    pub events_sent: Vec<u64>,
    pub events_seen: Vec<u64>,
    pub unconsumed: VecDeque<(CallId, Body)>,
    pub awaits_writable: bool,
    holds: [bool; 2],
    opened: bool,
    pub closed: Option<CloseReason>,
    /// The peer may still count a call that this end gave up on as in flight.
    has_abandoned: bool,
    /// Calls that were held for the handshake were accepted before the peer's limit was known.
    calls_held: usize,
}

#[derive(Debug)]
pub struct Pending {
    /// 0 for a subscription, whose reply carries none.
    token: u64,
    pub deadline: Instant,
    pub paced: bool,
    cancelled: bool,
    items: u64,
}

#[derive(Debug)]
pub struct Ended {
    pub token: u64,
    pub items: u64,
    pub error: Option<CallError>,
}

#[derive(Debug)]
pub struct Serving {
    id: IncomingId,
    token: u64,
    items: u64,
}

fn text(token: u64, size: usize) -> String {
    format!("tok{token};{}", "x".repeat(size))
}

fn token_in(bytes: &[u8]) -> Option<u64> {
    let digits = &bytes[bytes.windows(3).position(|start| start == b"tok")? + 3..];
    str::from_utf8(&digits[..digits.iter().position(|byte| *byte == b';')?]).ok()?.parse().ok()
}

impl End {
    pub fn new(side: Side, dialect: DialectName, terms: Terms) -> Self {
        let wire = Box::new(AnyDialect::new(dialect));
        Self {
            conn: Connection::new(side, wire, terms.config.clone(), Instant::ZERO),
            terms,
            dialect,
            trusts: true,
            has_input_ended: false,
            log: None,
            tokens: 0,
            pending: BTreeMap::new(),
            ended: BTreeMap::new(),
            serving: Vec::new(),
            served: Vec::new(),
            answered: BTreeMap::new(),
            last_call_seen: 0,
            events_sent: Vec::new(),
            events_seen: Vec::new(),
            unconsumed: VecDeque::new(),
            awaits_writable: false,
            holds: [false; 2],
            opened: false,
            closed: None,
            has_abandoned: false,
            calls_held: 0,
        }
    }

    pub fn note(&mut self, what: &str, detail: impl Debug) {
        if let Some(log) = &mut self.log {
            let (side, state, unsent) =
                (self.conn.side(), self.conn.state(), self.conn.output().len());
            log.push(format!("{side:?} {what} {detail:?} [{state:?}, {unsent} unsent]"));
            // The harness shows this only if the test fails.
            if std::env::var_os("HAILWIRE_SEED").is_some() {
                println!("{}", log[log.len() - 1]);
            }
        }
    }

    /// Runs a command, and checks that a refusal left no mark.
    fn attempt<T: Debug>(
        &mut self,
        what: &str,
        command: impl FnOnce(&mut Connection) -> Result<T, SendError>,
    ) -> Option<T> {
        let marks = |conn: &Connection| {
            (conn.output().len(), conn.state(), conn.counters(), conn.outgoing_calls())
        };
        let before = marks(&self.conn);
        let outcome = command(&mut self.conn);
        self.note(what, &outcome);
        match &outcome {
            Ok(_) => {
                assert!(before.0 < self.terms.max_output, "{what} was accepted with no room");
                assert!(before.1 != State::Closed, "{what} was accepted after the close");
            }
            Err(error) => {
                assert_eq!(marks(&self.conn), before, "{what} was refused and left a mark");
                self.awaits_writable |= matches!(error, SendError::Blocked { .. });
                if let SendError::Closed(reason) = error {
                    assert_eq!(Some(reason), self.conn.close_reason());
                }
            }
        }
        outcome.ok()
    }

    fn next_token(&mut self) -> u64 {
        self.tokens += 1;
        self.tokens
    }

    fn accept(&mut self, id: CallId, token: u64, deadline: Instant, paced: bool) {
        let pending = Pending { token, deadline, paced, cancelled: false, items: 0 };
        let is_new = self.pending.insert(id, pending).is_none() && !self.ended.contains_key(&id);
        assert!(is_new, "{id:?} was given out twice");
        self.calls_held += usize::from(self.conn.peer_hello().is_none());
        assert!(self.conn.outgoing_calls() <= self.terms.max_in_flight);
    }
}

/// Commands.
impl End {
    pub fn call(&mut self, size: usize, timeout: Option<Duration>, paced: bool, now: Instant) {
        let token = self.next_token();
        let (method, params) = self.dialect.sample_call(&text(token, size));
        let options = CallOptions::default().with_stream(paced);
        let options = timeout.map_or(options, |timeout| options.with_timeout(timeout));
        if let Some(id) = self.attempt("call", |conn| conn.call_with(method, &params, options, now))
        {
            self.accept(id, token, now + timeout.unwrap_or(self.terms.call_timeout), paced);
        }
    }

    /// Each element is a call if its flag is set, and else an event.
    pub fn batch(&mut self, elements: &[bool], size: usize, now: Instant) {
        let elements: Vec<(bool, u64, (&str, Json))> = (elements.iter())
            .map(|&is_call| {
                let token = self.next_token();
                (is_call, token, self.dialect.sample_call(&text(token, size)))
            })
            .collect();
        let batch = elements.iter().fold(Batch::new(), |batch, (is_call, _, (method, body))| {
            if *is_call { batch.call(method, body) } else { batch.notify(method, body) }
        });
        let sent = self.attempt("batch", |conn| conn.call_batch(&batch, Default::default(), now));
        let Some(mut ids) = sent.map(Vec::into_iter) else { return };
        for (is_call, token, _) in &elements {
            match is_call {
                true => {
                    self.accept(ids.next().unwrap(), *token, now + self.terms.call_timeout, false)
                }
                false => self.events_sent.push(*token),
            }
        }
    }

    pub fn subscribe(&mut self, subscribed: bool, now: Instant) {
        if let Some(id) = self.attempt("subscribe", |conn| conn.subscribe(subscribed, now)) {
            self.accept(id, 0, now + self.terms.call_timeout, false);
        }
    }

    /// With `or_lose`, an event that finds no room is reported as lost, as a hub does.
    pub fn notify(&mut self, size: usize, or_lose: bool, now: Instant) {
        let token = self.next_token();
        let (name, body) = self.dialect.sample_event(&text(token, size));
        let mut is_blocked = false;
        let sent = self.attempt("notify", |conn| {
            let outcome = conn.notify(name, &body, now);
            is_blocked = matches!(outcome, Err(SendError::Blocked { .. }));
            outcome
        });
        if sent.is_some() {
            self.events_sent.push(token);
        } else if is_blocked && or_lose && self.conn.state() == State::Open {
            self.events_sent.extend(self.conn.report_lost(now).map(|()| 0));
        }
    }

    pub fn ping(&mut self, now: Instant) {
        self.attempt("ping", |conn| conn.ping(now));
    }

    pub fn cancel(&mut self, id: CallId, now: Instant) {
        self.conn.cancel(id, now);
        self.note("cancel", id);
        self.pending.get_mut(&id).into_iter().for_each(|call| call.cancelled = true);
    }

    /// Answers `serving[index]` with its own token, in a result or in an error.
    pub fn answer(&mut self, index: usize, size: usize, fails: bool, now: Instant) {
        let Serving { id, token, items } = self.serving.remove(index);
        let was_awaited = self.conn.awaits_reply(id);
        let outcome = if fails {
            self.conn.fail(id, &Failure::new(text(token, size)), now)
        } else {
            let (method, params) = self.dialect.sample_call(&text(token, size));
            self.conn.reply(id, &self.dialect.echo(method, &params), now)
        };
        self.note("answer", (id, &outcome));
        assert_eq!(outcome == Err(SendError::CallEnded), !was_awaited);
        assert!(!self.conn.awaits_reply(id));
        self.served.push(id);
        self.answered.extend(outcome.map(|()| (token, items)));
    }

    pub fn answer_again(&mut self, id: IncomingId, now: Instant) {
        let failure = Failure::new("twice");
        let outcome = self.attempt("answer again", |conn| conn.fail(id, &failure, now));
        assert!(outcome.is_none(), "{id:?} was answered twice");
    }

    pub fn send_item(&mut self, index: usize, size: usize, now: Instant) {
        let Serving { id, token, items } = self.serving[index];
        let (item, awaited) = (text(token << 32 | items, size), self.awaits_writable);
        let sent = self.attempt("item", |conn| conn.send_item(id, &item, now));
        self.serving[index].items += u64::from(sent.is_some());
        // Credit is owed only while the call lasts, which `Schedule::drain_streams` checks.
        self.awaits_writable = awaited;
    }

    pub fn consume_item(&mut self, now: Instant) {
        if let Some((id, item)) = self.unconsumed.pop_front() {
            self.conn.consume_item(id, &item, now);
            self.note("consume", id);
        }
    }

    pub fn hold(&mut self, calls: bool, notifications: bool) {
        self.holds = [calls, notifications];
        self.conn.hold_calls(calls);
        self.conn.hold_notifications(notifications);
        self.note("hold", self.holds);
    }

    /// Fires what is due. No timer may still be due after a few tries, or a driver would spin.
    pub fn tick(&mut self, now: Instant) {
        for _ in 0..4 {
            self.conn.handle_timeout(now);
            if self.conn.poll_timeout().is_none_or(|at| at > now) {
                return self.note("tick", now);
            }
        }
        panic!("timers stay due at {now:?}: {:?}", self.conn.timers().collect::<Vec<_>>());
    }
}

/// Events.
impl End {
    /// Whether there was an event.
    pub fn poll(&mut self, now: Instant) -> bool {
        let Some(event) = self.conn.poll_event() else {
            assert_eq!(self.conn.outgoing_calls(), self.pending.len(), "a call vanished");
            if self.conn.state() != State::Closed {
                assert!(self.serving.iter().all(|call| self.conn.awaits_reply(call.id)));
                assert!(self.serving.len() <= self.terms.max_in_flight, "too many handlers");
            } else if !self.holds[1] {
                assert!(self.closed.is_some(), "it closed without saying so");
            }
            return false;
        };
        self.note("event", &event);
        assert!(self.closed.is_none(), "{event:?} came after Closed");
        match event {
            Event::Open => assert!(!std::mem::replace(&mut self.opened, true), "opened twice"),
            Event::Call(call) => {
                assert!(!self.holds[0], "a call got past its hold");
                let token = token_in(call.body().as_bytes()).unwrap_or(0);
                let is_in_order = std::mem::replace(&mut self.last_call_seen, token) < token;
                assert!(is_in_order || !self.trusts, "call {token} is repeated or out of order");
                self.serving.push(Serving { id: call.id(), token, items: 0 });
            }
            Event::Cancelled(id) => {
                assert!(!self.conn.awaits_reply(id));
                self.serving.retain(|call| call.id != id);
            }
            Event::Reply { id, result } => self.end_call(id, result, now),
            Event::Item { id, body } => {
                let call = self.pending.get_mut(&id).expect("an item came outside its call");
                let is_next = token_in(body.as_bytes()) == Some(call.token << 32 | call.items);
                assert!(is_next || !self.trusts, "{body:?} is not the next item of {call:?}");
                call.items += 1;
                self.unconsumed.extend(call.paced.then_some((id, body)));
            }
            Event::Notification(event) => {
                assert!(!self.holds[1], "an event got past its hold");
                self.events_seen.push(token_in(event.body().as_bytes()).unwrap_or(u64::MAX));
            }
            Event::Lost(count) if self.trusts => {
                self.events_seen.extend(std::iter::repeat_n(0, count as usize));
            }
            Event::Writable => self.awaits_writable = false,
            Event::Skipped(error) => {
                // Where the end of the stream also ends a line, a line that it cut is a bad frame.
                assert!(!self.trusts || self.has_input_ended, "a good frame was skipped: {error}");
            }
            Event::Closed(reason) => {
                assert!(self.pending.is_empty(), "calls outlive the close: {:?}", self.pending);
                assert_eq!((self.conn.state(), self.conn.poll_timeout()), (State::Closed, None));
                assert!(self.conn.output().is_empty() && !self.conn.wants_input());
                assert!(!reason.to_string().contains(char::is_control), "{reason:?}");
                self.serving.clear();
                self.closed = Some(reason);
            }
            _ => {}
        }
        true
    }

    fn end_call(&mut self, id: CallId, result: Result<Body, CallError>, now: Instant) {
        let call = self.pending.remove(&id).expect("a call ended twice, or was never made");
        let carried = match &result {
            Ok(body) => Some(token_in(body.as_bytes()).unwrap_or(0)),
            Err(CallError::Failed(failure)) => token_in(failure.message().as_bytes()),
            Err(CallError::TimedOut(_) | CallError::Unmatched { .. }) => {
                let may_skip = self.conn.counters().frames_skipped > 0;
                assert!(may_skip || matches!(result, Err(CallError::TimedOut(_))), "{result:?}");
                assert!(call.deadline <= now, "{call:?} timed out early, at {now:?}");
                None
            }
            Err(CallError::Cancelled) => {
                assert!(call.cancelled, "{call:?} was not cancelled");
                None
            }
            Err(CallError::Closed(_)) => {
                assert!(self.conn.close_reason().is_some());
                None
            }
            Err(error) => {
                assert!(!self.trusts, "{call:?} failed: {error}");
                None
            }
        };
        let is_own = carried.is_none_or(|token| token == call.token);
        assert!(is_own || !self.trusts, "{call:?} got another call's reply: {result:?}");
        self.has_abandoned |= matches!(
            result,
            Err(CallError::TimedOut(_) | CallError::Unmatched { .. } | CallError::Cancelled)
        );
        self.ended.insert(id, Ended { token: call.token, items: call.items, error: result.err() });
    }

    /// Checks what this end was given against what its peer says that it sent.
    pub fn check_against(&self, peer: &Self) {
        if !self.trusts || !peer.trusts {
            return;
        }
        let (seen, sent) = (&self.events_seen, &peer.events_sent);
        assert!(sent.starts_with(seen), "events were sent as {sent:?} and seen as {seen:?}");
        for call in self.ended.values().filter(|call| call.token != 0) {
            match &call.error {
                None => assert_eq!(peer.answered.get(&call.token), Some(&call.items), "{call:?}"),
                Some(CallError::Failed(failure)) if failure.kind() == FailureKind::Busy => {
                    let is_told =
                        self.conn.peer_hello().is_some_and(|hello| hello.max_in_flight.is_some());
                    let may_exceed = peer.terms.max_in_flight
                        < if is_told { self.calls_held } else { self.terms.max_in_flight };
                    assert!(
                        may_exceed || self.has_abandoned,
                        "a call within the limit was refused"
                    );
                }
                Some(_) => {}
            }
        }
    }
}
