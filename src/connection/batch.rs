//! Sending several calls and events in one frame.

use alloc::vec::Vec;

use crate::codec::Encode;

/// Calls and events to send in one frame, in a dialect that has batches.
#[derive(Default)]
pub struct Batch<'a> {
    elements: Vec<Element<'a>>,
}

pub(crate) struct Element<'a> {
    pub(crate) method: &'a str,
    pub(crate) body: &'a (dyn Encode + Sync),
    pub(crate) is_call: bool,
}

impl<'a> Batch<'a> {
    /// An empty batch.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a call.
    #[must_use]
    pub fn call(mut self, method: &'a str, params: &'a (impl Encode + Sync)) -> Self {
        self.elements.push(Element { method, body: params, is_call: true });
        self
    }

    /// Adds an event.
    #[must_use]
    pub fn notify(mut self, method: &'a str, body: &'a (impl Encode + Sync)) -> Self {
        self.elements.push(Element { method, body, is_call: false });
        self
    }

    /// The same calls and events, with other bodies.
    pub(crate) fn with_bodies(&self, bodies: &'a [impl Encode + Sync]) -> Self {
        let pairs = self.elements.iter().zip(bodies);
        Self { elements: pairs.map(|(element, body)| Element { body, ..*element }).collect() }
    }

    pub(crate) fn elements(&self) -> &[Element<'a>] {
        &self.elements
    }
}

impl core::fmt::Debug for Batch<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_list().entries(self.elements.iter().map(|element| element.method)).finish()
    }
}
