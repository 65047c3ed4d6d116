//! Reading a JSON object member by member, so that one which nobody asks for is an error.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::time::Duration;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::ScenarioError;
use crate::dynamic::Json;

/// The longest span of time, about 49 days.
pub(super) const MAX_MS: u64 = u32::MAX as u64;

pub(super) struct Members<'a> {
    /// What to call the object in an error.
    place: String,
    left: Vec<(String, &'a RawValue)>,
    asked: Vec<&'static str>,
}

impl<'a> Members<'a> {
    pub(super) fn read(place: String, text: &'a str) -> Result<Self, ScenarioError> {
        match serde_json::from_str(text) {
            Ok(Pairs(left)) => Ok(Self { place, left, asked: Vec::new() }),
            Err(error) if error.is_data() => {
                Err(ScenarioError(format!("{place} must be a JSON object")))
            }
            Err(error) => Err(ScenarioError(format!("{place} is not valid JSON: {error}"))),
        }
    }

    /// The member's JSON text.
    pub(super) fn raw(&mut self, name: &'static str) -> Option<&'a str> {
        self.asked.push(name);
        let index = self.left.iter().position(|(key, _)| key == name)?;
        Some(self.left.remove(index).1.get())
    }

    /// The member as `parse` reads it, which fails for what is not `expected`.
    pub(super) fn get<T>(
        &mut self,
        name: &'static str,
        expected: &dyn fmt::Display,
        parse: impl FnOnce(&'a str) -> Option<T>,
    ) -> Result<Option<T>, ScenarioError> {
        let Some(text) = self.raw(name) else { return Ok(None) };
        parse(text)
            .map(Some)
            .ok_or_else(|| self.error(&format_args!("`{name}` must be {expected}")))
    }

    pub(super) fn number(
        &mut self,
        name: &'static str,
        most: u64,
    ) -> Result<Option<u64>, ScenarioError> {
        self.get(name, &format_args!("a whole number from 0 to {most}"), |text| number(text, most))
    }

    pub(super) fn span(&mut self, name: &'static str) -> Result<Option<Duration>, ScenarioError> {
        Ok(self.number(name, MAX_MS)?.map(Duration::from_millis))
    }

    pub(super) fn text(&mut self, name: &'static str) -> Result<Option<String>, ScenarioError> {
        self.get(name, &"a string", |text| serde_json::from_str(text).ok())
    }

    pub(super) fn json(&mut self, name: &'static str) -> Result<Option<Json>, ScenarioError> {
        self.get(name, &"JSON", |text| text.parse().ok())
    }

    /// The value of the member that was last asked for, which must be there.
    pub(super) fn require<T>(&self, value: Option<T>) -> Result<T, ScenarioError> {
        let name = self.asked.last().unwrap_or(&"");
        value.ok_or_else(|| self.error(&format_args!("`{name}` is missing")))
    }

    pub(super) fn error(&self, problem: &dyn fmt::Display) -> ScenarioError {
        ScenarioError(format!("in {}, {problem}", self.place))
    }

    pub(super) fn finish(self) -> Result<(), ScenarioError> {
        let Some((name, _)) = self.left.first() else { return Ok(()) };
        let known = self.asked.join("`, `");
        Err(match self.asked.contains(&name.as_str()) {
            true => self.error(&format_args!("`{name}` is given twice")),
            false => self.error(&format_args!("`{name}` is unknown; the members are `{known}`")),
        })
    }
}

pub(super) fn number(text: &str, most: u64) -> Option<u64> {
    text.parse().ok().filter(|number| *number <= most)
}

/// The JSON text of each element of an array.
pub(super) fn elements(text: &str) -> Option<Vec<&RawValue>> {
    serde_json::from_str(text).ok()
}

struct Pairs<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Pairs<'de> {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Pairs<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
