//! Watching a child, and ending its tree: end of input, then SIGTERM, then SIGKILL.

use std::boxed::Box;
use std::fs::File;
use std::io::{self, PipeReader, PipeWriter};
use std::net::Shutdown;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::process::ExitStatus;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};
use std::vec::Vec;

use nix::poll::PollFlags;
use nix::sys::signal::{Signal, kill};

use super::monitor::Monitor;
use super::stderr::Tail;
use super::tree::Tree;
use super::{ChildOptions, exit};
use crate::adapter::{background, readiness};
use crate::error::TransportError;

/// The longest pause between two looks at processes whose exit we cannot wait on.
const PAUSE: Duration = Duration::from_millis(50);

/// How many times SIGKILL is sent. A tree may fork meanwhile, or hold what we may not signal.
const KILLS: usize = 20;

/// How long after a stream of the child's has ended its exit is still taken for the cause.
const EXIT_LAG: Duration = Duration::from_millis(500);

/// How much has been asked for. It only ever grows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Ending {
    /// The child may go on answering for as long as it likes.
    InputOnly,
    /// Each step has its time.
    Patient,
    /// SIGTERM follows the end of input at once.
    Hurried,
}

/// A handle on the threads that watch one child.
#[derive(Clone)]
pub(crate) struct Keeper(Arc<Shared>);

struct Shared {
    state: Monitor<State>,
    /// A pipe that ends when the child exits, for threads that sleep on a descriptor.
    exited: PipeReader,
    tail: Tail,
}

struct State {
    child: Life,
    input: Option<Arc<File>>,
    ending: Option<Ending>,
    is_signalled: bool,
    has_ended: bool,
    wakers: Vec<Waker>,
}

enum Life {
    Running {
        on_exit: Option<Box<dyn FnOnce() + Send>>,
        _exited: PipeWriter,
    },
    /// The status is unknown if the user's own `wait` took it first.
    Exited(Option<ExitStatus>),
}

impl State {
    fn has_exited(&self) -> bool {
        matches!(self.child, Life::Exited(_))
    }
}

/// What the child's users ask.
impl Keeper {
    pub(super) fn start(
        tree: Tree,
        input: File,
        tail: Tail,
        tether: Option<UnixStream>,
        options: ChildOptions,
    ) -> io::Result<Self> {
        let (exited, _exited) = io::pipe()?;
        let state = Monitor::new(State {
            child: Life::Running { on_exit: None, _exited },
            input: Some(input.into()),
            ending: None,
            is_signalled: false,
            has_ended: false,
            wakers: Vec::new(),
        });
        let this = Self(Arc::new(Shared { state, exited, tail }));
        let (watcher, ender, pid, root) = (this.clone(), this.clone(), tree.pid(), tree.root());
        background("hailwire-child", move || {
            watcher.handle_exit(exit::wait(pid));
            drop(watcher);
            tether.zip(root).into_iter().for_each(|(tether, root)| exit::reap(&tether, root));
        })?;
        background("hailwire-keeper", move || ender.keep(tree, &options))?;
        Ok(this)
    }

    pub(crate) fn start_ending(&self, ending: Ending) {
        self.0.state.change(|state| state.ending = state.ending.max(Some(ending)));
    }

    /// Ends the tree, waits for that, and says how the child exited if it did so by itself.
    pub(crate) fn end(&self, ending: Ending) -> Option<ExitStatus> {
        self.start_ending(ending);
        let state = self.0.state.wait(Duration::MAX, |state| state.has_ended);
        match state.child {
            Life::Exited(status) if !state.is_signalled => status,
            _ => None,
        }
    }

    pub(crate) fn has_exited(&self) -> bool {
        self.0.state.lock().has_exited()
    }

    #[cfg(feature = "tokio")]
    pub(crate) fn has_ended(&self) -> bool {
        self.0.state.lock().has_ended
    }

    pub(crate) fn poll_exited(&self, cx: &mut Context<'_>) -> Poll<()> {
        self.poll(cx, State::has_exited)
    }

    pub(crate) fn poll_ended(&self, cx: &mut Context<'_>) -> Poll<()> {
        self.poll(cx, |state| state.has_ended)
    }

    /// Runs `act` when the child exits, or now if it has.
    pub(super) fn on_exit(&self, act: Box<dyn FnOnce() + Send>) {
        match &mut self.0.state.lock().child {
            Life::Running { on_exit, .. } => *on_exit = Some(act),
            Life::Exited(_) => act(),
        }
    }

    /// The child's input, while it may be written to.
    pub(super) fn input(&self) -> Option<Arc<File>> {
        let state = self.0.state.lock();
        state.input.clone().filter(|_| !state.has_exited())
    }

    /// Sleeps until `descriptor` is ready, or the child has exited.
    pub(super) fn wait_for_io(&self, descriptor: BorrowedFd<'_>, to: PollFlags) -> io::Result<()> {
        readiness::wait(descriptor, to, self.0.exited.as_fd()).map(drop)
    }

    /// Why a stream of the child's has ended, if it is that the child has. This waits a little.
    pub(super) fn find_cause(&self) -> Option<TransportError> {
        let Life::Exited(status) = self.0.state.wait(EXIT_LAG, State::has_exited).child else {
            return None;
        };
        Some(TransportError::child_exited(status, self.0.tail.last_lines()))
    }

    fn poll(&self, cx: &mut Context<'_>, holds: fn(&State) -> bool) -> Poll<()> {
        let mut state = self.0.state.lock();
        if holds(&state) {
            return Poll::Ready(());
        }
        if !state.wakers.iter().any(|waker| waker.will_wake(cx.waker())) {
            state.wakers.push(cx.waker().clone());
        }
        Poll::Pending
    }
}

/// What the threads do.
impl Keeper {
    fn announce(&self, change: impl FnOnce(&mut State)) {
        let wakers = self.0.state.change(|state| {
            change(state);
            std::mem::take(&mut state.wakers)
        });
        wakers.into_iter().for_each(Waker::wake);
    }

    fn handle_exit(&self, status: Option<ExitStatus>) {
        self.announce(|state| {
            let life = std::mem::replace(&mut state.child, Life::Exited(status));
            if let Life::Running { on_exit: Some(act), .. } = life {
                act();
            }
        });
    }

    fn keep(&self, mut tree: Tree, options: &ChildOptions) {
        self.wait_to_be_asked(Ending::InputOnly);
        // This comes first, since a parent that exits takes the link to its children with it.
        tree.survey();
        if let Some(input) = self.0.state.change(|state| state.input.take()) {
            // A socket's other direction is still open. A pipe refuses this, and needs none.
            let _ = socket2::SockRef::from(&*input).shutdown(Shutdown::Write);
        }
        self.wait_to_be_asked(Ending::Patient);

        let is_hurried = |state: &State| state.ending == Some(Ending::Hurried);
        if !self.ends_within(&mut tree, options.exit_timeout, is_hurried) {
            // A stopped process acts on SIGTERM only once it runs.
            self.signal(&mut tree, &[Signal::SIGTERM, Signal::SIGCONT]);
            let mut timeout = options.term_timeout;
            for _ in 0..KILLS {
                if self.ends_within(&mut tree, timeout, |_| false) {
                    break;
                }
                self.signal(&mut tree, &[Signal::SIGKILL]);
                timeout = PAUSE;
            }
        }
        self.announce(|state| state.has_ended = true);
    }

    /// The child's exit asks for what it has left to be ended.
    fn wait_to_be_asked(&self, ending: Ending) {
        let is_asked = |state: &State| state.ending >= Some(ending) || state.has_exited();
        drop(self.0.state.wait(Duration::MAX, is_asked));
    }

    fn ends_within(&self, tree: &mut Tree, timeout: Duration, stop: fn(&State) -> bool) -> bool {
        let start = Instant::now();
        if !self.0.state.wait(timeout, |state| state.has_exited() || stop(state)).has_exited() {
            return false;
        }
        while !tree.survey().is_empty() {
            let left = timeout.saturating_sub(start.elapsed());
            if left.is_zero() || stop(&self.0.state.wait(left.min(PAUSE), stop)) {
                return false;
            }
        }
        true
    }

    /// A process that has just exited, or that is not ours to signal, is passed over.
    fn signal(&self, tree: &mut Tree, signals: &[Signal]) {
        tree.include_detached();
        let mut pids = tree.survey();
        // Locked, so that the child is not reaped by us, and its id free, before it is signalled.
        let mut state = self.0.state.lock();
        if !state.has_exited() {
            state.is_signalled = true;
            pids.insert(0, tree.pid());
        }
        for pid in pids {
            signals.iter().for_each(|signal| _ = kill(pid, *signal));
        }
    }
}
