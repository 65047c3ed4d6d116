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
    /// The pending calls that may need input.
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
    /// The callee's id for it, or `None` during a round.
    called_as: Option<Id>,
    /// What the round asks for, and the state to send back.
    inputs: Vec<Input>,
    state: Option<String>,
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
            let mut params = params.clone();
            params.unshare();
            self.calls.push(Tracked {
                id: id.clone(),
                method,
                params,
                rounds: 0,
                called_as: Some(id.clone()),
                inputs: Vec::new(),
                state: None,
            });
        }
    }

    /// The caller gives up. Gives the id under which the callee has the call, if it does.
    pub(super) fn cancel(&mut self, id: Id, outbox: &mut Outbox) -> Option<Id> {
        match self.take(&|call| call.id == id) {
            Some(call) => call.end(self.caller, outbox),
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
        let is_it = |input: &Input| Some(input.id) == id.number();
        let Some(mut call) = self.take(&|call| call.inputs.iter().any(is_it)) else { return false };
        let mut outcome = Ok(());
        if let Some(Input { key, response: slot, .. }) = call.inputs.iter_mut().find(|it| is_it(it))
        {
            *slot = Some(response.as_deref().unwrap_or_default().into());
            outcome = response.map(drop).map_err(|why| format!("the input {key} failed: {why}"));
        }
        self.go_on(call, outcome, outbox);
        true
    }
}

/// The callee's side.
impl Rounds {
    #[inline]
    pub(super) fn awaits(&self, id: &Id) -> bool {
        self.calls.iter().any(|call| call.called_as.as_ref() == Some(id))
    }

    /// The callee answers `id`, with no text if it has failed. Gives the id under which the caller
    /// is to have that answer, unless it starts a round.
    pub(super) fn on_answer(&mut self, id: Id, result: &str, outbox: &mut Outbox) -> Option<Id> {
        let Some(mut call) = self.take(&|call| call.called_as.as_ref() == Some(&id)) else {
            // A second answer to an earlier round must not pass for the last.
            return Some(id).filter(|id| self.calls.iter().all(|call| call.id != *id));
        };
        if !wire::needs_input(result) {
            return Some(call.id);
        }
        let outcome = self.begin(&mut call, result, outbox);
        self.go_on(call, outcome, outbox);
        None
    }

    fn begin(&self, call: &mut Tracked, result: &str, outbox: &mut Outbox) -> Result<(), String> {
        let Self { caller, max_rounds, max_batch, max_in_flight, .. } = *self;
        if call.rounds == max_rounds {
            return Err(format!("over the limit of {max_rounds} rounds of input (max_rounds)"));
        } else if self.calls.iter().filter(|it| it.called_as.is_none()).count() >= max_in_flight {
            return Err(format!(
                "over the limit of {max_in_flight} calls that await input (max_in_flight)"
            ));
        }
        call.rounds += 1;
        (call.called_as, call.state) = (None, object::get(result, STATE).map(Into::into));
        for InputRequest { key, method, params } in requests(result, max_batch)? {
            let id = outbox.next_id();
            outbox.call(caller, id.into(), method, params.into()).map_err(|it| it.to_string())?;
            call.inputs.push(Input { id, key: key.into(), response: None });
        }
        Ok(())
    }
}

/// A call is taken out for each step, and put back unless that ends it.
impl Rounds {
    fn take(&mut self, is_it: &dyn Fn(&Tracked) -> bool) -> Option<Tracked> {
        self.calls.iter().position(is_it).map(|index| self.calls.remove(index))
    }

    fn go_on(&mut self, mut call: Tracked, outcome: Result<(), String>, outbox: &mut Outbox) {
        match outcome.and_then(|()| call.repeat_if_ready(self.caller, outbox)) {
            Ok(()) => self.calls.push(call),
            Err(reason) => {
                let id = call.id.clone();
                call.end(self.caller, outbox);
                outbox.fail(self.caller, id, &reason);
            }
        }
    }
}

impl Tracked {
    fn repeat_if_ready(&mut self, caller: Party, outbox: &mut Outbox) -> Result<(), String> {
        if self.inputs.iter().any(|input| input.response.is_none()) {
            return Ok(());
        }
        let (inputs, state) = (core::mem::take(&mut self.inputs), self.state.take());
        let mut responses =
            inputs.iter().filter_map(|it| Some((&*it.key, it.response.as_deref()?)));
        let responses = (!inputs.is_empty()).then(|| object::collect(&mut responses));
        let changes = [(RESPONSES, responses.as_deref()), (STATE, state.as_deref())];
        let params = object::edit(object::text(&self.params), &changes);
        let id = match caller {
            Party::Application => outbox.next_id().into(),
            Party::Peer => self.id.clone(),
        };
        self.called_as = Some(id.clone());
        let sent = outbox.call(caller.other(), id, self.method, params);
        sent.map_err(|error| format!("cannot repeat the call with its input: {error}"))
    }

    /// Takes back what the caller has yet to answer, and gives the callee's id for the call.
    fn end(self, caller: Party, outbox: &mut Outbox) -> Option<Id> {
        let unanswered = self.inputs.iter().filter(|input| input.response.is_none());
        unanswered.for_each(|input| outbox.cancel(caller, input.id));
        self.called_as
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
