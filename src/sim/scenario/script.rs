//! The application at each end of a scenario: it does what the steps say, and answers calls.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::format;
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt::Write;
use core::time::Duration;

use super::Settings;
use crate::connection::{CallId, CallOptions, Connection, Event};
use crate::dialect::{Call, Side};
use crate::dynamic::{AnyDialect, DialectName, Json};
use crate::error::SendError;
use crate::failure::Failure;
use crate::sim::render::{separate, short_name};
use crate::sim::trace::{Happening, MAX_ENTRIES};
use crate::sim::world::Host;
use crate::time::Instant;

/// How many bytes an end may send, counting each message as its body and `MESSAGE_COST`.
const ALLOWANCE: usize = 16 << 20;
const MESSAGE_COST: usize = 256;

/// How many calls a status lists in each direction.
const LISTED: usize = 16;

#[derive(Clone, Debug)]
pub(super) enum Command {
    Call(Message, Option<Duration>),
    Notify(Message),
    /// How to answer from now on, and after how long.
    Answer(Answer, Duration),
    /// The call with this id, or the newest.
    Cancel(Option<u64>),
    Ping,
    Subscribe,
    Close(String),
    Abort,
}

#[derive(Clone, Debug)]
pub(super) struct Message {
    pub(super) content: Content,
    pub(super) times: u64,
}

#[derive(Clone, Debug)]
pub(super) enum Content {
    /// Whatever is valid in the dialect and carries this text.
    Sample(String),
    Exact(String, Json),
}

#[derive(Clone, Debug)]
pub(super) enum Answer {
    Echo,
    Result(Json),
    Failure(Failure),
}

pub(super) struct Script {
    conn: Connection,
    dialect: DialectName,
    commands: VecDeque<Command>,
    /// Calls and events that wait for room, in order.
    blocked: VecDeque<Command>,
    answer: Rc<Answer>,
    delay: Duration,
    /// Our calls in flight, oldest first, each with its name for a status.
    outgoing: VecDeque<(CallId, Json)>,
    /// The peer's, in the order that they are to be answered.
    incoming: VecDeque<(Instant, Call, Rc<Answer>)>,
    notes: Vec<Happening>,
    spent: usize,
}

impl Script {
    pub(super) fn new(dialect: DialectName, side: Side, settings: &Settings) -> Self {
        let (mut wire, mut notes) = (AnyDialect::new(dialect), Vec::new());
        if let Some(versions) = &settings.versions {
            wire = wire.with_versions(versions.clone());
            if !dialect.has_versions() {
                notes.push(Happening::Note(format!("{dialect} has no range of versions to set")));
            }
        }
        let wire = Box::new(wire);
        Self {
            conn: Connection::new(side, wire, settings.config.clone(), Instant::ZERO),
            dialect,
            commands: VecDeque::new(),
            blocked: VecDeque::new(),
            answer: Rc::new(Answer::Echo),
            delay: Duration::ZERO,
            outgoing: VecDeque::new(),
            incoming: VecDeque::new(),
            notes,
            spent: 0,
        }
    }

    /// The command is carried out at the end's next turn, which a freeze puts off.
    pub(super) fn push(&mut self, command: Command) {
        self.commands.push_back(command);
    }

    pub(super) fn is_spent(&self) -> bool {
        self.spent > ALLOWANCE
    }

    fn start(&mut self, mut command: Command, now: Instant) {
        let is_message = matches!(command, Command::Call(..) | Command::Notify(_));
        if is_message && !self.blocked.is_empty() {
            return self.blocked.push_back(command);
        }
        if let Err(error) = self.carry_out(&mut command, now) {
            let waits = is_message && matches!(error, SendError::Blocked { .. });
            self.note(if waits { "waits" } else { "refused" }, &error);
            self.blocked.extend(waits.then_some(command));
        }
    }

    fn resume(&mut self, now: Instant) {
        while let Some(mut command) = self.blocked.pop_front() {
            match self.carry_out(&mut command, now) {
                Ok(()) => {}
                Err(SendError::Blocked { .. }) => return self.blocked.push_front(command),
                Err(error) => self.note("refused", &error),
            }
        }
    }

    /// A message that is blocked is left with the number of times that it is still to be sent.
    fn carry_out(&mut self, command: &mut Command, now: Instant) -> Result<(), SendError> {
        match command {
            Command::Call(message, timeout) => {
                let options =
                    timeout.iter().copied().fold(CallOptions::default(), CallOptions::with_timeout);
                self.send(message, Some(options), now)?;
            }
            Command::Notify(message) => self.send(message, None, now)?,
            Command::Answer(answer, delay) => {
                (self.answer, self.delay) = (Rc::new(answer.clone()), *delay);
            }
            Command::Cancel(wanted) => {
                let mut ids = self.outgoing.iter().map(|(id, _)| *id);
                let id = ids.rfind(|id| wanted.is_none_or(|wanted| wanted == u64::from(*id)));
                self.conn.cancel(id.ok_or(SendError::CallEnded)?, now);
            }
            Command::Ping => self.conn.ping(now)?,
            Command::Subscribe => {
                let id = self.conn.subscribe(true, now)?;
                self.outgoing.push_back((id, short_name(self.conn.subscription_method(true)?)));
            }
            Command::Close(reason) => self.conn.close(reason, now),
            Command::Abort => self.conn.abort(now),
        }
        Ok(())
    }

    fn send(
        &mut self,
        message: &mut Message,
        call: Option<CallOptions>,
        now: Instant,
    ) -> Result<(), SendError> {
        if let Content::Sample(text) = &message.content {
            let (method, body) = match call {
                Some(_) => self.dialect.sample_call(text),
                None => self.dialect.sample_event(text),
            };
            message.content = Content::Exact(method.into(), body);
        }
        while let Message { content: Content::Exact(method, body), times: times @ 1.. } = message
            && !self.is_spent()
        {
            if let Some(options) = call {
                let id = self.conn.call_with(method, body, options, now)?;
                self.outgoing.push_back((id, short_name(method)));
            } else {
                self.conn.notify(method, body, now)?;
            }
            self.spent += MESSAGE_COST + method.len() + body.as_str().len();
            *times -= 1;
        }
        Ok(())
    }

    fn reply(&mut self, call: &Call, answer: &Answer, now: Instant) {
        let mut reply = |result: &Json| {
            self.spent += result.as_str().len();
            self.conn.reply(call.id(), result, now)
        };
        let outcome = match answer {
            Answer::Result(result) => reply(result),
            Answer::Echo => match call.decode() {
                Ok(params) => reply(&self.dialect.echo(call.method(), &params)),
                Err(error) => self.conn.fail(call.id(), &error.into(), now),
            },
            Answer::Failure(failure) => {
                self.spent += failure.message().len() + failure.data().map_or(0, |data| data.len());
                self.conn.fail(call.id(), failure, now)
            }
        };
        self.spent += MESSAGE_COST;
        outcome.unwrap_or_else(|error| self.note("the reply is refused", &error));
    }

    fn handle(&mut self, event: &Event, now: Instant) {
        match event {
            Event::Call(call) => {
                let due = now + self.delay;
                let place = self.incoming.partition_point(|(earlier, ..)| *earlier <= due);
                self.incoming.insert(place, (due, call.clone(), self.answer.clone()));
            }
            Event::Cancelled(id) => {
                let place = self.incoming.iter().position(|(_, call, _)| call.id() == *id);
                place.and_then(|place| self.incoming.remove(place));
            }
            Event::Reply { id, .. } => {
                let place = self.outgoing.binary_search_by_key(id, |(id, _)| *id);
                place.ok().and_then(|place| self.outgoing.remove(place));
            }
            Event::Writable => self.resume(now),
            Event::Closed(_) => {
                self.incoming.clear();
                self.resume(now);
            }
            _ => {}
        }
    }

    fn note(&mut self, verdict: &str, error: &SendError) {
        let note = format!("{verdict}: {error}");
        self.spent += note.len();
        self.notes.push(Happening::Note(note));
    }
}

impl Host for Script {
    fn with_connection<R>(&mut self, lend: impl FnOnce(&mut Connection) -> R) -> R {
        lend(&mut self.conn)
    }

    fn poll(&mut self, now: Instant, log: &mut Vec<Happening>) {
        while !self.is_spent() && log.len() <= MAX_ENTRIES {
            log.append(&mut self.notes);
            if self.incoming.front().is_some_and(|(due, ..)| *due <= now)
                && let Some((_, call, answer)) = self.incoming.pop_front()
            {
                // If the call has ended, the event that says so is still to be polled.
                if self.conn.awaits_reply(call.id()) {
                    self.reply(&call, &answer, now);
                }
            } else if let Some(event) = self.conn.poll_event() {
                self.handle(&event, now);
                log.push(Happening::Event(event));
            } else if let Some(command) = self.commands.pop_front() {
                self.start(command, now);
            } else {
                break;
            }
        }
    }

    fn poll_timeout(&self) -> Option<Instant> {
        self.incoming
            .front()
            .map(|(due, ..)| *due)
            .into_iter()
            .chain(self.conn.poll_timeout())
            .min()
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.conn.handle_timeout(now);
    }

    fn describe_calls(&self, json: &mut String) {
        *json += r#","outgoing":["#;
        for (id, method) in self.outgoing.iter().take(LISTED) {
            separate(json);
            _ = write!(json, r#"{{"id":{id},"method":{method}}}"#);
        }
        *json += r#"],"incoming":["#;
        for (_, call, _) in self.incoming.iter().take(LISTED) {
            separate(json);
            _ = write!(json, r#"{{"method":{}}}"#, short_name(call.method()));
        }
        json.push(']');
    }
}
