//! How far a call has got.

use alloc::string::String;

/// A handler's report of how far its call has got.
///
/// ```
/// let progress = hailwire::Progress::new(3.0).with_total(12.0).with_message("src/main.rs");
/// assert_eq!(progress.fraction(), Some(0.25));
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Progress {
    done: f64,
    total: Option<f64>,
    message: Option<String>,
}

/// Its numbers are always finite.
impl Eq for Progress {}

impl Progress {
    /// So much is `done`, in any unit. A number that is not finite counts as zero.
    pub fn new(done: f64) -> Self {
        Self { done: if done.is_finite() { done } else { 0.0 }, total: None, message: None }
    }

    /// Says how much there is to do in all. A number that is not finite says nothing.
    #[must_use]
    pub fn with_total(self, total: f64) -> Self {
        Self { total: total.is_finite().then_some(total), ..self }
    }

    /// Adds text for people.
    #[must_use]
    pub fn with_message(self, message: impl Into<String>) -> Self {
        Self { message: Some(message.into()), ..self }
    }

    /// How much is done.
    pub fn done(&self) -> f64 {
        self.done
    }

    /// How much there is in all, if that is known.
    pub fn total(&self) -> Option<f64> {
        self.total
    }

    /// The text for people.
    pub fn message(&self) -> Option<&str> {
        self.message.as_deref()
    }

    /// The part that is done, from 0 to 1, if the total is known and above zero.
    pub fn fraction(&self) -> Option<f64> {
        self.total.filter(|total| *total > 0.0).map(|total| (self.done / total).clamp(0.0, 1.0))
    }

    pub(crate) fn from_parts(done: f64, total: Option<f64>, message: Option<String>) -> Self {
        Self { message, ..Self::new(done).with_total(total.unwrap_or(f64::NAN)) }
    }
}
