//! Reading and writing rkyv archives, and the checks that their format is vrift's.

use alloc::vec::Vec;

use rkyv::api::high::{HighSerializer, HighValidator};
use rkyv::bytecheck::CheckBytes;
use rkyv::primitive::{ArchivedU32, ArchivedUsize};
use rkyv::rancor::{Failure, Strategy};
use rkyv::ser::allocator::ArenaHandle;
use rkyv::util::AlignedVec;
use rkyv::{Archive, Archived, Deserialize, Serialize};

use super::{Request, Response};
use crate::codec::CodecError;

// Cargo applies rkyv's format features to a whole build, so any other crate can change the wire.
const _: () = {
    #[diagnostic::on_unimplemented(
        message = "vrift needs rkyv's default format, and another crate has changed it",
        note = "find who turns on `big_endian`, `unaligned` or `pointer_width_*` with `cargo tree -e features -i rkyv`"
    )]
    trait DefaultFormat {}
    impl DefaultFormat for rkyv::rend::u32_le {}
    const fn check<T: DefaultFormat>() {}
    check::<ArchivedU32>();
    check::<ArchivedUsize>();
    assert!(size_of::<Archived<Request>>() == ROOT && size_of::<Archived<Response>>() == ROOT);
};

/// The size of the root, which ends every payload.
const ROOT: usize = 72;
const ALIGNMENT: usize = 8;

pub(super) fn write<T>(message: &T) -> Result<Vec<u8>, CodecError>
where
    T: for<'a> Serialize<HighSerializer<Vec<u8>, ArenaHandle<'a>, Failure>>,
{
    rkyv::api::high::to_bytes_in(message, Vec::new()).map_err(CodecError::mismatch)
}

/// Validates a payload, wherever it lies in memory, and reads it.
pub(super) fn read<T>(payload: &[u8]) -> Result<T, CodecError>
where
    T: Archive,
    T::Archived: for<'a> CheckBytes<HighValidator<'a, Failure>>
        + Deserialize<T, Strategy<rkyv::de::Pool, Failure>>,
{
    if payload.len() < ROOT || !payload.len().is_multiple_of(ALIGNMENT) {
        return Err(CodecError::malformed(format_args!(
            "bad archive: {} bytes is not a multiple of {ALIGNMENT} from {ROOT} up",
            payload.len()
        )));
    }
    let mut aligned = AlignedVec::<ALIGNMENT>::with_capacity(payload.len());
    aligned.extend_from_slice(payload);
    // rkyv's own messages hold addresses, which would make the same input give different errors.
    rkyv::from_bytes(&aligned).map_err(|Failure| {
        let tag = payload.get(payload.len() - ROOT).copied().unwrap_or(0);
        CodecError::malformed(format_args!(
            "bad archive with tag {tag}: a tag, marker, offset or text in it is not valid"
        ))
    })
}
