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
    bytes: Spare,
    /// `None` if it has not written.
    format: Option<Format>,
    /// Whether the bytes are still to be checked, if they go in an envelope.
    is_raw: bool,
    outcome: Result<(), CodecError>,
}

impl<'a, T: Encode + ?Sized> Staged<'a, T> {
    /// With no threads there is nobody to hold up, and the value is left to write itself in place.
    #[inline]
    pub(crate) fn new(format: Format, value: &'a T) -> Self {
        if !cfg!(feature = "std") || value.is_encoded() {
            return Self {
                value,
                bytes: Spare(Vec::new()),
                format: None,
                is_raw: false,
                outcome: Ok(()),
            };
        }
        let mut bytes = Spare(take_spare());
        let mut writer = Writer::new(format, &mut bytes.0, false);
        let (outcome, is_raw) = (value.encode(&mut writer), writer.has_raw);
        Self { value, bytes, format: Some(format), is_raw, outcome }
    }
}

impl<T: Encode + ?Sized> Encode for Staged<'_, T> {
    #[inline]
    fn encode(&self, writer: &mut Writer<'_>) -> Result<(), CodecError> {
        match &self.outcome {
            outcome if self.format != Some(writer.format()) || !writer.agrees_with(outcome) => {
                self.value.encode(writer)
            }
            Err(error) => Err(error.clone()),
            Ok(()) if self.is_raw => writer.write_raw(&self.bytes.0),
            Ok(()) => {
                writer.write_trusted(&self.bytes.0);
                Ok(())
            }
        }
    }
}

/// A buffer that goes back to its thread.
struct Spare(Vec<u8>);

#[inline]
fn take_spare() -> Vec<u8> {
    #[cfg(feature = "std")]
    return SPARE.try_with(core::cell::Cell::take).unwrap_or_default();
    #[cfg(not(feature = "std"))]
    Vec::new()
}

#[cfg(feature = "std")]
impl Drop for Spare {
    #[inline]
    fn drop(&mut self) {
        if (1..=KEPT).contains(&self.0.capacity()) {
            self.0.clear();
            let _ = SPARE.try_with(|spare| spare.set(core::mem::take(&mut self.0)));
        }
    }
}
