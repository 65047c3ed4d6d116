//! CBOR, and the only file that names serde_cbor.
//!
//! That crate is unmaintained (RUSTSEC-2021-0127). It is here because Griffon runs it, and what
//! its reader lets pass is part of that wire.

use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::CodecError;
use super::exact::{Exact, Place};
use super::tree::Tree;

/// serde_cbor's own limit, which cannot be raised.
const MAX_DEPTH: u16 = 127;

pub(super) fn write(value: &impl Serialize, out: &mut Vec<u8>) -> Result<(), CodecError> {
    let start = out.len();
    write_directly(value, out)?;
    mend(start, out)
}

fn write_directly(value: &impl Serialize, out: &mut Vec<u8>) -> Result<(), CodecError> {
    value.serialize(&mut serde_cbor::Serializer::new(out)).map_err(CodecError::mismatch)
}

/// A `RawValue`, and any JSON number once some crate turns on `arbitrary_precision`, serialises as
/// a map with a private key that only serde_json understands. This puts the values in their place.
fn mend(start: usize, out: &mut Vec<u8>) -> Result<(), CodecError> {
    let cbor = out.get(start..).unwrap_or_default();
    if !leaks_serde_json(cbor) {
        return Ok(());
    }
    let mut tree = read(cbor, MAX_DEPTH)?;
    expand_raw_values(&mut tree)?;
    out.truncate(start);
    write_directly(&Exact(&tree, Place::Unwatched), out)
}

fn expand_raw_values(tree: &mut Tree) -> Result<(), CodecError> {
    match tree {
        Tree::Array(items) => items.iter_mut().try_for_each(expand_raw_values),
        Tree::Map(members) => match members.as_mut_slice() {
            [(Tree::Text(key), Tree::Text(json))] if key == "$serde_json::private::RawValue" => {
                Tree::from_json(json.as_bytes(), MAX_DEPTH).map(|value| *tree = value)
            }
            members => members.iter_mut().try_for_each(|(_, value)| expand_raw_values(value)),
        },
        _ => Ok(()),
    }
}

fn leaks_serde_json(cbor: &[u8]) -> bool {
    memchr::memchr_iter(b'$', cbor).any(|at| {
        let around = cbor.get(at.saturating_sub(3)..).unwrap_or_default();
        matches!(around, [0xa1, 0x78, _, key @ ..] if key.starts_with(b"$serde_json::private::"))
    })
}

pub(super) fn read<'a, T: Deserialize<'a>>(
    bytes: &'a [u8],
    max_depth: u16,
) -> Result<T, CodecError> {
    if max_depth < MAX_DEPTH && bytes.len() > max_depth.into() {
        let tree: Tree = read(bytes, MAX_DEPTH)?;
        if tree.depth() > max_depth.into() {
            return Err(CodecError::too_deep(max_depth));
        }
    }
    serde_cbor::from_slice(bytes).map_err(explain)
}

fn explain(error: serde_cbor::Error) -> CodecError {
    let message = alloc::format!("{error}");
    if error.is_data() {
        CodecError::mismatch(message)
    } else if message.starts_with("recursion limit") {
        CodecError::too_deep(MAX_DEPTH)
    } else {
        CodecError::malformed(format_args!("bad CBOR: {message}"))
    }
}
