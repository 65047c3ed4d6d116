//! The `Error` response, and its translation to and from a failure.

use alloc::string::String;
use core::fmt;

use serde::{Deserialize, Serialize};

use crate::failure::{Code, Failure, FailureKind};
use crate::text::Escaped;

/// An error response. A [`Method`](crate::Method) can declare it as its error.
#[derive(
    Clone,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    rkyv::Archive,
    rkyv::Serialize,
    rkyv::Deserialize,
)]
pub struct Error {
    /// What went wrong, for a program.
    pub kind: ErrorKind,
    /// What went wrong, for a person.
    pub message: String,
    /// The path that it went wrong with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
}

/// The cause of an [`Error`]. Position decides the byte on the wire.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Hash,
    Serialize,
    Deserialize,
    rkyv::Archive,
    rkyv::Serialize,
    rkyv::Deserialize,
)]
#[non_exhaustive]
pub enum ErrorKind {
    /// What the request names does not exist.
    NotFound,
    /// The caller may not do this.
    PermissionDenied,
    /// A path cannot be used.
    InvalidPath,
    /// The request needs a workspace, or is for the project's own server.
    WorkspaceNotRegistered,
    /// A scan did not finish.
    IngestFailed,
    /// Reading or writing failed.
    IoError,
    /// The lock is taken and the caller will not wait, or no mode was named.
    LockFailed,
    /// Anything else.
    Internal,
}

const ENOENT: i32 = 2;
const EIO: i32 = 5;
const EACCES: i32 = 13;
const EINVAL: i32 = 22;
const EWOULDBLOCK: i32 = if cfg!(any(
    target_vendor = "apple",
    target_os = "freebsd",
    target_os = "netbsd",
    target_os = "openbsd",
    target_os = "dragonfly"
)) {
    35
} else {
    11
};

impl ErrorKind {
    const ALL: [Self; 8] = [
        Self::NotFound,
        Self::PermissionDenied,
        Self::InvalidPath,
        Self::WorkspaceNotRegistered,
        Self::IngestFailed,
        Self::IoError,
        Self::LockFailed,
        Self::Internal,
    ];

    fn facts(self) -> (&'static str, u8, i32) {
        match self {
            Self::NotFound => ("NotFound", 2, ENOENT),
            Self::PermissionDenied => ("PermissionDenied", 77, EACCES),
            Self::InvalidPath => ("InvalidPath", 22, EINVAL),
            Self::WorkspaceNotRegistered => ("WorkspaceNotRegistered", 2, ENOENT),
            Self::IngestFailed => ("IngestFailed", 79, EIO),
            Self::IoError => ("IoError", 1, EIO),
            Self::LockFailed => ("LockFailed", 78, EWOULDBLOCK),
            Self::Internal => ("Internal", 1, EIO),
        }
    }

    /// The variant's name, which is a [`Failure`]'s code.
    pub fn name(self) -> &'static str {
        self.facts().0
    }

    /// The kind with this [`name`](Self::name).
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }

    /// The status that vrift's command line exits with.
    pub fn exit_code(self) -> u8 {
        self.facts().1
    }

    /// The nearest `errno` of the target system, for a caller that stands in for a system call.
    pub fn errno(self) -> i32 {
        self.facts().2
    }
}

impl Error {
    /// An error with no path.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), path: None }
    }

    /// Sets the path.
    #[must_use]
    pub fn with_path(mut self, path: impl Into<String>) -> Self {
        self.path = Some(path.into());
        self
    }

    pub(super) fn translate(failure: &Failure) -> Self {
        let typed = failure.data().and_then(|data| data.decode_via_tree::<Self>().ok());
        let named = match failure.code() {
            Some(Code::Name(name)) => ErrorKind::from_name(name),
            _ => None,
        };
        match (named, typed) {
            (Some(kind), typed) => Self {
                path: typed.and_then(|error| error.path),
                ..Self::new(kind, failure.message())
            },
            (None, Some(error)) => error,
            (None, None) if failure.kind() == FailureKind::Forbidden => {
                Self::new(ErrorKind::PermissionDenied, failure.message())
            }
            (None, None) => Self::new(ErrorKind::Internal, failure.message()),
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let kind = match error.kind {
            ErrorKind::PermissionDenied => FailureKind::Forbidden,
            ErrorKind::Internal => FailureKind::Internal,
            _ => FailureKind::Application,
        };
        Self::of(kind, &error.message).with_code(error.kind.name()).with_data(&error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.iter().try_for_each(|path| write!(f, "{}: ", Escaped(path)))?;
        write!(f, "{} ({})", Escaped(&self.message), self.kind.name())
    }
}

impl core::error::Error for Error {}
