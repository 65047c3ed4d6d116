//! The frames of the JSON dialects, sorted by what the dialect's own reader makes of them.

use alloc::vec::Vec;

use super::{Meaning, Reading};
use crate::dialect::jsonrpc::JsonRpc;
use crate::dialect::ndjson::Ndjson;
use crate::dialect::shepherd::Shepherd;
use crate::dialect::yerd::Yerd;
use crate::dialect::{Dialect, Id, Incoming, Link, tagged};
use crate::dynamic::{DialectName, Json};
use crate::error::ProtocolError;
use crate::frame::Frame;

/// The payload as JSON. Some peers pad a line with white space that is not JSON's.
pub(super) fn message(frame: &Frame) -> Result<Json, ProtocolError> {
    Ok(Json::read(tagged::trim(frame.payload()).unwrap_or_default())?)
}

pub(super) fn read(dialect: DialectName, frame: &Frame, message: Json, link: &mut Link) -> Reading {
    // Plain JSON-RPC stands in for the wires built on it, whose readers depend on a life cycle that
    // one direction does not show.
    let outcome = match dialect {
        DialectName::Yerd => Yerd::new().decode(frame, link),
        DialectName::Shepherd => Shepherd::new().decode(frame, link),
        DialectName::Ndjson => Ndjson::new().decode(frame, link),
        _ => JsonRpc::new().decode(frame, link),
    };
    let is_batch = matches!(link.said.front(), Some(Incoming::BeginBatch));
    let has_ids = dialect != DialectName::Yerd;
    let readings: Result<Vec<_>, _> =
        link.said.drain(..).filter_map(|said| sort(said, has_ids).transpose()).collect();
    let reading = match outcome.and(readings) {
        Ok(mut elements) if is_batch => {
            let texts = elements.iter_mut().zip(message.elements());
            texts.for_each(|(element, text)| element.message = text);
            Reading { elements, ..Reading::new("batch", None) }
        }
        Ok(mut readings) => readings.pop().unwrap_or_else(|| Reading::new("blank", None)),
        Err(error) => Reading::invalid(error),
    };
    Reading { message, ..reading }
}

fn sort(said: Incoming, has_ids: bool) -> Result<Option<Reading>, ProtocolError> {
    let token = |id| match id {
        Id::Number(number) => Some(Json::number(number)),
        Id::Verbatim(token) => Json::read(&token).ok(),
        Id::None => has_ids.then(Json::default),
    };
    let (kind, meaning, id, method) = match said {
        Incoming::Call { id, method, .. } => {
            ("call", Meaning::Call, token(id), Some(method.as_str().into()))
        }
        Incoming::Ping(id) => ("call", Meaning::Call, token(id), Some("ping".into())),
        Incoming::Reply { id, result: Ok(_) } => ("reply", Meaning::Reply, token(id), None),
        Incoming::Reply { id, result: Err(_) } => ("failure", Meaning::Failure, token(id), None),
        Incoming::Notification(event) => {
            ("event", Meaning::Event, None, Some(event.method().into()))
        }
        Incoming::Lost(_) => ("lost", Meaning::Other, None, None),
        Incoming::BadReply { error, .. } => return Err(error.into()),
        Incoming::Skip(error) => return Err(error),
        _ => return Ok(None),
    };
    Ok(Some(Reading { meaning, method, ..Reading::new(kind, id) }))
}
