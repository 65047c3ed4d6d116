//! Input rounds on behalf of a caller that knows nothing of them.
//!
//! When a callee answers `input_required`, each of its requests goes to the caller as a call, and
//! the first call is then made again with the responses. In a modern client that caller is the
//! application. In a legacy server it is the peer.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use super::object;
use super::outbox::{Outbox, Party};
use super::wire::{self, REQUESTS, RESPONSES, STATE};
use crate::codec::Body;
use crate::dialect::{Id, Setup};

#[derive(Clone, Debug)]
pub(super) struct Rounds {
    caller: Party,
    /// The pending calls that may need input, oldest first.
    calls: Vec<Tracked>,
    max_rounds: u32,
    max_batch: usize,
    max_in_flight: usize,
}

#[derive(Clone, Debug)]
struct Tracked {
    /// The caller's id.
    id: Id,
    method: &'static str,
    params: Body,
    rounds: u32,
    phase: Phase,
}

#[derive(Clone, Debug)]
enum Phase {
    /// The callee has it, under this id.
    Called(Id),
    Gathering {
        inputs: Vec<Input>,
        state: Option<String>,
    },
}

#[derive(Clone, Debug)]
struct Input {
    id: u64,
    /// The callee's key for it, in its quotes.
    key: String,
    response: Option<String>,
}

/// The caller's side.
impl Rounds {
    pub(super) fn new(caller: Party, max_rounds: u32, setup: &Setup) -> Self {
        let Setup { max_batch, max_in_flight, .. } = *setup;
        Self { caller, calls: Vec::new(), max_rounds, max_batch, max_in_flight }
    }

    /// Notes a call that has gone to the callee.
    #[inline]
    pub(super) fn track(&mut self, id: &Id, method: &str, params: &Body) {
        if let Some(method) = wire::may_need_input(method).filter(|_| self.max_rounds > 0) {
            let (mut params, phase) = (params.clone(), Phase::Called(id.clone()));
            params.unshare();
            self.calls.push(Tracked { id: id.clone(), method, params, rounds: 0, phase });
        }
    }

    /// The caller gives up. Gives the id under which the callee has the call, if it does.
    pub(super) fn cancel(&mut self, id: Id, outbox: &mut Outbox) -> Option<Id> {
        match self.calls.iter().position(|call| call.id == id) {
            Some(index) => self.end(index, outbox),
            None => Some(id),
        }
    }

    /// The caller answers, with a result or with why it has none. False if no round asked for that.
    pub(super) fn on_input(
        &mut self,
        id: &Id,
        response: Result<&str, String>,
        outbox: &mut Outbox,
    ) -> bool {
        let found = self.calls.iter_mut().enumerate().find_map(|(index, call)| {
            let Phase::Gathering { inputs, .. } = &mut call.phase else { return None };
            Some((index, inputs.iter_mut().find(|input| Some(input.id) == id.number())?))
        });
        let Some((index, input)) = found else { return false };
        input.response = Some(response.as_deref().unwrap_or_default().into());
        let key = &input.key;
        let response = response.map_err(|why| format!("the request for input {key} failed: {why}"));
        if let Err(reason) = response.and_then(|_| self.call_again(index, outbox)) {
            self.fail(index, &reason, outbox);
        }
        true
    }

    fn fail(&mut self, index: usize, reason: &str, outbox: &mut Outbox) {
        let id = self.calls[index].id.clone();
        self.end(index, outbox);
        outbox.fail(self.caller, id, reason);
    }

    fn end(&mut self, index: usize, outbox: &mut Outbox) -> Option<Id> {
        match self.calls.remove(index).phase {
            Phase::Called(id) => Some(id),
            Phase::Gathering { inputs, .. } => {
                let unanswered = inputs.iter().filter(|input| input.response.is_none());
                unanswered.for_each(|input| outbox.cancel(self.caller, input.id));
                None
            }
        }
    }
}

/// The callee's side.
impl Rounds {
    #[inline]
    pub(super) fn awaits(&self, id: &Id) -> bool {
        self.find_called(id).is_some()
    }

    /// The callee answers `id`, with no text if it has failed. Gives the id under which the caller
    /// is to have that answer, unless it starts a round.
    pub(super) fn on_answer(&mut self, id: Id, result: &str, outbox: &mut Outbox) -> Option<Id> {
        let Some(index) = self.find_called(&id) else {
            // A second answer to an earlier round must not pass for the last.
            return Some(id).filter(|id| self.calls.iter().all(|call| call.id != *id));
        };
        if !wire::needs_input(result) {
            return Some(self.calls.remove(index).id);
        }
        if let Err(reason) = self.begin(index, result, outbox) {
            self.fail(index, &reason, outbox);
        }
        None
    }

    fn find_called(&self, id: &Id) -> Option<usize> {
        self.calls.iter().position(|call| matches!(&call.phase, Phase::Called(it) if it == id))
    }

    fn begin(&mut self, index: usize, result: &str, outbox: &mut Outbox) -> Result<(), String> {
        let Self { caller, max_rounds, max_batch, max_in_flight, .. } = *self;
        let gathers = |call: &&Tracked| matches!(call.phase, Phase::Gathering { .. });
        if self.calls.iter().filter(gathers).count() >= max_in_flight {
            return Err(format!(
                "over the limit of {max_in_flight} calls that await input (max_in_flight)"
            ));
        }
        let call = &mut self.calls[index];
        if call.rounds == max_rounds {
            return Err(format!("over the limit of {max_rounds} rounds of input (max_rounds)"));
        }
        let (requests, state) = (requests(result, max_batch)?, object::get(result, STATE));
        let (mut inputs, mut sent) = (Vec::new(), Ok(()));
        for InputRequest { key, method, params } in requests {
            let id = outbox.next_id();
            sent = sent.and_then(|()| outbox.call(caller, id.into(), method, params.into()));
            inputs.push(Input { id, key: key.into(), response: None });
        }
        call.rounds += 1;
        call.phase = Phase::Gathering { inputs, state: state.map(Into::into) };
        sent.map_err(|error| error.to_string())?;
        self.call_again(index, outbox)
    }

    /// Does so if every response is in.
    fn call_again(&mut self, index: usize, outbox: &mut Outbox) -> Result<(), String> {
        let call = &mut self.calls[index];
        let Phase::Gathering { inputs, state } = &call.phase else { return Ok(()) };
        if inputs.iter().any(|input| input.response.is_none()) {
            return Ok(());
        }
        let mut responses =
            inputs.iter().filter_map(|it| Some((&*it.key, it.response.as_deref()?)));
        let responses = (!inputs.is_empty()).then(|| object::collect(&mut responses));
        let changes = [(RESPONSES, responses.as_deref()), (STATE, state.as_deref())];
        let params = object::edit(object::text(&call.params), &changes);
        let id = match self.caller {
            Party::Application => outbox.next_id().into(),
            Party::Peer => call.id.clone(),
        };
        call.phase = Phase::Called(id.clone());
        let sent = outbox.call(self.caller.other(), id, call.method, params);
        sent.map_err(|error| format!("cannot repeat the call with its input: {error}"))
    }
}

pub(super) struct InputRequest<'a> {
    key: &'a str,
    pub(super) method: &'static str,
    pub(super) params: &'a str,
}

/// What an `input_required` result asks for, or what is wrong with it.
pub(super) fn requests(result: &str, limit: usize) -> Result<Vec<InputRequest<'_>>, String> {
    let (mut requests, mut fault) = (Vec::new(), None);
    object::members(object::part(result, REQUESTS), &mut |key, request| {
        let method = object::string(request, "method").and_then(|name| wire::input_method(&name));
        let params = object::get(request, "params").unwrap_or(object::EMPTY);
        match method {
            _ if fault.is_some() => {}
            _ if requests.len() == limit => {
                fault = Some(format!("over the limit of {limit} requests for input (max_batch)"));
            }
            Some(method) => requests.push(InputRequest { key, method, params }),
            None => fault = Some("only elicitation, sampling and roots can give input".into()),
        }
    });
    if requests.is_empty() && object::get(result, STATE).is_none() {
        fault.get_or_insert("`input_required` needs `inputRequests` or `requestState`".into());
    }
    fault.map_or(Ok(requests), Err)
}
