//! Encoding a value ahead of its send, so that its `Serialize` code runs with nothing locked.

use alloc::vec::Vec;

use super::{CodecError, Encode, Format, Writer};

/// The most room that a thread keeps between sends.
#[cfg(feature = "std")]
const KEPT: usize = 64 << 10;

#[cfg(feature = "std")]
std::thread_local! {
    static SPARE: core::cell::Cell<Vec<u8>> = const { core::cell::Cell::new(Vec::new()) };
}

/// A value with what it wrote in one format, which is copied if that format is asked for. A failure
/// is kept too, so that it shows just where it would have.
pub(crate) struct Staged<'a, T: ?Sized> {
    value: &'a T,
    bytes: Vec<u8>,
    written: Option<Written>,
}

struct Written {
    format: Format,
    /// Whether the bytes are still to be checked, if they go in an envelope.
    is_raw: bool,
    outcome: Result<(), CodecError>,
}

impl<'a, T: Encode + ?Sized> Staged<'a, T> {
    /// With no threads there is nobody to hold up, and the value is left to write itself in place.
    #[inline]
    pub(crate) fn new(format: Format, value: &'a T) -> Self {
        let mut staged = Self { value, bytes: Vec::new(), written: None };
        if cfg!(feature = "std") && !value.is_encoded() {
            staged.bytes = take_spare();
            let mut writer = Writer::new(format, &mut staged.bytes, false);
            let outcome = value.encode(&mut writer);
            staged.written = Some(Written { format, is_raw: writer.has_raw, outcome });
        }
        staged
    }
}

impl<T: Encode + ?Sized> Encode for Staged<'_, T> {
    #[inline]
    fn encode(&self, writer: &mut Writer<'_>) -> Result<(), CodecError> {
        match &self.written {
            Some(written)
                if written.format == writer.format() && writer.agrees_with(&written.outcome) =>
            {
                written.copy(&self.bytes, writer)
            }
            _ => self.value.encode(writer),
        }
    }
}

impl Written {
    fn copy(&self, bytes: &[u8], writer: &mut Writer<'_>) -> Result<(), CodecError> {
        self.outcome.clone()?;
        if self.is_raw {
            return writer.write_raw(bytes);
        }
        writer.write_trusted(bytes);
        Ok(())
    }
}

#[inline]
fn take_spare() -> Vec<u8> {
    #[cfg(feature = "std")]
    return SPARE.try_with(core::cell::Cell::take).unwrap_or_default();
    #[cfg(not(feature = "std"))]
    Vec::new()
}

#[cfg(feature = "std")]
impl<T: ?Sized> Drop for Staged<'_, T> {
    #[inline]
    fn drop(&mut self) {
        if (1..=KEPT).contains(&self.bytes.capacity()) {
            self.bytes.clear();
            let _ = SPARE.try_with(|spare| spare.set(core::mem::take(&mut self.bytes)));
        }
    }
}
