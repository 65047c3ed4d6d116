//! Envelopes, written straight into the output around their bodies.

use alloc::vec::Vec;

use super::{Member, Profile};
use crate::codec::{CodecError, Encode, json};
use crate::dialect::{Id, Outgoing};
use crate::error::SendError;
use crate::failure::Failure;

impl Profile {
    /// Writes the messages that all of these wires have.
    #[inline]
    pub(crate) fn write(&self, message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        match message {
            Outgoing::Call { id, method, body, .. } => {
                self.write_request(Some(id), method, body, out)
            }
            Outgoing::Notification { method, body } => self.write_request(None, method, body, out),
            Outgoing::Reply { id, body } => self.write_result(id, body, out),
            Outgoing::Failure { id, failure } => self.write_failure(id, failure, out),
            Outgoing::Batch { parts } => {
                out.push(b'[');
                out.extend_from_slice(&parts.join(&b','));
                out.push(b']');
                Ok(())
            }
            _ => Err(message.unsupported()),
        }
    }

    /// A call, or with no id a notification.
    #[inline]
    pub(crate) fn write_request(
        &self,
        id: Option<u64>,
        method: &str,
        params: &dyn Encode,
        out: &mut Vec<u8>,
    ) -> Result<(), SendError> {
        if method.is_empty() {
            return Err(SendError::Unsupported("a call or an event with no name"));
        }
        match id {
            Some(id) => begin(&id.into(), out)?,
            None => out.extend_from_slice(br#"{"jsonrpc":"2.0""#),
        }
        out.extend_from_slice(br#","method":"#);
        json::write(method, out)?;
        let member = out.len();
        out.extend_from_slice(br#","params":"#);
        let value = out.len();
        (self.write_body)(Member::Params, params, out)?;
        match out.get(value) {
            Some(b'{' | b'[') => {}
            Some(b'n') if self.null_params => {}
            Some(b'n') => out.truncate(member),
            _ => {
                return Err(SendError::Codec(CodecError::mismatch(
                    "JSON-RPC parameters must be an object or an array: \
                     put a single value in a struct or a one-element tuple",
                )));
            }
        }
        out.push(b'}');
        Ok(())
    }

    #[inline]
    pub(crate) fn write_result(
        &self,
        id: &Id,
        result: &dyn Encode,
        out: &mut Vec<u8>,
    ) -> Result<(), SendError> {
        begin(id, out)?;
        out.extend_from_slice(br#","result":"#);
        (self.write_body)(Member::Result, result, out)?;
        out.push(b'}');
        Ok(())
    }

    pub(crate) fn write_failure(
        &self,
        id: &Id,
        failure: &Failure,
        out: &mut Vec<u8>,
    ) -> Result<(), SendError> {
        begin(id, out)?;
        out.extend_from_slice(br#","error":{"code":"#);
        json::write(&self.code(failure), out)?;
        out.extend_from_slice(br#","message":"#);
        json::write(failure.message(), out)?;
        if let Some(data) = failure.data() {
            out.extend_from_slice(br#","data":"#);
            (self.write_body)(Member::Data, data, out)?;
        }
        out.extend_from_slice(b"}}");
        Ok(())
    }
}

#[inline]
fn begin(id: &Id, out: &mut Vec<u8>) -> Result<(), CodecError> {
    out.extend_from_slice(br#"{"jsonrpc":"2.0","id":"#);
    match id {
        Id::Number(number) => json::write(number, out)?,
        Id::Verbatim(token) => out.extend_from_slice(token),
        Id::None => out.extend_from_slice(b"null"),
    }
    Ok(())
}
