//! The points on which the wires that are built on JSON-RPC differ.

use alloc::vec::Vec;

use super::code;
use crate::codec::{CodecError, Encode, Format};
use crate::failure::{Code, Failure, FailureKind};

pub(crate) struct Profile {
    /// Codes that go before the [`COMMON_CODES`], both when reading and when writing.
    pub(crate) codes: &'static [(FailureKind, i64)],
    /// Whether a code may be beyond 32 bits.
    pub(crate) wide_codes: bool,
    /// Whether a call may have the id `null`, and a server answers what has no id under that one.
    pub(crate) null_ids: bool,
    /// Whether `"params":null` is written, instead of no member.
    pub(crate) null_params: bool,
    /// Whether the peer may send batches.
    pub(crate) batches: bool,
    /// Whether the peer must say `"jsonrpc":"2.0"`.
    pub(crate) needs_version: bool,
    /// Whether a reply with both a result and an error is a success, instead of malformed.
    pub(crate) prefers_result: bool,
    pub(crate) write_body: fn(Member, &dyn Encode, &mut Vec<u8>) -> Result<(), CodecError>,
}

/// Where a body goes in an envelope.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Member {
    Params,
    Result,
    Data,
}

const COMMON_CODES: &[(FailureKind, i64)] = &[
    (FailureKind::Application, code::SERVER_ERROR),
    (FailureKind::BadRequest, code::INVALID_REQUEST),
    (FailureKind::BadRequest, code::PARSE_ERROR),
    (FailureKind::UnknownMethod, code::METHOD_NOT_FOUND),
    (FailureKind::BadParams, code::INVALID_PARAMS),
    (FailureKind::Internal, code::INTERNAL_ERROR),
    // From the far end of the range that is left to servers, since they count from -32000.
    (FailureKind::Cancelled, -32090),
    (FailureKind::TimedOut, -32091),
    (FailureKind::Busy, -32092),
    (FailureKind::RateLimited, -32093),
    (FailureKind::Forbidden, -32094),
    (FailureKind::TooLarge, -32095),
    (FailureKind::Closing, -32096),
];

/// For the wires on which -32000 has a meaning of its own.
#[cfg(any(feature = "mcp", feature = "sqry"))]
pub(crate) const HANDLER_FAILED: (FailureKind, i64) = (FailureKind::Application, -32097);

impl Profile {
    /// JSON-RPC 2.0 as it is specified.
    pub(crate) const PLAIN: Self = Self {
        codes: &[],
        wide_codes: true,
        null_ids: true,
        null_params: false,
        batches: true,
        needs_version: true,
        prefers_result: false,
        write_body: |_, body, out| Format::Json.encode(body, out),
    };

    pub(crate) fn code(&self, failure: &Failure) -> i64 {
        match failure.code() {
            Some(&Code::Number(code)) if self.wide_codes || i32::try_from(code).is_ok() => code,
            _ => {
                let found = self.all_codes().find(|(kind, _)| *kind == failure.kind());
                found.map_or(code::INTERNAL_ERROR, |(_, code)| code)
            }
        }
    }

    pub(crate) fn kind(&self, code: i64) -> FailureKind {
        let found = self.all_codes().find(|(_, known)| *known == code);
        found.map_or(FailureKind::Application, |(kind, _)| kind)
    }

    fn all_codes(&self) -> impl Iterator<Item = (FailureKind, i64)> {
        self.codes.iter().chain(COMMON_CODES).copied()
    }
}
