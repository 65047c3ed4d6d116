//! The parts put together: what each frame does to them, and how a connection opens.

use alloc::boxed::Box;

use super::config::Config;
use super::event::{Event, Events, State};
use super::machines::activity::Activity;
use super::machines::closing::Stage;
use super::machines::handshake::Deciding;
use super::machines::heartbeat::Heartbeat;
use super::machines::losses::Losses;
use super::parts::answers::Answer;
use super::parts::base::{Base, Terms};
use super::parts::callee::Callee;
use super::parts::caller::{Caller, Stray};
use super::parts::life::Life;
use super::parts::reader::Reader;
use super::parts::writer::Writer;
use crate::dialect::{Dialect, Hello, Id, Incoming, Link, Liveness, Outgoing, Side};
use crate::error::{CallError, CloseReason};
use crate::time::Instant;

/// One end of a connection, as a state machine.
///
/// Its methods are of four kinds, and may be called in any order:
///
/// - `handle_*` and [`consume_output`](Self::consume_output) tell it what the world did;
/// - commands, such as [`call`](Self::call) and [`reply`](Self::reply), ask for something;
/// - `poll_*`, [`output`](Self::output) and [`wants_input`](Self::wants_input) say what it needs;
/// - the rest are getters.
///
/// Any input or command may produce output, events or a new timeout, and so may polling for an
/// event. Look at the events, then the output, then the timeout before you sleep. The
/// [crate's front page](crate) shows the whole loop.
pub struct Connection {
    pub(super) base: Base,
    pub(super) life: Life,
    pub(super) reader: Reader,
    pub(super) caller: Caller,
    pub(super) callee: Callee,
    pub(super) heartbeat: Option<Heartbeat>,
    pub(super) losses: Losses,
    pub(super) deciding: Option<Box<Deciding>>,
}

/// How far to decode.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pace {
    /// Up to the next event. The application then acts on each frame before the next takes effect,
    /// so the outcome is the same whether they came in one read or in many.
    OneEvent,
    /// As far as the limits allow, for a driver that has moved on with events unpolled.
    CatchUp,
}

/// Opening.
impl Connection {
    /// The end that says hello.
    pub fn client(dialect: impl Dialect, config: Config, now: Instant) -> Self {
        Self::new(Side::Client, Box::new(dialect), config, now)
    }

    /// The end that is greeted.
    pub fn server(dialect: impl Dialect, config: Config, now: Instant) -> Self {
        Self::new(Side::Server, Box::new(dialect), config, now)
    }

    /// Either end, of a dialect that is chosen at run time.
    pub fn new(side: Side, dialect: Box<dyn Dialect>, config: Config, now: Instant) -> Self {
        let rules = dialect.rules(side);
        let framing = config.framing(&rules);
        let reader = Reader::new(framing, config.setup(side, &rules));
        let writer = Writer::new(dialect, framing, now + config.handshake_timeout());
        let terms = Terms { config, rules, peer: None };
        let mut this = Self {
            caller: Caller::new(&terms),
            base: Base {
                terms,
                now,
                writer,
                events: Events::default(),
                activity: Activity::new(now),
            },
            life: Life::default(),
            reader,
            callee: Callee::default(),
            heartbeat: None,
            losses: Losses::default(),
            deciding: None,
        };
        this.begin_handshake();
        this.apply_said();
        this.settle();
        this
    }

    /// Where the connection is in its life.
    #[inline]
    pub fn state(&self) -> State {
        match self.life.stage() {
            Some(Stage::Closed) => State::Closed,
            Some(_) => State::Closing,
            None if self.base.writer.handshake().is_some() => State::Opening,
            None => State::Open,
        }
    }

    fn begin_handshake(&mut self) {
        self.adopt_rules(usize::MAX);
        if let Err(error) = self.with_spare_id(|dialect, link| dialect.open(link)) {
            self.terminate(CloseReason::Unsendable(error.into()));
        }
    }

    pub(super) fn finish_handshake(&mut self, mut peer: Box<Hello>) {
        let Some(held) = self.base.writer.end_handshake() else { return };
        self.adopt_rules(peer.max_frame.unwrap_or(usize::MAX));
        let Terms { config, rules, .. } = &self.base.terms;
        let timing = config.heartbeat(rules).filter(|_| rules.liveness != Liveness::None);
        let answered = rules.liveness != Liveness::Beat && !peer.passive;
        self.heartbeat = timing.map(|timing| Heartbeat::new(timing, answered, self.base.now));
        peer.body.unshare();
        self.base.terms.peer = Some(peer);
        self.base.events.push(Event::Open);
        for frame in held {
            if !self.base.writer.is_over() {
                self.caller.release(&mut self.base, frame);
            }
        }
    }

    fn adopt_rules(&mut self, peers_max_frame: usize) {
        let (Base { terms, writer, .. }, side) = (&mut self.base, self.reader.setup().side);
        terms.rules = writer.dialect().rules(side);
        let (config, rules) = (&terms.config, &terms.rules);
        let framing = config.framing(rules);
        let max_frame = framing.max_frame().min(peers_max_frame);
        writer.reconfigure(framing.with_max_frame(max_frame), rules.mediates);
        self.reader.reconfigure(framing, config.setup(side, rules), config.kept_buffer());
        self.callee.adopt(terms);
    }

    pub(super) fn with_spare_id<T>(
        &mut self,
        act: impl FnOnce(&mut dyn Dialect, &mut Link) -> T,
    ) -> T {
        let dialect = self.base.writer.dialect();
        self.caller.offer_id(|id| self.reader.offer_id(id, |link| act(dialect, link)))
    }
}

/// Receiving.
impl Connection {
    pub(super) fn receive(&mut self, pace: Pace) {
        while pace == Pace::CatchUp || self.base.events.is_empty() {
            if self.callee.release_one(&mut self.base, &self.caller) {
                self.heed_writer();
                self.apply_said();
            } else if !self.read_one() {
                break;
            }
        }
        self.settle();
        // Settling may have closed the connection, and left frames to look through.
        if self.reader.has_leftovers() && self.base.events.is_empty() && !self.is_paused() {
            self.receive(pace);
        }
    }

    #[inline]
    pub(super) fn is_paused(&self) -> bool {
        self.callee.is_full(&self.base, &self.caller)
    }

    /// Whether anything was read.
    #[inline]
    fn read_one(&mut self) -> bool {
        if !(self.life.reads() || self.reader.has_leftovers()) || self.is_paused() {
            return false;
        }
        let end = match self.reader.advance(&self.base.terms.rules) {
            Ok(true) => {
                let decoded = self.reader.decode(self.base.writer.dialect());
                let decoded = decoded.map_err(|it| self.reader.locate(it, &self.base.terms.rules));
                self.apply_said();
                self.reader.finish_frame();
                match decoded {
                    Ok(()) => return true,
                    Err(error) => error.into(),
                }
            }
            Ok(false) => match self.reader.end() {
                Some(_) if self.is_half_open() => return false,
                Some(reason) => reason.clone(),
                None if self.life.reads() => return false,
                None => CloseReason::Local,
            },
            Err(error) => error.into(),
        };
        self.end_input(self.explain_end(end));
        true
    }

    /// Acts on what the dialect has told the link.
    #[inline]
    pub(super) fn apply_said(&mut self) {
        while let Some(message) = self.reader.next_said().or_else(|| self.follow_up()) {
            if self.life.reads() {
                self.apply(message);
            } else {
                self.apply_late(message);
            }
            self.heed_writer();
        }
    }

    #[inline]
    fn follow_up(&mut self) -> Option<Incoming> {
        let Base { terms, writer, .. } = &mut self.base;
        terms.rules.mediates.then(|| self.reader.follow_up(writer.dialect()))?
    }

    #[inline(always)]
    fn apply(&mut self, message: Incoming) {
        let Self { base, caller, callee, life, .. } = self;
        let writer = &mut base.writer;
        let mut outcome = Ok(());
        match message {
            Incoming::Call { id, method, body, timeout } => {
                callee.on_call((base, caller, life), id, method, body, timeout);
            }
            Incoming::Reply { id, result } => {
                outcome = caller.on_reply(base, &id, result.map_err(CallError::Failed));
            }
            Incoming::BadReply { id, error } => {
                outcome = caller.on_reply(base, &id, Err(CallError::BadReply(error)));
            }
            Incoming::Item { id, body } => outcome = caller.on_item(base, id, body),
            Incoming::KeepOpen(id) => caller.on_keep_open(id),
            Incoming::Progress { id, progress } => caller.on_progress(base, id, progress),
            Incoming::Pong(id) => caller.on_pong(base, id),
            Incoming::Notification(event) => self.on_notification(Event::Notification(event)),
            Incoming::Lost(count) => self.on_notification(Event::Lost(count)),
            Incoming::Credit { id, bytes } => callee.on_credit(base, &id, bytes),
            Incoming::Cancel(id) => callee.on_cancel(base, &id),
            Incoming::Ping(id) => callee.on_ping(base, &id),
            Incoming::Beat => self.heartbeat.iter_mut().for_each(Heartbeat::heard_beat),
            Incoming::BeginBatch => callee.answers().begin_batch(),
            Incoming::EndBatch => callee.answers().end_batch(writer),
            Incoming::Send(content) => callee.answers().send_own(writer, &content),
            Incoming::SendAtLast(content) => {
                if let Some(closing) = life.closing() {
                    closing.last_words = Some(content);
                }
            }
            Incoming::Acknowledge(id) => callee.on_formality(base, caller, id),
            Incoming::Answer(content) => {
                callee.answers().fill_next(writer, &Id::None, Answer::Content(&content));
            }
            Incoming::Reject { id, failure } => {
                callee.answers().fill_next(writer, &id, Answer::Failure(&failure));
            }
            Incoming::Skip(error) => outcome = Err(Stray::Harmless(error)),
            Incoming::Open(peer) => self.finish_handshake(peer),
            Incoming::AskToOpen(asked) => self.begin_admission(*asked),
            Incoming::Refuse(reason) => self.end_input(CloseReason::Refused(reason)),
            Incoming::Goodbye(reason) => self.end_input(CloseReason::Goodbye(reason)),
            Incoming::Finish => self.stop_reading(CloseReason::Local),
            Incoming::Switch => self.end_input(CloseReason::Switched),
            Incoming::Restart => self.begin_handshake(),
        }
        outcome.unwrap_or_else(|stray| self.on_stray(stray));
    }

    #[cold]
    fn on_stray(&mut self, stray: Stray) {
        let rules = &self.base.terms.rules;
        let skipped = match stray {
            Stray::Harmless(error) => self.reader.skip(error, rules),
            Stray::Unmatched(error) => self.caller.remember(self.reader.skip(error, rules)),
            Stray::Fatal(error) => return self.end_input(self.reader.locate(error, rules).into()),
        };
        self.base.events.push(Event::Skipped(skipped));
    }

    /// Of what had arrived when this end stopped reading, only events are still of use.
    #[cold]
    fn apply_late(&mut self, message: Incoming) {
        match message {
            Incoming::EndBatch => self.callee.answers().end_batch(&mut self.base.writer),
            _ if !self.reader.has_leftovers() => {}
            Incoming::Notification(event) => self.on_notification(Event::Notification(event)),
            Incoming::Lost(count) => self.on_notification(Event::Lost(count)),
            Incoming::Goodbye(_) | Incoming::Refuse(_) | Incoming::Switch => self.reader.discard(),
            _ => {}
        }
    }

    fn on_notification(&mut self, notification: Event) {
        self.callee.on_notification(&mut self.base, notification);
        // A peer that has gone may have left more events than the close timeout has room for. They
        // are read for as long as the application keeps up.
        if self.callee.is_full_of_events(&self.base) {
            let limit = self.base.now + self.base.terms.config.close_timeout;
            self.life.closing().into_iter().for_each(|closing| closing.listen_until(limit));
        }
    }
}

/// Consequences.
impl Connection {
    #[inline]
    pub(super) fn advance(&mut self, now: Instant) {
        self.base.now = self.base.now.max(now);
    }

    /// Draws the consequences of whatever has just changed. Every public method that changes
    /// anything ends here, which is why they may be called in any order.
    #[inline]
    pub(super) fn settle(&mut self) {
        self.heed_writer();
        if self.base.terms.rules.mediates {
            self.apply_follow_up();
        }
        if self.losses.are_untold()
            || self.life.stage().is_some()
            || self.base.writer.waiting().is_some()
            || self.caller.is_awaited()
            || self.deciding.is_some()
        {
            self.settle_what_waits();
        }
        self.base.writer.watch(self.base.now);
    }

    #[inline]
    pub(super) fn heed_writer(&mut self) {
        if let Some(error) = self.base.writer.take_fault() {
            self.terminate(CloseReason::Unsendable(error));
        }
    }

    #[inline(never)]
    fn apply_follow_up(&mut self) {
        self.apply_said();
    }

    #[inline(never)]
    fn settle_what_waits(&mut self) {
        self.settle_admission();
        self.base.writer.drop_if_broken();
        let limit = self.base.terms.config.max_output;
        if self.base.writer.has_room(limit) {
            self.tell_of_loss();
        }
        self.settle_closing();
        let has_room = self.base.writer.take_writable(limit);
        if (self.caller.take_writable(&self.base.terms) || has_room) && !self.life.is_closed() {
            self.base.events.push(Event::Writable);
        }
    }

    /// It can be told whenever an event could be sent.
    pub(super) fn tell_of_loss(&mut self) {
        let may_speak =
            matches!(self.life.stage(), None | Some(Stage::Finishing { .. } | Stage::Answering));
        if self.losses.are_untold() && may_speak && self.base.writer.handshake().is_none() {
            self.base.writer.write_required(Outgoing::Lost { count: self.losses.tell() });
            self.heed_writer();
        }
    }
}
