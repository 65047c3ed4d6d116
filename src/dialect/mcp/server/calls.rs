//! The calls that the application has, each of which may outlast several requests.
//!
//! When a handler calls the client, its own request is answered with `input_required`, and the
//! handler goes on waiting. The `requestState` is a ticket by which the repeated request finds it.
//! A ticket means nothing on another connection, so a client can only ever resume its own calls.

use alloc::collections::VecDeque;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::results;
use super::terms::Terms;
use crate::codec::CodecError;
use crate::dialect::jsonrpc::OURS;
use crate::dialect::mcp::outbox::Outbox;
use crate::dialect::mcp::wire::{self, REQUESTS, RESPONSES, RESULT_TYPE, STATE};
use crate::dialect::mcp::{object, rounds};
use crate::dialect::{Id, Setup};
use crate::error::SendError;
use crate::failure::{Failure, FailureKind};

#[derive(Clone, Debug)]
pub(super) struct Calls {
    pending: Vec<Pending>,
    /// The answers that were given between two requests, oldest first.
    kept: VecDeque<Kept>,
    tickets: u64,
    max_in_flight: usize,
    max_batch: usize,
}

#[derive(Clone, Debug)]
struct Pending {
    /// The connection's id for it.
    id: Id,
    ticket: u64,
    /// Its method, if that may ask for input.
    resumable: Option<&'static str>,
    is_cached: bool,
    /// The progress token that its handler knows.
    first_token: Option<String>,
    /// Those of its latest request.
    terms: Terms,
    /// Whether that request has been answered, and the next is awaited.
    is_parked: bool,
    asks: Vec<Ask>,
    /// Why a call of its handler's could not be made, in the form that the client can act on.
    undeclared: Option<Failure>,
}

/// A handler's call, as a member of `inputRequests`.
#[derive(Clone, Debug)]
struct Ask {
    id: u64,
    key: String,
    request: String,
}

#[derive(Clone, Debug)]
struct Kept {
    ticket: u64,
    method: Option<&'static str>,
    answer: Result<String, Failure>,
}

/// The client's side.
impl Calls {
    pub(super) fn new(setup: &Setup) -> Self {
        let Setup { max_in_flight, max_batch, .. } = *setup;
        Self { pending: Vec::new(), kept: VecDeque::new(), tickets: 0, max_in_flight, max_batch }
    }

    /// Gives the id under which the application is to have the call, unless it has it already.
    pub(super) fn on_request(
        &mut self,
        id: Id,
        method: &str,
        params: &str,
        hello: &str,
        outbox: &mut Outbox,
    ) -> Option<Id> {
        let (terms, resumable) = (Terms::new(id, params), wire::may_need_input(method));
        if let Some(ticket) = resumable.and_then(|_| ticket(params)) {
            self.resume(ticket, resumable, terms, object::part(params, RESPONSES), hello, outbox);
            return None;
        }
        self.tickets += 1;
        let id = self.free_id(&terms.id);
        self.pending.push(Pending {
            id: id.clone(),
            ticket: self.tickets,
            resumable,
            is_cached: results::is_cached(method),
            first_token: terms.progress_token.clone(),
            terms,
            is_parked: false,
            asks: Vec::new(),
            undeclared: None,
        });
        Some(id)
    }

    fn resume(
        &mut self,
        ticket: u64,
        method: Option<&'static str>,
        terms: Terms,
        responses: &str,
        hello: &str,
        outbox: &mut Outbox,
    ) {
        let kept = self.kept.iter().position(|it| (it.ticket, it.method) == (ticket, method));
        if let Some(Kept { answer, .. }) = kept.and_then(|index| self.kept.remove(index)) {
            return outbox.answer_somehow(&terms.id, answer);
        }
        let awaits =
            |it: &&mut Pending| it.is_parked && (it.ticket, it.resumable) == (ticket, method);
        let Some(call) = self.pending.iter_mut().find(awaits) else {
            let message = format_args!(
                "this `requestState` is unknown or used up, or its answer was dropped as over the \
                 limit of {} (max_in_flight)",
                self.max_in_flight
            );
            return outbox
                .answer_somehow(&terms.id, Err(Failure::of(FailureKind::BadParams, message)));
        };
        object::members(responses, &mut |key, response| {
            if let Some(index) = call.asks.iter().position(|ask| ask.key == key) {
                outbox.reply(call.asks.remove(index).id, Ok(response.into()));
            }
        });
        (call.terms, call.is_parked) = (terms, !call.asks.is_empty());
        if call.is_parked {
            outbox.answer_somehow(&call.terms.id, call.input_required(hello));
        }
    }

    /// Gives the connection's id for the call that the request `id` stood for.
    pub(super) fn on_cancel(&mut self, id: &Id) -> Option<Id> {
        let index = self.pending.iter().position(|call| !call.is_parked && call.terms.id == *id)?;
        Some(self.pending.remove(index).id)
    }

    /// A client may use the id of an earlier round again, while the connection still has it. White
    /// space after it makes another id for the connection, and the same value for a handler.
    fn free_id(&self, wire: &Id) -> Id {
        let has_moved_on = |call: &&Pending| call.is_parked || call.terms.id != *wire;
        let mut id = wire.clone();
        while self.pending.iter().filter(has_moved_on).any(|call| call.id == id) {
            id = Id::Verbatim((wire::token(&id) + " ").into_bytes().into());
        }
        id
    }
}

/// The application's side.
impl Calls {
    /// Makes a call to the client, for the sake of `cause` or else of the only call that can ask.
    pub(super) fn ask(
        &mut self,
        id: u64,
        method: &str,
        params: &str,
        cause: Option<&Id>,
        hello: &str,
        outbox: &mut Outbox,
    ) -> Result<(), SendError> {
        let fits = |call: &&mut Pending| {
            call.resumable.is_some() && cause.is_none_or(|cause| call.id == *cause)
        };
        let mut candidates = self.pending.iter_mut().filter(fits);
        let (Some(method), Some(call), None) =
            (wire::input_method(method), candidates.next(), candidates.next())
        else {
            return Err(SendError::Unsupported(
                "a call to a client of MCP 2026-07-28, but for elicitation, sampling or roots from \
                 the handler of `tools/call`, `prompts/get` or `resources/read`",
            ));
        };
        call.undeclared = call.terms.undeclared(method, params);
        if call.undeclared.is_some() {
            return Err(SendError::Unsupported(
                "a request for input that the client has not declared",
            ));
        }
        let params = Some(params).filter(|params| *params != "null");
        let request = object::edit(&format!(r#"{{"method":"{method}"}}"#), &[("params", params)]);
        call.asks.push(Ask { id, key: format!(r#""{id}""#), request });
        if !call.is_parked {
            let sent = outbox.answer(&call.terms.id, call.input_required(hello));
            sent.inspect_err(|_| call.asks.clear())?;
            call.is_parked = true;
        }
        Ok(())
    }

    /// Gives up on a call to the client, which cannot be told.
    pub(super) fn withdraw(&mut self, id: u64) {
        self.pending.iter_mut().for_each(|call| call.asks.retain(|ask| ask.id != id));
    }

    pub(super) fn finish(
        &mut self,
        id: &Id,
        answer: Result<String, Failure>,
        hello: &str,
        outbox: &mut Outbox,
    ) -> Result<(), SendError> {
        let found = self.pending.iter().enumerate().find(|(_, call)| call.id == *id);
        let Some((index, call)) = found else { return outbox.answer(id, answer) };
        let answer = match answer {
            Ok(result) => call.complete(&result, self.max_batch, hello)?,
            Err(failure) if failure.code().is_some() => Err(failure),
            Err(failure) => Err(call.undeclared.clone().unwrap_or(failure)),
        };
        if call.is_parked {
            if self.kept.len() >= self.max_in_flight {
                self.kept.pop_front();
            }
            self.kept.push_back(Kept { ticket: call.ticket, method: call.resumable, answer });
        } else {
            outbox.answer(&call.terms.id, answer)?;
        }
        for ask in self.pending.remove(index).asks {
            let message = "the call that asked for this input has ended";
            outbox.reply(ask.id, Err(Failure::of(FailureKind::Cancelled, message)));
        }
        Ok(())
    }

    pub(super) fn wants_log(&self, params: &str) -> bool {
        self.pending.iter().any(|call| !call.is_parked && call.terms.wants_log(params))
    }

    /// The token that now stands for the `first` one of a call, if a request is pending for it.
    pub(super) fn progress_token(&self, first: &str) -> Option<&str> {
        let has = |call: &&Pending| !call.is_parked && call.first_token.as_deref() == Some(first);
        self.pending.iter().rfind(has)?.terms.progress_token.as_deref()
    }
}

impl Pending {
    fn input_required(&self, hello: &str) -> Result<String, Failure> {
        let requests = object::collect(&mut self.asks.iter().map(|ask| (&*ask.key, &*ask.request)));
        let state = format!(r#""{OURS}{}""#, self.ticket);
        let members = [
            (RESULT_TYPE, Some(r#""input_required""#)),
            (REQUESTS, Some(requests.as_str())),
            (STATE, Some(state.as_str())),
        ];
        results::finish(&object::edit("", &members), false, hello)
    }

    /// What the client is told of its handler's result. The outer error is the handler's fault.
    fn complete(
        &self,
        result: &str,
        max_batch: usize,
        hello: &str,
    ) -> Result<Result<String, Failure>, CodecError> {
        if wire::needs_input(result) {
            if self.resumable.is_none() {
                return Err(CodecError::mismatch("this method cannot answer `input_required`"));
            }
            let requests = rounds::requests(result, max_batch).map_err(CodecError::mismatch)?;
            let undeclared =
                requests.iter().find_map(|it| self.terms.undeclared(it.method, it.params));
            if let Some(failure) = undeclared {
                return Ok(Err(failure));
            }
        }
        let result = results::finish(result, self.is_cached, hello);
        result.map(Ok).map_err(|failure| CodecError::mismatch(failure.message()))
    }
}

fn ticket(params: &str) -> Option<u64> {
    object::string(params, STATE)?.strip_prefix(OURS)?.parse().ok()
}
