//! What a frame holds, before any dialect has judged it.

use alloc::vec::Vec;

use super::scan::{self, Scanner};
use crate::codec::{Body, CodecError, Format};
use crate::dialect::{Id, Link};
use crate::frame::Frame;

/// The JSON text of each member that is present. A `null` is present.
#[derive(Clone, Copy)]
pub(crate) struct Envelope<'a> {
    pub(crate) version: Option<&'a str>,
    pub(crate) id: Option<&'a str>,
    pub(crate) method: Option<&'a str>,
    pub(crate) params: Option<&'a str>,
    pub(crate) result: Option<&'a str>,
    pub(crate) error: Option<&'a str>,
}

/// A frame's payload, or an element of a batch.
pub(crate) enum Value<'a> {
    Object(Envelope<'a>),
    /// The elements of a payload. Those of a nested array are not kept.
    Array(Vec<Value<'a>>),
    /// An array with more elements than a batch may have.
    LongArray,
    Scalar,
}

impl<'a> Value<'a> {
    #[inline]
    pub(crate) fn read(payload: &'a [u8], max_batch: usize) -> Result<Self, CodecError> {
        scan::payload(payload, |scanner| match scanner.peek()? {
            b'[' => Self::batch(scanner, max_batch),
            _ => Self::element(scanner),
        })
    }

    fn batch(scanner: &mut Scanner<'a>, max_batch: usize) -> Option<Self> {
        let mut batch = Self::Array(Vec::new());
        scanner.elements(|scanner| {
            let element = Self::element(scanner)?;
            match &mut batch {
                Self::Array(elements) if elements.len() < max_batch => elements.push(element),
                _ => batch = Self::LongArray,
            }
            Some(())
        })?;
        Some(batch)
    }

    #[inline]
    fn element(scanner: &mut Scanner<'a>) -> Option<Self> {
        match scanner.peek()? {
            b'{' => {
                let [version, id, method, params, result, error] =
                    scanner.pick(["jsonrpc", "id", "method", "params", "result", "error"])?;
                Some(Self::Object(Envelope { version, id, method, params, result, error }))
            }
            b'[' => scanner.value().map(|_| Self::Array(Vec::new())),
            _ => scanner.value().map(|_| Self::Scalar),
        }
    }
}

impl Envelope<'_> {
    #[inline]
    pub(crate) fn is_version_2(&self) -> bool {
        self.version == Some("\"2.0\"")
            || self.version.and_then(scan::unquote).is_some_and(|version| version == "2.0")
    }

    /// The parameters, unless they are of a type that is not allowed. `null` counts as absent.
    #[inline]
    pub(crate) fn params(&self, frame: &Frame, link: &Link) -> Option<Body> {
        match self.params {
            None | Some("null") => Some(Body::default()),
            Some(params) => params.starts_with(['{', '[']).then(|| body(params, frame, link)),
        }
    }
}

#[inline]
pub(crate) fn body(value: &str, frame: &Frame, link: &Link) -> Body {
    link.body(frame, Format::Json, value.as_bytes())
}

/// The id that a value is, if it is a string, a number or `null`.
#[inline]
pub(crate) fn id(value: &str) -> Option<Id> {
    match (value.parse(), value.as_bytes().first()?) {
        (Ok(number), _) => Some(Id::Number(number)),
        (_, b'n') => Some(Id::None),
        (_, b'"' | b'-' | b'0'..=b'9') => Some(Id::Verbatim(value.as_bytes().into())),
        _ => None,
    }
}
