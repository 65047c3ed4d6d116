//! The `error` reply, and its translation to and from a failure.

use serde::de::IgnoredAny;

use crate::codec::{Body, CodecError};
use crate::dialect::tagged::error::{Coded, error_types};
use crate::failure::{Failure, FailureKind};

error_types! {
    /// What the request names does not exist.
    NotFound = "not_found",
    /// What the request would create exists.
    AlreadyExists = "already_exists",
    /// A path cannot be used.
    InvalidPath = "invalid_path",
    /// Another program has the port.
    PortInUse = "port_in_use",
    /// A PHP extension did not load.
    ExtensionLoadFailed = "extension_load_failed",
    /// The port is set aside for something else.
    PortReserved = "port_reserved",
    /// There is no such site.
    SiteNotFound = "site_not_found",
    /// The request is only for Laravel sites.
    SiteNotLaravel = "site_not_laravel",
    /// There is no such type of service.
    UnknownServiceType = "unknown_service_type",
    /// The service has such an instance already.
    InstanceAlreadyExists = "instance_already_exists",
    /// Access from the local network is not set up.
    LanNotReady = "lan_not_ready",
    /// The request is not allowed for a legacy PHP version.
    LegacyRestricted = "legacy_restricted",
    /// Anything else.
    Internal = "internal",
}

/// What the daemon says of a request that it has no handler for.
const UNSUPPORTED: &str = "unsupported request";

pub(super) fn read(reply: &Body) -> Result<Failure, CodecError> {
    if reply.as_bytes().trim_ascii_start().starts_with(b"[") {
        let (IgnoredAny, code, message) = reply.decode_json()?;
        return read(&Body::from_value(reply.format(), &Coded { code, message })?);
    }
    let error: Coded<'_> = reply.decode_json()?;
    let kind = match ErrorCode::from_name(&error.code) {
        Some(ErrorCode::Internal) if error.message == UNSUPPORTED => FailureKind::UnknownMethod,
        Some(ErrorCode::Internal) => FailureKind::Internal,
        _ => FailureKind::Application,
    };
    Ok(error.to_failure(kind).with_encoded_data(reply.clone()))
}

pub(super) fn translate(failure: &Failure, unknown_codes: bool) -> Coded<'_> {
    let is_allowed =
        |error: &Coded<'_>| unknown_codes || ErrorCode::from_name(&error.code).is_some();
    Coded::stated_by(failure).filter(is_allowed).unwrap_or_else(|| {
        let is_unknown = failure.kind() == FailureKind::UnknownMethod;
        let message = if is_unknown { UNSUPPORTED } else { failure.message() };
        Coded::new(ErrorCode::Internal.name(), message)
    })
}
