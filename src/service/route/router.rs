//! Which function handles which method.

use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;

use super::context::{Context, ItemSender};
use super::handler::{Duty, Started, Task, read_params, run_plain};
use super::index::Index;
use super::merge::MergeError;
use crate::codec::{DecodeOwned, Encode};
use crate::failure::Failure;
use crate::method::{Declaration, Method, MethodError, Streaming, Topic};
use crate::service::dispatch::Request;
use crate::service::handle::{Peer, Role};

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
/// Calls run concurrently, up to the limit on calls in flight. Events run one at a time, and each
/// ends before a later call starts or a later reply resumes its caller, unless it is itself waiting
/// on the peer. An unknown method, bad parameters or a panic gives the dialect's error reply.
///
/// A later handler for the same name replaces the earlier one, and the endpoint's
/// [observer](crate::Endpoint::with_observer) is warned.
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
    use super::{Duty, Peer, Request, Started, Task};

    pub trait Threading: 'static {
        type Task: Task + ?Sized;
        type Handler: ?Sized;

        fn run(
            handler: &Self::Handler,
            peer: &Peer,
            duty: Duty,
            request: Request,
        ) -> Started<Self::Task>;
    }
}

/// A finished router, with its state's type erased.
pub(crate) struct Routes<T: Threading> {
    handlers: Arc<[Arc<T::Handler>]>,
    index: Arc<Index>,
}

impl<T: Threading> Routes<T> {
    pub(crate) fn index(&self) -> &Arc<Index> {
        &self.index
    }

    /// Calls the function of the handler that the index gave.
    #[inline]
    pub(crate) fn call(
        &self,
        handler: usize,
        peer: &Peer,
        duty: Duty,
        request: Request,
    ) -> Option<Started<T::Task>> {
        Some(T::run(self.handlers.get(handler)?, peer, duty, request))
    }
}

impl<T: Threading> Default for Routes<T> {
    fn default() -> Self {
        Self { handlers: Arc::default(), index: Arc::new(Index::default().finish()) }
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
        self.index.require(name, role);
        self
    }

    /// Has a method's handler run to its end, even if its caller cancels, times out or leaves. It is
    /// not dropped, and [`Peer::closed`] and a hub's shutdown wait for it, however long it takes.
    /// [`Context::is_cancelled`] still tells it of the cancellation.
    ///
    /// In LSP, where a cancelled call is answered, its result is that answer. So it can stop early
    /// and give a partial result.
    #[must_use]
    pub fn run_to_end(mut self, method: impl Declaration) -> Self {
        self.index.run_to_end(method.declared_name());
        self
    }

    /// Adds the routes of `other`, whose handlers keep their own state.
    ///
    /// The rules of both hold for the whole, and a name needs the higher of the roles that the two
    /// ask for it. So a rule for [`Method::any`] in either covers the routes of both.
    ///
    /// # Errors
    /// If both have a route for one name.
    pub fn merge<O>(mut self, other: Router<O, T>) -> Result<Self, MergeError> {
        self.index.merge(other.index, self.handlers.len())?;
        self.handlers.extend(other.handlers);
        Ok(self)
    }

    pub(crate) fn into_routes(self) -> Routes<T> {
        Routes { handlers: self.handlers.into(), index: self.index.finish().into() }
    }

    fn with(
        mut self,
        name: &'static str,
        kind: Kind,
        is_plain: bool,
        handler: Arc<T::Handler>,
    ) -> Self {
        self.index.insert(name, kind == Kind::Call, self.handlers.len(), is_plain);
        self.handlers.push(handler);
        self
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Call,
    Event,
}

impl<S: Send + Sync + 'static> Router<S> {
    /// Handles a method with a function that may block, on a thread that is there for that. It can
    /// call back through [`blocking::wait`](crate::blocking::wait).
    ///
    /// A [`Session`](crate::service::Session), and so the simulator, has no threads, and runs it in
    /// place.
    #[must_use]
    pub fn on_blocking<P, R, E>(
        self,
        method: Method<P, R, E>,
        handler: impl Fn(&Context<S>, P) -> Result<R, E> + Send + Sync + 'static,
    ) -> Self
    where
        P: DecodeOwned,
        R: Encode,
        E: MethodError,
    {
        let handler = self.blocking(handler);
        self.with(method.name(), Kind::Call, false, handler)
    }

    /// Handles an event with a function that may block, as [`on_blocking`](Self::on_blocking) does.
    /// The next event waits for it.
    #[must_use]
    pub fn on_event_blocking<P: DecodeOwned>(
        self,
        topic: Topic<P>,
        handler: impl Fn(&Context<S>, P) + Send + Sync + 'static,
    ) -> Self {
        let handler = self.blocking(move |context, body| {
            handler(context, body);
            Ok::<_, Failure>(())
        });
        self.with(topic.name(), Kind::Event, false, handler)
    }

    fn blocking<P: DecodeOwned, R: Encode, E: MethodError>(
        &self,
        handler: impl Fn(&Context<S>, P) -> Result<R, E> + Send + Sync + 'static,
    ) -> Arc<<Threaded as sealed::Threading>::Handler> {
        let route = Arc::new((self.state.clone(), handler));
        Arc::new(move |_, duty, request| {
            let route = route.clone();
            Started::Blocking(Box::new(move |peer| {
                run_plain(&route.0, peer, duty, request, &route.1)
            }))
        })
    }
}

/// The two kinds of router differ only in their bounds, which cannot be made generic.
macro_rules! routers {
    ($threading:ty, shared: [$($shared:tt)*], sent: [$($sent:tt)*]) => {
        impl Threading for $threading {}

        impl sealed::Threading for $threading {
            type Task = dyn Task $($sent)*;
            type Handler = dyn Fn(&Peer, Duty, Request) -> Started<Self::Task> $($shared)*;

            #[inline]
            fn run(handler: &Self::Handler, peer: &Peer, duty: Duty, request: Request) -> Started<Self::Task> {
                handler(peer, duty, request)
            }
        }

        impl<S: 'static $($shared)*> Router<S, $threading> {
            /// Handles a method with a plain function.
            ///
            /// On the blocking adapter it may take as long as it likes. On an async adapter nothing
            /// else of its connection starts meanwhile, so it must be quick: for anything else, use
            /// [`on_async`](Self::on_async) or [`on_blocking`](Router::on_blocking).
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
                self.with(method.name(), Kind::Call, true, handler)
            }

            /// Handles a method with an async function. If the call is cancelled, its future is
            /// dropped: see [`Context::cancelled`]. On a multi-threaded tokio runtime, those of one
            /// connection run in parallel.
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
                self.with(method.name(), Kind::Call, false, handler)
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
                self.with(method.name(), Kind::Call, false, handler)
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
                self.with(topic.name(), Kind::Event, true, handler)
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
                self.with(topic.name(), Kind::Event, false, handler)
            }

            fn plain<P: DecodeOwned, R: Encode, E: MethodError>(
                &self,
                handler: impl Fn(&Context<S>, P) -> Result<R, E> + 'static $($shared)*,
            ) -> Arc<<$threading as sealed::Threading>::Handler> {
                let state = self.state.clone();
                Arc::new(move |peer, duty, request| {
                    run_plain(&state, peer, duty, request, &handler);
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
                Arc::new(move |peer, duty, request| {
                    let Some(params) = read_params(peer, duty, &request) else {
                        return Started::Finished;
                    };
                    let context = Context::new(peer.clone(), state.clone(), request);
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
