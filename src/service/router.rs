//! Which function handles which method.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::ToString;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;

use super::context::{Context, ItemSender};
use super::identity::Role;
use super::job::{Request, Started, Task, finish};
use super::peer::Peer;
use crate::codec::{CodecError, DecodeOwned, Encode};
use crate::failure::{Failure, FailureKind};
use crate::method::{Declaration, Method, MethodError, Streaming, Topic};

/// Maps methods and events to their handlers, which share a state `S`.
///
/// ```
/// use hailwire::{Method, Router};
///
/// const DIVIDE: Method<(i32, i32), i32, String> = Method::new("divide");
///
/// let router = Router::new().on(DIVIDE, |_, (a, b)| a.checked_div(b).ok_or("by zero".into()));
/// ```
///
/// Calls run concurrently, up to the limit on calls in flight. Events run one at a time, in order,
/// and a call starts only after the events before it are handled, unless this end is awaiting a
/// reply. An unknown method, bad parameters or a panic gives the dialect's error reply.
///
/// A later handler for the same name replaces the earlier one.
pub struct Router<S = (), T: Threading = Threaded> {
    state: Arc<S>,
    handlers: Vec<Arc<T::Handler>>,
    index: Index,
}

/// A [`Router`] whose state and handlers need not be `Send`.
pub type LocalRouter<S = ()> = Router<S, Local>;

/// Whether handlers may move between threads: [`Threaded`] or [`Local`].
pub trait Threading: sealed::Threading {}

/// Handlers are `Send` and `Sync`.
#[derive(Debug)]
pub enum Threaded {}

/// Handlers stay on one thread.
#[derive(Debug)]
pub enum Local {}

mod sealed {
    use super::{Peer, Request, Started, Task};

    pub trait Threading: 'static {
        type Task: Task + ?Sized;
        type Handler: ?Sized;

        fn run(handler: &Self::Handler, peer: &Peer, request: Request) -> Started<Self::Task>;
    }
}

/// The name of [`Method::any`].
const ANY: &[u8] = b"";

/// The names that a router knows. It holds no handler, so any thread may have it.
#[derive(Clone, Debug, Default)]
pub(super) struct Index {
    calls: BTreeMap<&'static [u8], usize>,
    events: BTreeMap<&'static [u8], usize>,
    roles: BTreeMap<Vec<u8>, Role>,
}

impl Index {
    #[inline]
    pub(super) fn call(&self, name: &[u8]) -> Option<usize> {
        self.calls.get(name).or_else(|| self.calls.get(ANY)).copied()
    }

    pub(super) fn event(&self, name: &[u8]) -> Option<usize> {
        self.events.get(name).or_else(|| self.events.get(ANY)).copied()
    }

    #[inline]
    pub(super) fn role_for(&self, name: &[u8]) -> Role {
        self.roles.get(name).or_else(|| self.roles.get(ANY)).copied().unwrap_or_default()
    }

    pub(super) fn methods(&self) -> impl Iterator<Item = &'static str> {
        self.calls
            .keys()
            .filter_map(|name| str::from_utf8(name).ok())
            .filter(|name| !name.is_empty())
    }
}

/// A finished router, with its state's type erased.
pub(crate) struct Routes<T: Threading> {
    pub(super) handlers: Arc<[Arc<T::Handler>]>,
    pub(super) index: Arc<Index>,
}

impl<T: Threading> Default for Routes<T> {
    fn default() -> Self {
        Self { handlers: Arc::default(), index: Arc::default() }
    }
}

impl<T: Threading> Clone for Routes<T> {
    fn clone(&self) -> Self {
        Self { handlers: self.handlers.clone(), index: self.index.clone() }
    }
}

impl Router {
    /// A router with no state.
    pub fn new() -> Self {
        Self::with_state(())
    }
}

impl<S> Router<S> {
    /// A router whose handlers reach `state` through [`Context::state`].
    pub fn with_state(state: S) -> Self {
        Self { state: Arc::new(state), handlers: Vec::new(), index: Index::default() }
    }
}

impl<S> LocalRouter<S> {
    /// Like [`Router::with_state`], for a state and handlers that need not be `Send`.
    pub fn local(state: S) -> Self {
        Self { state: Arc::new(state), handlers: Vec::new(), index: Index::default() }
    }
}

impl<S, T: Threading> Clone for Router<S, T> {
    /// The clone shares the state.
    fn clone(&self) -> Self {
        Self {
            state: self.state.clone(),
            handlers: self.handlers.clone(),
            index: self.index.clone(),
        }
    }
}

impl Default for Router {
    fn default() -> Self {
        Self::new()
    }
}

impl<S, T: Threading> Router<S, T> {
    /// Lets only peers with at least `role` use a method or an event. Others get an error reply,
    /// and the handler does not run. With [`Method::any`] it sets the role for every name that has
    /// none of its own.
    #[must_use]
    pub fn require(self, declaration: impl Declaration, role: Role) -> Self {
        self.require_name(declaration.declared_name(), role)
    }

    /// Like [`require`](Self::require), for one of the names that a [`Method::any`] route takes.
    /// Nothing checks the spelling, so prefer to require the higher role of that whole route and
    /// lower it here for the names that are safe.
    #[must_use]
    pub fn require_name(mut self, name: &str, role: Role) -> Self {
        self.index.roles.insert(name.into(), role);
        self
    }

    pub(super) fn into_routes(self) -> Routes<T> {
        Routes { handlers: self.handlers.into(), index: self.index.into() }
    }

    fn with_call(mut self, name: &'static str, handler: Arc<T::Handler>) -> Self {
        self.index.calls.insert(name.as_bytes(), self.handlers.len());
        self.handlers.push(handler);
        self
    }

    fn with_event(mut self, name: &'static str, handler: Arc<T::Handler>) -> Self {
        self.index.events.insert(name.as_bytes(), self.handlers.len());
        self.handlers.push(handler);
        self
    }
}

/// The context and the parameters for a handler. If they do not fit, the job is finished instead.
#[inline]
fn prepare<S, P: DecodeOwned>(
    state: &Arc<S>,
    peer: &Peer,
    request: Request,
) -> Option<(Context<S>, P)> {
    match request.body().decode_declared() {
        Ok(params) => Some((Context { peer: peer.clone(), state: state.clone(), request }, params)),
        Err(error) => {
            let outcome = match &request {
                Request::Call(call) => Err(misfit(call.method(), &error)),
                Request::Event(event) => {
                    peer.shared.core.lock().report_dropped(event, &error);
                    Ok(())
                }
            };
            finish(peer, request.call_id(), outcome);
            None
        }
    }
}

/// Where bodies name themselves, a route's parameters may be an enum of every method. A name that
/// it lacks is then an unknown method, which serde tells only by its wording.
#[cold]
fn misfit(method: &str, error: &CodecError) -> Failure {
    if error.to_string().starts_with(&format!("unknown variant `{method}`")) {
        return Failure::unknown_method(method);
    }
    Failure::of(FailureKind::BadParams, format_args!("bad parameters for `{method}`: {error}"))
}

/// The two kinds of router differ only in their bounds, which cannot be made generic.
macro_rules! routers {
    ($threading:ty, shared: [$($shared:tt)*], sent: [$($sent:tt)*]) => {
        impl Threading for $threading {}

        impl sealed::Threading for $threading {
            type Task = dyn Task $($sent)*;
            type Handler = dyn Fn(&Peer, Request) -> Started<Self::Task> $($shared)*;

            #[inline]
            fn run(handler: &Self::Handler, peer: &Peer, request: Request) -> Started<Self::Task> {
                handler(peer, request)
            }
        }

        impl<S: 'static $($shared)*> Router<S, $threading> {
            /// Handles a method with a plain function.
            ///
            /// On the blocking adapter it may take as long as it likes. On an async adapter it runs
            /// in the connection's task, so it must not block: use [`on_async`](Self::on_async).
            #[must_use]
            pub fn on<P, R, E>(
                self,
                method: Method<P, R, E>,
                handler: impl Fn(&Context<S>, P) -> Result<R, E> + 'static $($shared)*,
            ) -> Self
            where
                P: DecodeOwned,
                R: Encode,
                E: MethodError,
            {
                let handler = self.plain(handler);
                self.with_call(method.name(), handler)
            }

            /// Handles a method with an async function. If the call is cancelled, its future is
            /// dropped: see [`Context::cancelled`].
            #[must_use]
            pub fn on_async<P, R, E, F>(
                self,
                method: Method<P, R, E>,
                handler: impl Fn(Context<S>, P) -> F + 'static $($shared)*,
            ) -> Self
            where
                P: DecodeOwned,
                R: Encode,
                E: MethodError,
                F: Future<Output = Result<R, E>> + 'static $($sent)*,
            {
                let handler = self.spawning(handler);
                self.with_call(method.name(), handler)
            }

            /// Handles a method that streams items ahead of its result.
            #[must_use]
            pub fn on_stream<P, I, R, E, F>(
                self,
                method: Streaming<P, I, R, E>,
                handler: impl Fn(Context<S>, P, ItemSender<I>) -> F + 'static $($shared)*,
            ) -> Self
            where
                P: DecodeOwned,
                I: Encode,
                R: Encode,
                E: MethodError,
                F: Future<Output = Result<R, E>> + 'static $($sent)*,
            {
                let handler = self.spawning(move |context, params| {
                    let items = ItemSender::new(&context);
                    handler(context, params, items)
                });
                self.with_call(method.name(), handler)
            }

            /// Handles an event with a plain function. One whose body does not fit `P` is dropped,
            /// and shown to the endpoint's observer as [`Skipped`](crate::Event::Skipped).
            #[must_use]
            pub fn on_event<P: DecodeOwned>(
                self,
                topic: Topic<P>,
                handler: impl Fn(&Context<S>, P) + 'static $($shared)*,
            ) -> Self {
                let handler = self.plain(move |context, body| {
                    handler(context, body);
                    Ok::<_, Failure>(())
                });
                self.with_event(topic.name(), handler)
            }

            /// Handles an event with an async function. The next event waits for it.
            #[must_use]
            pub fn on_event_async<P, F>(
                self,
                topic: Topic<P>,
                handler: impl Fn(Context<S>, P) -> F + 'static $($shared)*,
            ) -> Self
            where
                P: DecodeOwned,
                F: Future<Output = ()> + 'static $($sent)*,
            {
                let handler = self.spawning(move |context, body| {
                    futures_util::FutureExt::map(handler(context, body), Ok::<_, Failure>)
                });
                self.with_event(topic.name(), handler)
            }

            fn plain<P: DecodeOwned, R: Encode, E: MethodError>(
                &self,
                handler: impl Fn(&Context<S>, P) -> Result<R, E> + 'static $($shared)*,
            ) -> Arc<<$threading as sealed::Threading>::Handler> {
                let state = self.state.clone();
                Arc::new(move |peer, request| {
                    if let Some((context, params)) = prepare(&state, peer, request) {
                        finish(peer, context.request.call_id(), handler(&context, params));
                    }
                    Started::Finished
                })
            }

            fn spawning<P: DecodeOwned, R: Encode, E: MethodError, F>(
                &self,
                handler: impl Fn(Context<S>, P) -> F + 'static $($shared)*,
            ) -> Arc<<$threading as sealed::Threading>::Handler>
            where
                F: Future<Output = Result<R, E>> + 'static $($sent)*,
            {
                let state = self.state.clone();
                Arc::new(move |peer, request| {
                    let Some((context, params)) = prepare(&state, peer, request) else {
                        return Started::Finished;
                    };
                    Started::Task(Box::pin(handler(context, params)))
                })
            }
        }
    };
}
routers!(Threaded, shared: [+ Send + Sync], sent: [+ Send]);
routers!(Local, shared: [], sent: []);

impl<S, T: Threading> fmt::Debug for Router<S, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Router").field(&self.index).finish()
    }
}
