use alloc::sync::Arc;
use core::fmt;
use core::future::poll_fn;
use core::marker::PhantomData;
use core::pin::Pin;
use core::task::{Context, Poll, ready};

use futures_util::Stream;

use super::shared::{Hold, Watcher};
use super::slots::Answer;
use super::typed::typed_result;
use crate::codec::{Body, DecodeOwned};
use crate::connection::CallId;
use crate::error::CallError;
use crate::failure::Failure;
use crate::method::MethodError;

/// A streamed reply: items `I`, and then a result `R`.
///
/// The peer sends only as fast as you read. If the call fails, the last thing in the stream is its
/// error. Dropping this cancels the call.
pub struct Items<I = Body, R = Body, E = Failure> {
    hold: Hold,
    id: CallId,
    watcher: Option<Arc<Watcher>>,
    result: Option<Result<Body, CallError>>,
    types: PhantomData<fn(I, R) -> E>,
}

impl<I, R, E> Items<I, R, E> {
    pub(super) fn new(hold: Hold, id: CallId, watcher: Option<Arc<Watcher>>) -> Self {
        Self { hold, id, watcher, result: None, types: PhantomData }
    }

    /// The next item, or `None` once the result is in.
    fn poll_body(&mut self, cx: &mut Context<'_>) -> Poll<Option<Body>> {
        if self.result.is_some() {
            return Poll::Ready(None);
        }
        loop {
            let mut core = self.hold.lock();
            match ready!(core.poll_answer(self.id, cx.waker(), self.hold.current_run())) {
                Answer::Progress(progress) => {
                    drop(core);
                    self.watcher.iter().for_each(|it| (it.show)(&progress));
                }
                Answer::Item(item) => {
                    let now = self.hold.now(&core);
                    core.conn.consume_item(self.id, &item, now);
                    core.touch();
                    return Poll::Ready(Some(item));
                }
                Answer::Result(result) => {
                    self.result = Some(result);
                    return Poll::Ready(None);
                }
            }
        }
    }
}

impl<I: DecodeOwned, R: DecodeOwned, E: MethodError> Items<I, R, E> {
    /// The next item. Dropping this future loses none.
    pub async fn next(&mut self) -> Option<Result<I, CallError<E>>> {
        poll_fn(|cx| Pin::new(&mut *self).poll_next(cx)).await
    }

    /// Passes over the items that are left, and gives the call's result.
    ///
    /// # Errors
    /// As for [`Peer::call`](crate::Peer::call).
    pub async fn finish(mut self) -> Result<R, CallError<E>> {
        while poll_fn(|cx| self.poll_body(cx)).await.is_some() {}
        typed_result(self.result.clone().unwrap_or(Err(CallError::Cancelled)))
    }
}

impl<I: DecodeOwned, R: DecodeOwned, E: MethodError> Stream for Items<I, R, E> {
    type Item = Result<I, CallError<E>>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let this = self.get_mut();
        if this.result.is_some() {
            return Poll::Ready(None);
        }
        let next = ready!(this.poll_body(cx))
            .map(Ok)
            .or_else(|| this.result.clone().filter(Result::is_err));
        Poll::Ready(next.map(typed_result))
    }
}

impl<I, R, E> Drop for Items<I, R, E> {
    fn drop(&mut self) {
        if self.result.is_none() {
            self.hold.forget(self.id);
        }
    }
}

impl<I, R, E> fmt::Debug for Items<I, R, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Items").field("id", &self.id).finish_non_exhaustive()
    }
}
