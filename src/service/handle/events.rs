//! The stream of the peer's events that no handler takes.

use core::fmt;
use core::future::poll_fn;
use core::pin::Pin;
use core::task::{Context, Poll};

use futures_util::Stream;

use super::inbox::Lost;
use super::shared::Hold;
use super::waiters::Ticket;
use crate::dialect::Notification;

/// The peer's events that no handler takes, in wire order. It ends when the connection has.
///
/// While one of these exists, a peer that sends faster than you read is made to wait. While none
/// does, the newest events are kept, up to [`max_backlog`](crate::Config::with_max_backlog), and
/// [`Lost`] counts the rest. The same goes for a reader that takes nothing for a second while a
/// reply is stuck behind its events. Several readers share the events between them.
pub struct Events {
    hold: Hold,
    ticket: Option<Ticket>,
}

impl Events {
    pub(super) fn new(hold: Hold) -> Self {
        hold.act(|core, _| core.count_reader(true));
        Self { hold, ticket: None }
    }

    /// The next event. Dropping this future loses none.
    pub async fn next(&mut self) -> Option<Result<Notification, Lost>> {
        poll_fn(|cx| Pin::new(&mut *self).poll_next(cx)).await
    }
}

impl Stream for Events {
    type Item = Result<Notification, Lost>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Self { hold, ticket } = self.get_mut();
        let mut core = hold.lock();
        let now = hold.now(&core);
        core.poll_inbox(ticket, cx.waker(), now)
    }
}

impl Drop for Events {
    fn drop(&mut self) {
        self.hold.act(|core, _| {
            core.waiters().remove(&mut self.ticket);
            core.count_reader(false);
        });
    }
}

impl fmt::Debug for Events {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Events").finish_non_exhaustive()
    }
}
