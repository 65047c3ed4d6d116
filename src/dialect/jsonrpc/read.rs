//! From a frame to messages, and what becomes of a frame that holds none.

use alloc::borrow::Cow;
use alloc::format;
use alloc::string::{String, ToString};

use super::envelope::{self, Envelope, Value};
use super::{Profile, code, scan};
use crate::codec::{Body, CodecError};
use crate::dialect::nearly::Nearly;
use crate::dialect::{Id, Link, Side};
use crate::error::ProtocolError;
use crate::failure::{Failure, FailureKind};
use crate::frame::Frame;
use crate::frame::mark::MARK;

/// A message that a dialect may keep for itself, or [`deliver`](Self::deliver).
pub(crate) enum Message<'a> {
    Call { id: Id, method: &'a str, params: Body },
    Notification { method: &'a str, params: Body },
    Reply { id: Id, result: Result<Body, Failure> },
    BadReply { id: Id, error: CodecError },
}

impl Message<'_> {
    #[inline]
    pub(crate) fn deliver(self, frame: &Frame, link: &mut Link) {
        match self {
            Self::Call { id, method, params } => link.call(frame, id, method, params),
            Self::Notification { method, params } => link.notification(frame, method, params),
            Self::Reply { id, result } => link.reply(id, result),
            Self::BadReply { id, error } => link.bad_reply(id, error),
        }
    }
}

const NO_VERSION: &str = "`jsonrpc` must be \"2.0\"";

impl Profile {
    /// Gives `take` each message in the frame. Anything else is skipped, and answered if it can be.
    #[inline]
    pub(crate) fn read(
        &self,
        frame: &Frame,
        link: &mut Link,
        mut take: impl FnMut(Message<'_>, &mut Link),
    ) {
        let max_batch = link.setup().max_batch;
        // A writer that is opened for each message puts a mark before each.
        let payload = frame.payload().strip_prefix(MARK).unwrap_or(frame.payload());
        match Value::read(payload, max_batch) {
            Ok(Value::Object(envelope)) => self.object(&envelope, frame, link, &mut take),
            Ok(Value::Array(_) | Value::LongArray) if !self.batches => {
                self.invalid("batches are not allowed here", link);
            }
            Ok(Value::Array(elements)) if elements.is_empty() => {
                self.invalid("a batch must not be empty", link);
            }
            Ok(Value::Array(elements)) => link.batch(|link| {
                for element in elements {
                    match element {
                        Value::Object(envelope) => self.object(&envelope, frame, link, &mut take),
                        _ => self.invalid("an element of a batch must be an object", link),
                    }
                }
            }),
            Ok(Value::LongArray) => {
                let reason = over_max_batch(max_batch);
                let failure = invalid_request().with_data(&reason);
                self.stray(ProtocolError::invalid(reason), failure, link);
            }
            Ok(Value::Scalar) => self.invalid("a message must be an object", link),
            // A blank line says nothing, so nothing is lost with it.
            Err(_) if frame.as_bytes().trim_ascii().is_empty() => {}
            Err(error) => {
                if let Some(reply) = self.garbled(Nearly(payload), error, link) {
                    take(reply, link);
                }
            }
        }
    }

    /// Somebody may be waiting on a frame that is not JSON. Where it is plain who, they are told.
    #[cold]
    fn garbled(
        &self,
        text: Nearly<'_>,
        error: CodecError,
        link: &mut Link,
    ) -> Option<Message<'static>> {
        let error = text.explain(error, text.get("error"));
        let has = |name| text.get(name).is_some();
        let id =
            text.get("id").and_then(Nearly::id).filter(|_| has("jsonrpc") || !self.needs_version);
        if has("method") {
            match id {
                None => self.stray(error.into(), parse_error(), link),
                Some(id) => {
                    link.reject(id, parse_error().with_data(&*error.to_string()));
                    link.skip(error.into());
                }
            }
        } else if let Some(id) = id.filter(|_| has("result") || has("error")) {
            return Some(Message::BadReply { id, error });
        } else if text.mentions("\"result\"") || text.mentions("\"error\"") {
            link.bad_reply(Id::None, error);
            self.answer_stray(parse_error(), link);
        } else {
            self.stray(error.into(), parse_error(), link);
        }
        None
    }

    #[inline]
    fn object(
        &self,
        envelope: &Envelope<'_>,
        frame: &Frame,
        link: &mut Link,
        take: &mut impl FnMut(Message<'_>, &mut Link),
    ) {
        let id = envelope.id.map(envelope::id);
        let has_outcome = envelope.result.is_some() || envelope.error.is_some();
        if envelope.method.is_some() || (envelope.params.is_some() && !has_outcome) {
            let id = id.map(|id| id.filter(|id| self.null_ids || *id != Id::None));
            return match (self.request(envelope, frame, link), id) {
                (Ok((method, params)), Some(Some(id))) => {
                    take(Message::Call { id, method: &method, params }, link);
                }
                (Ok((method, params)), None) => {
                    take(Message::Notification { method: &method, params }, link);
                }
                (Ok(_), Some(None)) => self.invalid("`id` must be a string or a number", link),
                (Err(reason), Some(Some(id))) if id != Id::None => {
                    link.skip(not_a_message(reason));
                    link.reject(id, invalid_request().with_data(reason));
                }
                (Err(reason), _) => self.invalid(reason, link),
            };
        }
        // Nothing with a result or an error is ever answered, so two ends cannot trade errors.
        let id = id.flatten().unwrap_or(Id::None);
        if !has_outcome {
            self.invalid("it has no `method`, `result` or `error`", link);
            if id.number().is_none() || envelope.version.is_none() {
                return;
            }
        }
        match self.outcome(envelope, frame, link) {
            Ok(result) => take(Message::Reply { id, result }, link),
            Err(reason) => {
                take(Message::BadReply { id, error: bad_outcome(reason, envelope.error) }, link)
            }
        }
    }

    #[inline]
    fn request<'a>(
        &self,
        envelope: &Envelope<'a>,
        frame: &Frame,
        link: &Link,
    ) -> Result<(Cow<'a, str>, Body), &'static str> {
        if self.needs_version && !envelope.is_version_2() {
            return Err(NO_VERSION);
        }
        let method = envelope.method.and_then(scan::unquote).ok_or("`method` must be a string")?;
        let params =
            envelope.params(frame, link).ok_or("`params` must be an array or an object")?;
        Ok((method, params))
    }

    /// Some peers write both members, with `null` in the one that does not apply.
    #[inline]
    fn outcome(
        &self,
        envelope: &Envelope<'_>,
        frame: &Frame,
        link: &Link,
    ) -> Result<Result<Body, Failure>, &'static str> {
        let error = envelope.error.filter(|error| *error != "null");
        match (envelope.result, error) {
            _ if self.needs_version && !envelope.is_version_2() => Err(NO_VERSION),
            (Some(result), _) if error.is_none() || self.prefers_result => {
                Ok(Ok(envelope::body(result, frame, link)))
            }
            (None | Some("null"), Some(error)) => self
                .failure(error, frame, link)
                .map(Err)
                .ok_or("`error` must have an integer `code` and a string `message`"),
            _ => Err("a reply must have exactly one of `result` and `error`"),
        }
    }

    fn failure(&self, error: &str, frame: &Frame, link: &Link) -> Option<Failure> {
        let [code, message, data] = scan::pick(error, ["code", "message", "data"])?;
        let (code, message) = (code?.parse().ok()?, message.filter(|text| text.starts_with('"'))?);
        // JavaScript cuts strings between surrogates. Such a message is shown with its escapes.
        let message = scan::unquote(message).unwrap_or(Cow::Borrowed(message));
        let failure = Failure::of(self.kind(code), message).with_code(code);
        Some(match data {
            Some(data) => failure.with_encoded_data(envelope::body(data, frame, link)),
            None => failure,
        })
    }

    #[cold]
    fn invalid(&self, reason: &str, link: &mut Link) {
        self.stray(not_a_message(reason), invalid_request(), link);
    }

    /// Passes over something that has no id. A client never answers, since what it reads may well
    /// be a line of the server's log.
    #[cold]
    fn stray(&self, error: ProtocolError, answer: Failure, link: &mut Link) {
        link.skip(error);
        self.answer_stray(answer, link);
    }

    fn answer_stray(&self, answer: Failure, link: &mut Link) {
        if self.null_ids && link.setup().side == Side::Server {
            link.reject(Id::None, answer);
        }
    }
}

/// Whatever is wrong with a reply, its caller wants to know what its error says.
#[cold]
fn bad_outcome(reason: &str, error: Option<&str>) -> CodecError {
    let error = error.map(|error| Nearly(error.as_bytes()));
    Nearly::default().explain(CodecError::mismatch(reason), error)
}

fn not_a_message(reason: &str) -> ProtocolError {
    ProtocolError::invalid(format_args!("not a JSON-RPC message: {reason}"))
}

pub(crate) fn over_max_batch(limit: usize) -> String {
    format!("a batch is over the limit of {limit} elements (max_batch)")
}

pub(crate) fn invalid_request() -> Failure {
    Failure::of(FailureKind::BadRequest, "Invalid Request")
}

pub(crate) fn parse_error() -> Failure {
    Failure::of(FailureKind::BadRequest, "Parse error").with_code(code::PARSE_ERROR)
}
