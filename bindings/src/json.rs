//! JSON text, in both directions.

use std::fmt::Write;
use std::time::Duration;

use hailwire::Instant;
use hailwire::codec::{CodecError, Encode, Format, Writer, json};
use hailwire::dynamic::Json;

use crate::time;

/// A body to send. It comes from our own `stringify`, and so needs no checking.
pub struct Text<'a>(pub &'a [u8]);

impl Encode for Text<'_> {
    fn encode(&self, writer: &mut Writer<'_>) -> Result<(), CodecError> {
        match writer.format() {
            Format::Json => writer.write_trusted(self.0),
            _ => json::read::<Json>(self.0, u16::MAX)?.encode(writer)?,
        }
        Ok(())
    }
}

/// An object under construction. Writing it by hand costs a fraction of the code that serde would
/// generate for each shape, and a body is copied in without being parsed again.
pub struct Object(String);

impl Object {
    pub fn new() -> Self {
        let mut text = String::with_capacity(256);
        text.push('{');
        Self(text)
    }

    pub fn with(mut self, name: &str, value: &dyn Value) -> Self {
        self.0.push_str(if self.0.len() > 1 { ",\"" } else { "\"" });
        self.0.push_str(name);
        self.0.push_str("\":");
        value.write(&mut self.0);
        self
    }

    pub fn with_some(self, name: &str, value: Option<impl Value>) -> Self {
        match value {
            Some(value) => self.with(name, &value),
            None => self,
        }
    }

    pub fn finish(self) -> String {
        self.0 + "}"
    }
}

pub fn text(value: &dyn Value) -> String {
    let mut text = String::new();
    value.write(&mut text);
    text
}

pub trait Value {
    fn write(&self, out: &mut String);
}

impl<T: Value + ?Sized> Value for &T {
    fn write(&self, out: &mut String) {
        (**self).write(out);
    }
}

impl Value for Object {
    fn write(&self, out: &mut String) {
        out.push_str(&self.0);
        out.push('}');
    }
}

impl Value for Json {
    fn write(&self, out: &mut String) {
        out.push_str(self.as_str());
    }
}

impl Value for str {
    fn write(&self, out: &mut String) {
        if self.bytes().any(|byte| matches!(byte, b'"' | b'\\' | ..b' ')) {
            return Json::from(self).write(out);
        }
        out.push('"');
        out.push_str(self);
        out.push('"');
    }
}

impl Value for String {
    fn write(&self, out: &mut String) {
        self.as_str().write(out);
    }
}

impl Value for bool {
    fn write(&self, out: &mut String) {
        out.push_str(if *self { "true" } else { "false" });
    }
}

impl Value for u64 {
    fn write(&self, out: &mut String) {
        let _ = write!(out, "{self}");
    }
}

impl Value for f64 {
    fn write(&self, out: &mut String) {
        Json::from_value(self).unwrap_or_default().write(out);
    }
}

impl Value for usize {
    fn write(&self, out: &mut String) {
        (*self as u64).write(out);
    }
}

impl Value for Duration {
    /// In milliseconds.
    fn write(&self, out: &mut String) {
        time::micros(*self).write(out);
        out.push_str("e-3");
    }
}

impl Value for Instant {
    fn write(&self, out: &mut String) {
        self.since_origin().write(out);
    }
}

impl<T: Value> Value for Vec<T> {
    fn write(&self, out: &mut String) {
        out.push('[');
        for (index, item) in self.iter().enumerate() {
            out.push_str(if index > 0 { "," } else { "" });
            item.write(out);
        }
        out.push(']');
    }
}
