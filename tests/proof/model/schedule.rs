//! Two ends, driven in a random order.
//!
//! Each schedule draws its own limits and its own mix of operations, leaving many out altogether.
//! So there are drivers that never poll, never read or never look at the clock.

use std::time::Duration;

use hailwire::dynamic::{AnyDialect, DialectName};
use hailwire::{CallError, Config, Dialect, FailureKind, Instant, Side, State};

use super::dice::Dice;
use super::end::{End, Terms};

const NEVER: Duration = Duration::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weather {
    /// Nothing times out and nothing breaks, so every call must get its answer.
    Fair,
    /// The same, with bursts of thousands.
    Flood,
    /// As `Fair`, until an end closes gracefully.
    Parting,
    /// Timeouts, closes and failures of the transport.
    Rough,
    /// As `Rough`, and what this end reads is tampered with.
    Hostile(Side),
}

#[derive(Clone, Copy, Debug)]
enum Op {
    Call,
    Batch,
    Notify,
    Subscribe,
    Ping,
    Cancel,
    Answer,
    AnswerAgain,
    Item,
    Consume,
    Hold,
    Poll,
    Drain,
    Write,
    Read,
    Exchange,
    Wait,
    Tick,
    Close,
    Break,
    Tamper,
}

pub struct Schedule {
    pub ends: [End; 2],
    /// What each end has written and its peer has not read.
    wires: [Vec<u8>; 2],
    /// All that each end has written.
    pub written: [Vec<u8>; 2],
    capacity: usize,
    now: Instant,
    weather: Weather,
    /// The ends that have been told to close, each with how many events it had sent by then.
    parted: [Option<usize>; 2],
}

fn span(dice: &mut Dice<'_>) -> Duration {
    Duration::from_millis(dice.pick(&[30_000, 5_000, 1_000, 100, 1, 0]))
}

fn terms(dice: &mut Dice<'_>, weather: Weather, last_id: u64, max_frame: Option<usize>) -> Terms {
    let is_timed = matches!(weather, Weather::Rough | Weather::Hostile(_));
    let timeout = |dice: &mut Dice<'_>| match is_timed && !dice.one_in(4) {
        true if dice.one_in(3) => span(dice),
        true => Duration::from_secs(30),
        false => NEVER,
    };
    let max_in_flight = dice.pick(&[1024, 1024, 1, 2, 5]);
    let max_output = dice.pick(&[1 << 20, 1 << 20, 1, 100, 2000]);
    let (call_timeout, close_timeout) = (timeout(dice), timeout(dice));
    let mut config = Config::default()
        .with_max_in_flight(max_in_flight)
        .with_max_output(max_output)
        .with_max_backlog(dice.pick(&[1 << 20, 1 << 20, 0, 300, 2000]))
        .with_stream_window(dice.pick(&[256 << 10, 1, 100, 1000]))
        .with_first_id(dice.pick(&[1, 1, last_id - 2, last_id]))
        .with_call_timeout(call_timeout)
        .with_close_timeout(close_timeout)
        .with_handshake_timeout(timeout(dice))
        .with_stall_timeout(timeout(dice))
        .without_heartbeat();
    if let Some(max_frame) = max_frame {
        config = config.with_max_frame(max_frame);
    }
    if dice.one_in(8) {
        config = config.with_rate_limit(dice.pick(&[3, 1, 0]), Duration::from_secs(1));
    }
    if is_timed && dice.one_in(2) {
        config = config.with_heartbeat(span(dice).max(Duration::from_secs(1)), timeout(dice));
    }
    if is_timed && dice.one_in(8) {
        config = config.with_idle_timeout(span(dice)).with_passive(dice.one_in(2));
    }
    Terms { config, max_in_flight, max_output, call_timeout, close_timeout }
}

/// The operations to draw from, each repeated by its weight.
fn mix(dice: &mut Dice<'_>, weather: Weather, side: Side) -> Vec<Op> {
    use Op::*;
    let mut ops = vec![Call];
    let common = [Call, Notify, Answer, Poll, Drain, Write, Read, Exchange];
    let uncommon = [Batch, Subscribe, Ping, Cancel, AnswerAgain, Item, Consume, Hold, Wait, Tick];
    for (kinds, weights) in [(&common[..], [4, 8, 12, 0]), (&uncommon[..], [2, 0, 0, 6])] {
        kinds.iter().for_each(|op| ops.extend(std::iter::repeat_n(*op, dice.pick(&weights))));
    }
    let rare: &[Op] = match weather {
        Weather::Fair | Weather::Flood => &[],
        Weather::Parting => &[Close],
        Weather::Hostile(victim) if victim == side => {
            &[Close, Break, Tamper, Tamper, Tamper, Tamper]
        }
        Weather::Rough | Weather::Hostile(_) => &[Close, Break],
    };
    ops.extend(rare.iter().filter(|_| !dice.one_in(2)));
    ops
}

impl Schedule {
    /// Runs one schedule to its end, checking all the way.
    pub fn run(dice: &mut Dice<'_>, dialect: DialectName, weather: Weather, logs: bool) -> Self {
        let max_frame = dice.one_in(4).then_some(1000);
        let ends = [Side::Client, Side::Server].map(|side| {
            let last_id = *AnyDialect::new(dialect).rules(side).ids.end();
            let terms = terms(dice, weather, last_id, max_frame);
            let mut end = End::new(side, dialect, terms.clone());
            end.log = logs.then(Vec::new);
            end.note("start", (dialect, weather, terms.config));
            end
        });
        let mut this = Self {
            ends,
            wires: Default::default(),
            written: Default::default(),
            capacity: match weather {
                Weather::Flood => dice.pick(&[4 << 10, 64 << 10, 256 << 10]),
                _ => dice.pick(&[64 << 10, 64 << 10, 500, 16]),
            },
            now: Instant::ZERO,
            weather,
            parted: [None; 2],
        };
        let mixes = [Side::Client, Side::Server].map(|side| mix(dice, weather, side));
        if !dice.one_in(4) {
            this.settle(false);
        }
        let bursts: &[usize] = match weather {
            Weather::Flood => &[1, 1, 100, 3000],
            _ => &[1, 1, 1, 1, 1, 1, 2, 8],
        };
        for _ in 0..dice.pick(if weather == Weather::Flood { &[30] } else { &[120, 40, 15] }) {
            let who = dice.below(2);
            let op = dice.pick(&mixes[who]);
            (0..dice.pick(bursts)).for_each(|_| this.take(who, op, dice));
            if dice.is_spent() {
                break;
            }
        }
        match weather {
            Weather::Fair | Weather::Flood => this.finish_whole(),
            Weather::Parting => this.finish_parting(dice.below(2)),
            Weather::Rough | Weather::Hostile(_) => this.finish_apart(dice),
        }
        this.ends[0].check_against(&this.ends[1]);
        this.ends[1].check_against(&this.ends[0]);
        this
    }

    fn is_timed(&self) -> bool {
        matches!(self.weather, Weather::Rough | Weather::Hostile(_))
    }

    fn take(&mut self, who: usize, op: Op, dice: &mut Dice<'_>) {
        let (is_timed, now, end) = (self.is_timed(), self.now, &mut self.ends[who]);
        let size = |dice: &mut Dice<'_>| dice.pick(&[0, 0, 0, 0, 30, 30, 300, 1200]);
        match op {
            Op::Call => {
                let timeout = (is_timed && dice.one_in(3)).then(|| span(dice));
                end.call(size(dice), timeout, dice.one_in(4), now);
            }
            Op::Batch => {
                let elements: Vec<_> = (0..dice.below(5)).map(|_| !dice.one_in(4)).collect();
                end.batch(&elements, size(dice), now);
            }
            Op::Notify => end.notify(size(dice), dice.one_in(2), now),
            Op::Subscribe => end.subscribe(!dice.one_in(4), now),
            Op::Ping => end.ping(now),
            Op::Cancel => {
                let calls = end.pending.keys().chain(end.ended.keys().next_back());
                let id = calls.copied().nth(dice.below(end.pending.len().min(8) + 1));
                id.into_iter().for_each(|id| end.cancel(id, now));
            }
            Op::Answer if !end.serving.is_empty() => {
                end.answer(dice.below(end.serving.len()), size(dice), dice.one_in(4), now);
            }
            Op::AnswerAgain if !end.served.is_empty() => {
                end.answer_again(dice.pick(&end.served), now)
            }
            Op::Item if !end.serving.is_empty() => {
                end.send_item(dice.below(end.serving.len()), size(dice), now);
            }
            Op::Answer | Op::AnswerAgain | Op::Item => {}
            Op::Consume => end.consume_item(now),
            Op::Hold => end.hold(dice.one_in(3), dice.one_in(3)),
            Op::Poll => _ = end.poll(now),
            Op::Drain => while end.poll(now) {},
            Op::Write => _ = self.write(who, dice.pick(&[usize::MAX, usize::MAX, 50, 1])),
            Op::Read => {
                let insists = is_timed && dice.one_in(4);
                self.read(who, dice.pick(&[usize::MAX, usize::MAX, 50, 1]), insists);
            }
            Op::Exchange => {
                self.write(1 - who, usize::MAX);
                self.read(who, usize::MAX, false);
            }
            Op::Wait => self.now += span(dice),
            Op::Tick => end.tick(now),
            Op::Close => self.close(who),
            Op::Break => {
                let how = dice.below(4);
                match how {
                    0 => end.conn.handle_eof(now),
                    1 => end.conn.handle_read_error("reset", now),
                    2 => end.conn.handle_write_error("broken", now),
                    _ => end.conn.abort(now),
                }
                end.has_input_ended |= how < 2;
                end.note("break", how);
            }
            Op::Tamper => {
                self.write(1 - who, usize::MAX);
                let (wire, history) = (&mut self.wires[1 - who], &self.written[1 - who]);
                match dice.below(4) {
                    0 => wire.extend(wire.clone().iter().take(2000)),
                    1 => wire.extend(history.iter().take(2000)),
                    2 => wire.extend(self.written[who].iter().skip(dice.below(400)).take(2000)),
                    _ => dice.damage(wire),
                }
                // What the victim then says, such as an error with no id, is unexpected too.
                self.ends.iter_mut().for_each(|end| end.trusts = false);
            }
        }
    }

    fn close(&mut self, who: usize) {
        let end = &mut self.ends[who];
        end.conn.close("bye", self.now);
        end.note("close", ());
        self.parted[who].get_or_insert(end.events_sent.len());
    }

    fn write(&mut self, who: usize, most: usize) -> bool {
        let is_read = self.ends[1 - who].conn.state() != State::Closed;
        let (end, wire) = (&mut self.ends[who], &mut self.wires[who]);
        let room = if is_read { self.capacity.saturating_sub(wire.len()) } else { usize::MAX };
        let size = end.conn.output().len().min(room).min(most);
        if size > 0 {
            wire.extend(&end.conn.output()[..size]);
            self.written[who].extend(&end.conn.output()[..size]);
            end.conn.consume_output(size, self.now);
            end.note("write", size);
        }
        size > 0
    }

    fn read(&mut self, who: usize, most: usize, insists: bool) -> bool {
        let has_ended = self.ends[1 - who].conn.state() == State::Closed;
        let (end, wire) = (&mut self.ends[who], &mut self.wires[1 - who]);
        let size = wire.len().min(most);
        if !(end.conn.wants_input() || insists) || (size == 0 && !has_ended) {
            return false;
        } else if size == 0 {
            end.conn.handle_eof(self.now);
            end.has_input_ended = true;
        } else {
            end.conn.handle_input(&wire[..size], self.now);
            wire.drain(..size);
        }
        end.note("read", size);
        true
    }

    /// Drives both ends as good drivers do, until nothing moves. No time passes.
    fn settle(&mut self, answers: bool) {
        let (now, mut progress) = (self.now, true);
        while std::mem::take(&mut progress) {
            for who in 0..2 {
                progress |= self.write(who, usize::MAX) | self.read(who, usize::MAX, false);
                let end = &mut self.ends[who];
                while end.poll(now) {
                    progress = true;
                }
                while !end.unconsumed.is_empty() {
                    end.consume_item(now);
                    progress = true;
                }
                while answers && !end.serving.is_empty() {
                    end.answer(end.serving.len() - 1, 0, false, now);
                    progress = true;
                }
                // Polling decodes, so it may make output even when it gives no event.
                progress |= self.write(who, usize::MAX);
            }
        }
    }

    /// Once the caller has read every item, each stream must have room for another.
    fn drain_streams(&mut self) {
        self.settle(false);
        for who in 0..2 {
            let is_clear = self.wires.iter().all(Vec::is_empty);
            let end = &mut self.ends[who];
            if is_clear && end.conn.rules().streams && !end.serving.is_empty() {
                end.send_item(0, 0, self.now);
                assert!(!end.conn.output().is_empty(), "a stream was left with no credit");
                self.settle(false);
            }
        }
    }

    fn finish_whole(&mut self) {
        self.ends.iter_mut().for_each(|end| end.hold(false, false));
        self.drain_streams();
        self.settle(true);
        for (end, peer) in [(&self.ends[0], &self.ends[1]), (&self.ends[1], &self.ends[0])] {
            assert_eq!((end.conn.state(), &end.closed), (State::Open, &None));
            assert!(
                end.conn.wants_input() && end.conn.output().is_empty(),
                "deadlock: unread bytes"
            );
            assert!(
                end.pending.is_empty(),
                "deadlock: {:?} are never answered",
                end.pending.keys()
            );
            assert_eq!(end.conn.incoming_calls(), 0);
            assert_eq!(end.events_seen, peer.events_sent, "events went missing");
            let (read, written) = (end.conn.counters(), peer.conn.counters());
            assert_eq!(read.frames_received, written.frames_sent);
            assert_eq!(read.bytes_received, written.bytes_sent);
            assert!(!end.awaits_writable, "a sender was blocked and never woken");
        }
    }

    fn finish_parting(&mut self, who: usize) {
        if self.parted == [None; 2] {
            self.close(who);
        }
        self.ends.iter_mut().for_each(|end| end.hold(false, false));
        self.settle(true);
        for who in 0..2 {
            let (end, peer) = (&self.ends[who], &self.ends[1 - who]);
            let reason = end.closed.as_ref().expect("deadlock: a graceful close never ends");
            assert!(
                reason.is_clean()
                    || peer.conn.peer_hello().is_none()
                    || end.conn.peer_hello().is_none(),
                "{reason}"
            );
            if let (Some(sent), None) = (self.parted[who], self.parted[1 - who]) {
                let delivered = |events: &[u64]| events.iter().filter(|token| **token != 0).count();
                assert!(
                    delivered(&peer.events_seen) >= delivered(&end.events_sent[..sent]),
                    "a close lost events"
                );
                let is_cut_off = |error: &CallError| match error {
                    CallError::Failed(failure) => failure.kind() == FailureKind::Closing,
                    other => matches!(other, CallError::Closed(_)),
                };
                let cut_off =
                    end.ended.values().find(|call| call.error.as_ref().is_some_and(is_cut_off));
                assert!(cut_off.is_none(), "a close cut off its own call: {cut_off:?}");
            }
        }
    }

    /// The link goes dead, and each end is left with its timers.
    fn finish_apart(&mut self, dice: &mut Dice<'_>) {
        if dice.one_in(2) {
            self.settle(dice.one_in(2));
        }
        for end in &mut self.ends {
            let (mut now, was_closing) = (self.now, end.conn.state() == State::Closing);
            end.hold(false, false);
            end.tick(now);
            // Nothing is timed at over 30 s. A close has its timeout, and then two short graces.
            while now < self.now + Duration::from_secs(32) {
                while end.poll(now) {}
                let overdue = end.pending.values().find(|call| !call.paced && call.deadline <= now);
                assert!(overdue.is_none(), "{overdue:?} outlives its timeout, at {now:?}");
                let Some(next) = end.conn.poll_timeout() else { break };
                now = now.max(next);
                end.tick(now);
            }
            while end.poll(now) {}
            let is_timed = |call: &&super::end::Pending| !call.paced && call.deadline < now + NEVER;
            assert_eq!(end.pending.values().filter(is_timed).count(), 0, "a call waits for ever");
            if was_closing && end.terms.close_timeout != NEVER {
                assert!(end.closed.is_some(), "a close outlives its timeout");
            }
            end.conn.abort(now);
            while end.poll(now) {}
            assert!(end.closed.is_some());
        }
    }
}
