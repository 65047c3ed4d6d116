use alloc::boxed::Box;
use alloc::string::String;

#[cfg(feature = "std")]
use std::process::ExitStatus;

use crate::text::Escaped;

/// What a transport failed with. It is made from an `io::Error`, or from a message.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", Escaped(.message))]
pub struct TransportError {
    message: Box<str>,
    #[cfg(feature = "std")]
    kind: Option<std::io::ErrorKind>,
    #[cfg(feature = "std")]
    exit: Option<Box<Exit>>,
}

/// How the child process at the other end exited.
#[cfg(feature = "std")]
#[derive(Clone, Debug, PartialEq, Eq)]
struct Exit {
    status: Option<ExitStatus>,
    stderr: String,
}

impl TransportError {
    /// The transport's own words.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The kind of the `io::Error`, if it was made from one.
    #[cfg(feature = "std")]
    pub fn kind(&self) -> Option<std::io::ErrorKind> {
        self.kind
    }

    /// The status of the child process whose exit this reports, unless a `wait` of your own has
    /// taken it first.
    #[cfg(feature = "std")]
    pub fn exit_status(&self) -> Option<ExitStatus> {
        self.exit.as_ref()?.status
    }

    /// The last lines that such a child wrote to a piped stderr. Unlike the `Display` of this
    /// error, they are not escaped.
    #[cfg(feature = "std")]
    pub fn stderr(&self) -> Option<&str> {
        self.exit.as_ref().map(|exit| &*exit.stderr).filter(|lines| !lines.is_empty())
    }

    #[cfg(all(unix, any(feature = "blocking", feature = "tokio")))]
    pub(crate) fn child_exited(status: Option<ExitStatus>, stderr: String) -> Self {
        let mut message = String::from("the child process ended");
        message.extend(status.map(|status| alloc::format!(" with {status}")));
        if !stderr.is_empty() {
            message.extend(["; its stderr ended with: ", &stderr]);
        }
        let (kind, exit) = (std::io::ErrorKind::UnexpectedEof, Exit { status, stderr });
        Self { message: message.into(), kind: Some(kind), exit: Some(exit.into()) }
    }

    /// If this reports a child's exit, whether that is known to be a failure.
    pub(crate) fn child_failed(&self) -> Option<bool> {
        #[cfg(feature = "std")]
        return Some(self.exit.as_ref()?.status.is_some_and(|status| !status.success()));
        #[cfg(not(feature = "std"))]
        None
    }
}

impl From<String> for TransportError {
    fn from(message: String) -> Self {
        Self {
            message: message.into(),
            #[cfg(feature = "std")]
            kind: None,
            #[cfg(feature = "std")]
            exit: None,
        }
    }
}

impl From<&str> for TransportError {
    fn from(message: &str) -> Self {
        String::from(message).into()
    }
}

#[cfg(feature = "std")]
impl From<std::io::Error> for TransportError {
    fn from(error: std::io::Error) -> Self {
        match error.get_ref().and_then(|inner| inner.downcast_ref::<Self>()) {
            Some(inner) if inner.exit.is_some() => inner.clone(),
            _ => Self { kind: Some(error.kind()), ..alloc::format!("{error}").into() },
        }
    }
}
