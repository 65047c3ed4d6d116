//! The ways in which a command ends, and the status of each.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::thread;
use std::time::Duration;

use hailwire::dynamic::Json;
use hailwire::{CallError, CloseReason, Failure, SendError};
use serde::de::IgnoredAny;
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::terminal;

pub type Outcome<T = ()> = Result<T, Exit>;

/// Why a command stops short.
#[derive(Debug)]
pub struct Exit {
    pub status: Status,
    /// Why the connection closed, if that is the cause.
    pub closed: Option<CloseReason>,
    /// The error, then any notes on it. With none, the command ends quietly.
    lines: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Success = 0,
    ErrorReply = 1,
    Usage = 2,
    Connection = 3,
    Timeout = 4,
}

impl Exit {
    pub fn quiet(status: Status) -> Self {
        Self { status, closed: None, lines: Vec::new() }
    }

    pub fn new(status: Status, error: impl Display) -> Self {
        Self::quiet(status).note(error)
    }

    pub fn usage(error: impl Display) -> Self {
        Self::new(Status::Usage, error)
    }

    /// A connection or protocol failure.
    pub fn broken(error: impl Display) -> Self {
        Self::new(Status::Connection, in_our_terms(error))
    }

    fn timeout(awaited: &str, time: Duration) -> Self {
        Self::new(Status::Timeout, format_args!("no {awaited} within {time:?} (--timeout)"))
    }

    /// A failure to write the command's own output. If the reader has gone, it has had enough.
    pub fn output(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::BrokenPipe => Self::quiet(Status::Success),
            _ => Self::usage(format_args!("cannot write the output: {error}")),
        }
    }

    pub fn note(mut self, note: impl Display) -> Self {
        self.lines.push(note.to_string());
        self
    }

    pub fn note_if(self, applies: bool, note: impl Display) -> Self {
        if applies { self.note(note) } else { self }
    }

    pub fn note_some(self, note: Option<impl Display>) -> Self {
        note.into_iter().fold(self, Self::note)
    }

    pub fn report(self) -> ExitCode {
        let mut lines = self.lines.iter();
        lines.next().into_iter().for_each(terminal::error);
        lines.for_each(terminal::note);
        ExitCode::from(self.status as u8)
    }
}

/// The library's messages name its settings, and this one is an option of every command.
pub fn in_our_terms(error: impl Display) -> String {
    error.to_string().replace("(max_frame)", "(--max-frame)")
}

/// Why something cannot be sent. A place in it would be one in text that the user has never seen.
pub fn why_unsendable(error: &SendError) -> String {
    let SendError::Codec(error) = error else { return in_our_terms(error) };
    let text = error.to_string();
    text.rsplit_once(" at line 1 column ").map_or(&*text, |(cause, _)| cause).into()
}

impl From<CloseReason> for Exit {
    fn from(reason: CloseReason) -> Self {
        let exit = match &reason {
            CloseReason::HandshakeTimeout(time) => Self::timeout("handshake", *time),
            reason => Self::broken(reason),
        };
        Self { closed: Some(reason), ..exit }
    }
}

/// An error in connecting or listening.
impl From<io::Error> for Exit {
    fn from(error: io::Error) -> Self {
        match (error.kind(), error.downcast::<CloseReason>()) {
            (_, Ok(reason)) => reason.into(),
            (ErrorKind::TimedOut, Err(error)) => Self::new(Status::Timeout, error),
            (ErrorKind::InvalidInput, Err(error)) => Self::usage(error),
            (_, Err(error)) => Self::broken(error),
        }
    }
}

impl From<SendError> for Exit {
    fn from(error: SendError) -> Self {
        match error {
            SendError::Closed(reason) => reason.into(),
            error => Self::usage(why_unsendable(&error)),
        }
    }
}

impl From<CallError> for Exit {
    fn from(error: CallError) -> Self {
        match error {
            CallError::Failed(failure) | CallError::Rejected(failure) => failure.into(),
            CallError::TimedOut(time) => Self::timeout("reply", time),
            CallError::Unmatched { timeout, skipped, .. } => Self::timeout("reply", timeout)
                .note(format_args!("this may have been meant as the reply: {skipped}")),
            CallError::Closed(reason) => reason.into(),
            CallError::NotSent(error) => error.into(),
            error => Self::broken(error),
        }
    }
}

impl From<Failure> for Exit {
    fn from(failure: Failure) -> Self {
        let exit = Self::new(Status::ErrorReply, format_args!("the peer answered: {failure}"));
        // On a wire with no place for data, the data is the whole error over again.
        let is_repeat = |data: &Json| {
            let members = serde_json::from_str::<BTreeMap<String, IgnoredAny>>(data.as_str());
            let is_shown = |name: &String| ["type", "kind", "code", "message"].contains(&&**name);
            data.get("message") == Some(failure.message().into())
                && members.is_ok_and(|members| members.keys().all(is_shown))
        };
        let data = Json::from_failure(&failure).get("data").filter(|data| !is_repeat(data));
        exit.note_some(data.map(|data| format!("its data: {data}")))
    }
}

/// Runs `stop` on the first SIGINT or SIGTERM. A second one ends the process at once.
pub fn on_signal(stop: impl FnOnce() + Send + 'static) -> io::Result<()> {
    #[cfg(unix)]
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM])?;
    let raised = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_default(signal, raised.clone())?;
        signal_hook::flag::register(signal, raised.clone())?;
    }
    let watch = move || {
        #[cfg(unix)]
        signals.forever().next();
        // Elsewhere a flag is the only way of hearing of a signal.
        #[cfg(not(unix))]
        while !raised.load(std::sync::atomic::Ordering::Relaxed) {
            thread::sleep(Duration::from_millis(50));
        }
        stop();
    };
    thread::Builder::new().spawn(watch).map(drop)
}
