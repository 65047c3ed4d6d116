//! Reading a call's outcome as its method declares it.

use crate::codec::{Body, DecodeOwned};
use crate::error::CallError;
use crate::method::MethodError;

#[inline]
pub(super) fn typed_result<R: DecodeOwned, E: MethodError>(
    result: Result<Body, CallError>,
) -> Result<R, CallError<E>> {
    Ok(result.map_err(typed_error)?.decode_declared()?)
}

pub(super) fn typed_error<E: MethodError>(error: CallError) -> CallError<E> {
    match error {
        CallError::Failed(failure) | CallError::Rejected(failure) => {
            E::from_failure(failure).map_or_else(CallError::Rejected, CallError::Failed)
        }
        CallError::TimedOut(timeout) => CallError::TimedOut(timeout),
        CallError::Unmatched { timeout, skipped } => CallError::Unmatched { timeout, skipped },
        CallError::Cancelled => CallError::Cancelled,
        CallError::Closed(reason) => CallError::Closed(reason),
        CallError::NotSent(error) => CallError::NotSent(error),
        CallError::BadReply(error) => CallError::BadReply(error),
    }
}
