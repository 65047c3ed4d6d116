//! The client's pending calls of `subscriptions/listen`, and the changes that each is to hear of.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use crate::dialect::mcp::object;
use crate::dialect::mcp::outbox::Outbox;
use crate::dialect::mcp::wire::{self, ACKNOWLEDGED, SUBSCRIPTION};
use crate::dialect::{Id, QUEUE_OVERHEAD};
use crate::error::SendError;
use crate::failure::{Failure, FailureKind};

const URIS: &str = "resourceSubscriptions";

/// Each event, with the member that asks for it and the capability that it belongs to.
const CHANGES: [(&str, &str, &str); 4] = [
    ("notifications/tools/list_changed", "toolsListChanged", "tools"),
    ("notifications/prompts/list_changed", "promptsListChanged", "prompts"),
    ("notifications/resources/list_changed", "resourcesListChanged", "resources"),
    ("notifications/resources/updated", URIS, "resources"),
];

pub(super) fn is_change(method: &str) -> bool {
    CHANGES.iter().any(|(event, ..)| *event == method)
}

#[derive(Clone, Debug)]
pub(super) struct Listeners {
    listeners: Vec<Listener>,
    max_bytes: usize,
}

#[derive(Clone, Debug)]
struct Listener {
    id: Id,
    /// As it was acknowledged.
    granted: String,
    size: usize,
}

impl Listeners {
    pub(super) fn new(max_bytes: usize) -> Self {
        Self { listeners: Vec::new(), max_bytes }
    }

    /// Grants as much of what is `wanted` as the `offered` capabilities cover, and says so.
    pub(super) fn add(
        &mut self,
        id: &Id,
        wanted: &str,
        offered: &str,
        outbox: &mut Outbox,
    ) -> Result<(), Failure> {
        let has_bad_uris =
            object::get(wanted, URIS).is_some_and(|it| !object::strings(it, &mut |_| {}));
        if !wanted.starts_with('{') || has_bad_uris {
            let message = "`notifications` must be an object, with any URIs in an array of strings";
            return Err(Failure::of(FailureKind::BadParams, message));
        }
        let granted = CHANGES.map(|(_, member, capability)| {
            let asked =
                object::get(wanted, member).filter(|value| member == URIS || *value == "true");
            (member, object::get(offered, capability).and(asked))
        });
        let (granted, token) = (object::edit("", &granted), wire::token(id));
        let (size, limit) = (QUEUE_OVERHEAD + token.len() + granted.len(), self.max_bytes);
        if size + self.listeners.iter().map(|listener| listener.size).sum::<usize>() > limit {
            let message =
                format!("over the limit of {limit} bytes of subscriptions (max_listen_bytes)");
            return Err(Failure::of(FailureKind::Busy, message));
        }
        let params = object::edit("", &[("notifications", Some(&granted))]);
        outbox.request(
            None,
            ACKNOWLEDGED,
            wire::edit_meta(&params, &[(SUBSCRIPTION, Some(&token))]),
        )?;
        self.listeners.push(Listener { id: id.clone(), granted, size });
        Ok(())
    }

    pub(super) fn remove(&mut self, id: &Id) {
        self.listeners.retain(|listener| listener.id != *id);
    }

    pub(super) fn drain(&mut self) -> impl Iterator<Item = Id> {
        self.listeners.drain(..).map(|listener| listener.id)
    }

    /// Sends a copy of the event to each listener that has asked for it.
    pub(super) fn tell(
        &self,
        method: &str,
        params: &str,
        outbox: &mut Outbox,
    ) -> Result<(), SendError> {
        let member = CHANGES.iter().find(|(event, ..)| *event == method).map_or("", |it| it.1);
        let uri = object::string(params, "uri").unwrap_or_default();
        for Listener { id, granted, .. } in &self.listeners {
            if object::get(granted, member)
                .is_some_and(|it| member != URIS || object::lists(it, &uri))
            {
                let params = wire::edit_meta(params, &[(SUBSCRIPTION, Some(&wire::token(id)))]);
                outbox.request(None, method, params)?;
            }
        }
        Ok(())
    }
}
