//! The `err` reply, and its translation to and from a failure.

use crate::codec::{Body, CodecError};
use crate::dialect::tagged::error::{Coded, error_types};
use crate::failure::{Failure, FailureKind};

error_types! {
    /// The command is unknown, or its fields do not fit.
    InvalidRequest = "invalid_request",
    /// There is no such entry.
    EntryNotFound = "entry_not_found",
    /// The launch was refused. The daemon itself says so with an `ok` reply instead.
    LaunchDenied = "launch_denied",
    /// The command needs a running session.
    NoActiveSession = "no_active_session",
    /// A session is running already.
    SessionActive = "session_active",
    /// The client's role does not allow the command.
    PermissionDenied = "permission_denied",
    /// The client is over its rate limit.
    RateLimited = "rate_limited",
    /// The configuration is at fault.
    ConfigError = "config_error",
    /// The host system could not do it.
    HostError = "host_error",
    /// Anything else.
    InternalError = "internal_error",
}

pub(super) fn read(err: &Body) -> Result<Failure, CodecError> {
    let error: Coded<'_> = err.decode_json()?;
    let kind = match ErrorCode::from_name(&error.code) {
        Some(ErrorCode::InvalidRequest) => FailureKind::BadRequest,
        Some(ErrorCode::PermissionDenied) => FailureKind::Forbidden,
        Some(ErrorCode::RateLimited) => FailureKind::RateLimited,
        Some(ErrorCode::InternalError) => FailureKind::Internal,
        _ => FailureKind::Application,
    };
    Ok(error.to_failure(kind).with_encoded_data(err.clone()))
}

pub(super) fn translate(failure: &Failure, unknown_codes: bool) -> Coded<'_> {
    let is_allowed =
        |error: &Coded<'_>| unknown_codes || ErrorCode::from_name(&error.code).is_some();
    Coded::stated_by(failure).filter(is_allowed).unwrap_or_else(|| {
        let (code, message) = match failure.kind() {
            FailureKind::UnknownMethod | FailureKind::BadParams | FailureKind::BadRequest => {
                (ErrorCode::InvalidRequest, failure.message())
            }
            FailureKind::Forbidden => (ErrorCode::PermissionDenied, "Admin role required"),
            FailureKind::RateLimited => (ErrorCode::RateLimited, "Too many requests"),
            FailureKind::Busy => (ErrorCode::RateLimited, failure.message()),
            _ => (ErrorCode::InternalError, failure.message()),
        };
        Coded::new(code.name(), message)
    })
}
