//! CBOR, and the only file that names serde_cbor.
//!
//! That crate is unmaintained (RUSTSEC-2021-0127). It is here because Griffon runs it, and what
//! its reader lets pass is part of that wire.

use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::tree::Tree;
use super::{CodecError, json};

/// serde_cbor's own limit, which cannot be raised.
const MAX_DEPTH: u16 = 127;

pub(super) fn write<T: Serialize + ?Sized>(value: &T, out: &mut Vec<u8>) -> Result<(), CodecError> {
    let start = out.len();
    write_directly(value, out)?;
    if leaks_serde_json(out.get(start..).unwrap_or_default()) {
        let mut text = Vec::new();
        json::write(value, &mut text)?;
        out.truncate(start);
        write_directly(&json::read::<Tree>(&text, MAX_DEPTH)?, out)?;
    }
    Ok(())
}

fn write_directly<T: Serialize + ?Sized>(value: &T, out: &mut Vec<u8>) -> Result<(), CodecError> {
    #[cfg(feature = "std")]
    let out = serde_cbor::ser::IoWrite::new(out);
    value.serialize(&mut serde_cbor::Serializer::new(out)).map_err(CodecError::mismatch)
}

/// A `RawValue`, and any JSON number once some crate turns on `arbitrary_precision`, serialises as
/// a map with a private key that only serde_json understands. Such a value goes by way of JSON.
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
