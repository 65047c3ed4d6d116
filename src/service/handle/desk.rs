//! Who takes what the peer sends: a handler, a reader or nobody. And who is told of it.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;
use core::time::Duration;

use super::directory::{Directory, Entry};
use super::identity::Role;
use super::lock::catching;
use crate::connection::{Connection, Event};
use crate::dialect::{Call, Notification};
use crate::error::ProtocolError;
use crate::failure::{Failure, FailureKind};
use crate::service::dispatch::{Dispatch, Manner};

pub(crate) type Observer = Arc<dyn Fn(&Event) + Send + Sync>;

/// How an adapter runs plain handlers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Staffing {
    /// One at a time, since they promise to be quick.
    Tasks,
    /// Side by side, and for as long as they like.
    #[cfg(feature = "blocking")]
    Threads,
}

pub(crate) struct Desk {
    /// `None` once no handler can run.
    directory: Option<Arc<dyn Directory>>,
    role: Role,
    staffing: Staffing,
    observer: Option<Observer>,
    /// A copy of each event, for the simulator's trace.
    recorded: Option<Vec<Event>>,
}

/// Routing.
impl Desk {
    pub(crate) fn new(
        directory: Arc<dyn Directory>,
        role: Role,
        staffing: Staffing,
        observer: Option<Observer>,
    ) -> Self {
        Self { directory: Some(directory), role, staffing, observer, recorded: None }
    }

    /// A thread that waits cannot be told from one that works, so it is not waited for long.
    pub(super) fn head_start(&self) -> Duration {
        Duration::from_millis(if self.staffing == Staffing::Tasks { 100 } else { 5 })
    }

    #[inline]
    pub(super) fn route_call(
        &mut self,
        call: Call,
        dispatch: &mut Dispatch<usize>,
        conn: &mut Connection,
    ) {
        self.observe_with(|| Event::Call(call.clone()));
        let failure = match self.find(call.method.as_bytes(), true) {
            Ok(Some(Entry { handler, is_plain, runs_to_end })) => {
                let is_alone = is_plain && self.staffing == Staffing::Tasks;
                if runs_to_end {
                    conn.keep_on_cancel(call.id());
                }
                return dispatch.queue_call(handler, Manner { is_alone, runs_to_end }, call);
            }
            Ok(None) => Failure::unknown_method(call.method()),
            Err(role) => {
                let message = format_args!("`{}` needs the {role} role", call.method());
                Failure::of(FailureKind::Forbidden, message)
            }
        };
        // An error here is the call's having ended, or is reported by the connection's closing.
        let _ = conn.fail(call.id(), &failure, conn.now());
    }

    pub(super) fn route_event(&mut self, event: Notification, dispatch: &mut Dispatch<usize>) {
        self.observe_with(|| Event::Notification(event.clone()));
        match self.find(event.method.as_bytes(), false) {
            Ok(Some(Entry { handler, .. })) => dispatch.queue_event(handler, handler as u64, event),
            Ok(None) => dispatch.queue_unhandled(Event::Notification(event)),
            Err(role) => {
                dispatch.count_unhandled(1);
                self.report_dropped(event.method(), format_args!("it needs the {role} role"));
            }
        }
    }

    /// From now on there is no handler for anything.
    pub(super) fn close(&mut self) {
        self.directory = None;
    }

    #[inline]
    fn find(&self, name: &[u8], is_call: bool) -> Result<Option<Entry>, Role> {
        self.directory.as_ref().map_or(Ok(None), |it| it.find(name, is_call, self.role))
    }
}

/// Observing.
impl Desk {
    #[inline]
    pub(super) fn observe(&mut self, event: &Event) {
        self.observer.iter().for_each(|observe| _ = catching(|| observe(event)));
        self.recorded.iter_mut().for_each(|recorded| recorded.push(event.clone()));
    }

    #[inline]
    fn observe_with(&mut self, event: impl FnOnce() -> Event) {
        if self.observer.is_some() || self.recorded.is_some() {
            self.observe(&event());
        }
    }

    /// An event has no reply to carry an error, so the observer is the only one who can be told.
    pub(super) fn report_dropped(&mut self, name: &str, why: impl fmt::Display) {
        let message = format_args!("the event `{name}` was dropped: {why}");
        self.observe(&Event::Skipped(ProtocolError::invalid(message)));
    }

    /// The events since the last time. The first time starts the recording.
    #[cfg(feature = "sim")]
    pub(super) fn take_recorded(&mut self) -> Vec<Event> {
        self.recorded.replace(Vec::new()).unwrap_or_default()
    }
}
