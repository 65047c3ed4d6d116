//! One of our calls or events as text, whether it is new or was held for the handshake.

use alloc::borrow::Cow;
use alloc::string::String;

use super::{object, progress, wire};
use crate::dialect::Outgoing;
use crate::dialect::jsonrpc::Member;
use crate::error::SendError;

pub(super) struct Request<'a> {
    /// An event has none.
    pub(super) id: Option<u64>,
    pub(super) method: Cow<'a, str>,
    pub(super) params: String,
}

impl<'a> Request<'a> {
    pub(super) fn new(message: Outgoing<'a>) -> Result<Self, SendError> {
        let (id, method, params) = match message {
            Outgoing::Call { id, method, body, wants_progress, .. } => {
                let params = wire::text(Member::Params, body)?;
                let params = if wants_progress { progress::ask(id, params) } else { params };
                (Some(id), method.into(), params)
            }
            Outgoing::Notification { method, body } => {
                (None, method.into(), wire::text(Member::Params, body)?)
            }
            Outgoing::Held { content } => {
                let envelope = str::from_utf8(content).unwrap_or_default();
                let method = object::string(envelope, "method").unwrap_or_default();
                let params = object::get(envelope, "params").unwrap_or("null");
                (object::part(envelope, "id").parse().ok(), method, params.into())
            }
            _ => return Err(message.unsupported()),
        };
        Ok(Self { id, method, params })
    }
}
