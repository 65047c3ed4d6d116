//! How each error looks as an `io::Error`.

use std::any::Any;
use std::io::{Error, ErrorKind};

use super::*;

impl CloseReason {
    fn io_kind(&self) -> ErrorKind {
        match self {
            Self::Frame(_) | Self::Protocol(_) | Self::Flooded(_) => ErrorKind::InvalidData,
            Self::PeerClosed | Self::Goodbye(_) => ErrorKind::UnexpectedEof,
            Self::Local | Self::Switched => ErrorKind::NotConnected,
            Self::Refused(_) => ErrorKind::ConnectionRefused,
            Self::HandshakeTimeout(_)
            | Self::HeartbeatTimeout(_)
            | Self::IdleTimeout(_)
            | Self::CloseTimeout(_)
            | Self::Stalled(_) => ErrorKind::TimedOut,
            Self::Unsendable(error) => error.io_kind(),
            Self::Transport(error) => error.kind().unwrap_or(ErrorKind::ConnectionAborted),
            Self::Lagged(_) => ErrorKind::ConnectionAborted,
        }
    }
}

impl SendError {
    fn io_kind(&self) -> ErrorKind {
        match self {
            Self::Blocked { .. } => ErrorKind::WouldBlock,
            Self::Closed(reason) => reason.io_kind(),
            Self::Unsupported(_) => ErrorKind::Unsupported,
            _ => ErrorKind::InvalidInput,
        }
    }
}

impl Failure {
    fn io_kind(&self) -> ErrorKind {
        match self.kind() {
            FailureKind::Forbidden => ErrorKind::PermissionDenied,
            FailureKind::UnknownMethod => ErrorKind::Unsupported,
            FailureKind::BadParams => ErrorKind::InvalidInput,
            FailureKind::TimedOut => ErrorKind::TimedOut,
            _ => ErrorKind::Other,
        }
    }
}

impl From<CloseReason> for Error {
    fn from(reason: CloseReason) -> Self {
        Self::new(reason.io_kind(), reason)
    }
}

impl From<SendError> for Error {
    fn from(error: SendError) -> Self {
        Self::new(error.io_kind(), error)
    }
}

impl<E: fmt::Debug + fmt::Display + Send + Sync + 'static> From<CallError<E>> for Error {
    fn from(error: CallError<E>) -> Self {
        let kind = match &error {
            CallError::TimedOut(_) | CallError::Unmatched { .. } => ErrorKind::TimedOut,
            CallError::Closed(reason) => reason.io_kind(),
            CallError::NotSent(error) => error.io_kind(),
            CallError::BadReply(_) => ErrorKind::InvalidData,
            CallError::Failed(error) => {
                (error as &dyn Any).downcast_ref().map_or(ErrorKind::Other, Failure::io_kind)
            }
            CallError::Rejected(failure) => failure.io_kind(),
            CallError::Cancelled => ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}

macro_rules! invalid_data {
    ($($error:ty),*) => {$(
        impl From<$error> for Error {
            fn from(error: $error) -> Self {
                Self::new(ErrorKind::InvalidData, error)
            }
        }
    )*};
}
invalid_data!(FrameError, ProtocolError, CodecError);

impl From<EncodeError> for Error {
    fn from(error: EncodeError) -> Self {
        Self::new(ErrorKind::InvalidInput, error)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::new(error)
    }
}
