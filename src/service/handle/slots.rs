//! Where the outcomes of our calls wait for their futures.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use core::task::{Poll, Waker};

use hashbrown::hash_map::Entry;

use crate::codec::Body;
use crate::connection::CallId;
use crate::error::CallError;
use crate::progress::Progress;
use crate::service::dispatch::Run;
use crate::table::Table;

#[derive(Default)]
pub(super) struct Slots(Table<CallId, Slot>);

#[derive(Default)]
struct Slot {
    waker: Option<Waker>,
    /// The handler that awaits the next answer, if it is one.
    awaited_by: Option<Run>,
    /// Whether anybody reads them.
    has_items: bool,
    early: Option<Box<Early>>,
    result: Option<Result<Body, CallError>>,
}

/// What has come ahead of the result.
#[derive(Default)]
struct Early {
    reports: VecDeque<Progress>,
    items: VecDeque<Body>,
}

impl Early {
    fn pop(&mut self) -> Option<Answer> {
        self.reports
            .pop_front()
            .map(Answer::Progress)
            .or_else(|| self.items.pop_front().map(Answer::Item))
    }
}

/// How many reports of progress wait for a caller that is not looking. The oldest give way.
const MOST_REPORTS: usize = 256;

pub(super) enum Answer {
    Progress(Progress),
    Item(Body),
    Result(Result<Body, CallError>),
}

impl Slots {
    #[inline]
    pub(super) fn open(&mut self, id: CallId, waker: Option<Waker>, has_items: bool) {
        self.0.insert(id, Slot { waker, has_items, ..Slot::default() });
    }

    /// Wakes the caller. Gives the handler that so stops waiting, if there is one.
    #[inline]
    pub(super) fn fill(&mut self, id: CallId, answer: Answer) -> Option<Run> {
        let slot = self.0.get_mut(&id)?;
        match answer {
            Answer::Progress(progress) => {
                let reports = &mut slot.early.get_or_insert_default().reports;
                reports.drain(..usize::from(reports.len() == MOST_REPORTS));
                reports.push_back(progress);
            }
            Answer::Item(_) if !slot.has_items => return None,
            Answer::Item(mut item) => {
                item.unshare();
                slot.early.get_or_insert_default().items.push_back(item);
            }
            Answer::Result(result) => slot.result = Some(result),
        }
        slot.waker.take().into_iter().for_each(Waker::wake);
        slot.awaited_by.take()
    }

    /// The call's next answer. The slot goes with its result.
    #[inline]
    pub(super) fn poll(&mut self, id: CallId, waker: &Waker) -> Poll<Answer> {
        let Entry::Occupied(mut entry) = self.0.entry(id) else {
            return Poll::Ready(Answer::Result(Err(CallError::Cancelled)));
        };
        let slot = entry.get_mut();
        if let Some(answer) = slot.early.as_deref_mut().and_then(Early::pop) {
            return Poll::Ready(answer);
        } else if let Some(result) = slot.result.take() {
            entry.remove();
            return Poll::Ready(Answer::Result(result));
        } else if !slot.waker.as_ref().is_some_and(|known| known.will_wake(waker)) {
            slot.waker = Some(waker.clone());
        }
        Poll::Pending
    }

    /// Notes that `run` awaits the call. Gives the handler that did so before.
    pub(super) fn await_in(&mut self, id: CallId, run: Run) -> Option<Run> {
        self.0.get_mut(&id).map_or(Some(run), |slot| slot.awaited_by.replace(run))
    }

    /// Gives the handler that so stops waiting, if there is one.
    pub(super) fn remove(&mut self, id: CallId) -> Option<Run> {
        self.0.remove(&id)?.awaited_by
    }

    pub(super) fn shrink(&mut self) {
        self.0.shrink_to(self.0.len() * 2);
    }
}
