//! Bodies with their keys sorted at every depth, as upstream writes them.

use alloc::borrow::Cow;
use alloc::vec::Vec;

use super::MAX_DEPTH;
use crate::codec::{CodecError, Encode, Format, Lossy, json};
use crate::dialect::jsonrpc::scan::{self, Scanner};

/// Sorting takes many times the memory of the text, so a peer's is sorted only up to this size.
pub(super) const WORTH_SORTING: usize = 64 << 10;

/// Numbers stay text, since a trip through a float could change them.
enum Node<'a> {
    Token(&'a str),
    Text(Cow<'a, str>),
    Array(Vec<Node<'a>>),
    Object(Vec<(Cow<'a, str>, Node<'a>)>),
}

impl<'a> Node<'a> {
    fn read(scanner: &mut Scanner<'a>) -> Option<Self> {
        match scanner.peek()? {
            b'"' => scan::unquote(scanner.value()?).map(Self::Text),
            b'[' => {
                let mut items = Vec::new();
                scanner.elements(|scanner| Self::read(scanner).map(|item| items.push(item)))?;
                Some(Self::Array(items))
            }
            b'{' => {
                let mut members = Vec::new();
                scanner.members(|scanner, key| {
                    members.push((scan::unquote(key)?, Self::read(scanner)?));
                    Some(())
                })?;
                // Reversed, so that of repeated keys the last is the one that is kept.
                members.reverse();
                members.sort_by(|(a, _), (b, _)| a.cmp(b));
                members.dedup_by(|(a, _), (b, _)| a == b);
                Some(Self::Object(members))
            }
            _ => scanner.value().map(Self::Token),
        }
    }

    fn write(&self, out: &mut Vec<u8>) -> Result<(), CodecError> {
        match self {
            Self::Token(token) => out.extend_from_slice(token.as_bytes()),
            Self::Text(text) => json::write::<str>(text, out)?,
            Self::Array(items) => {
                out.push(b'[');
                for (index, item) in items.iter().enumerate() {
                    out.extend((index > 0).then_some(b','));
                    item.write(out)?;
                }
                out.push(b']');
            }
            Self::Object(members) => {
                out.push(b'{');
                for (index, (key, value)) in members.iter().enumerate() {
                    out.extend((index > 0).then_some(b','));
                    json::write::<str>(key, out)?;
                    out.push(b':');
                    value.write(out)?;
                }
                out.push(b'}');
            }
        }
        Ok(())
    }
}

/// Appends `body`, which will lie inside `enclosing` levels of its frame.
pub(super) fn write(
    body: &dyn Encode,
    enclosing: u16,
    out: &mut Vec<u8>,
) -> Result<(), CodecError> {
    let mut unsorted = Vec::new();
    Format::Json.encode_unchecked(&Lossy(body), &mut unsorted)?;
    // Upstream closes the connection on what fails this check, and it bounds the recursion here.
    json::check(&unsorted, MAX_DEPTH - enclosing)?;
    scan::payload(&unsorted, Node::read)?.write(out)
}
