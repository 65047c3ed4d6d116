//! Why a daemon that never says so may have refused a call.

use std::fmt::{self, Display};

use hailwire::dialect::{shepherd, yerd};
use hailwire::dynamic::{DialectName, Json};
use hailwire::{Body, CloseReason};
use serde::de::value::MapDeserializer;
use serde::de::{self, DeserializeOwned};
use serde_json::{Map, Value};

use crate::exit::{Exit, Status};

/// Adds the likely cause to the end of a call that got no reply.
pub fn explain(exit: Exit, dialect: DialectName, method: &str, params: &Body) -> Exit {
    let has_hung_up =
        matches!(exit.closed, Some(CloseReason::PeerClosed | CloseReason::Transport(_)));
    let (habit, fault) = match dialect {
        DialectName::Shepherd if exit.status == Status::Timeout && method == "list_entries" => {
            return exit.note("shepherdd never answers `list_entries`: call `get_state`");
        }
        DialectName::Shepherd if exit.status == Status::Timeout => (
            "shepherdd does not answer a command that it cannot read",
            fault::<shepherd::Command>(method, params, &[]),
        ),
        DialectName::Yerd if has_hung_up => (
            "yerdd hangs up on a request that it cannot read",
            fault::<yerd::Request>(method, params, yerd::UNTYPED_REQUESTS),
        ),
        _ => return exit,
    };
    exit.note_some(fault.map(|fault| format!("{habit}, and {fault}")))
}

/// What keeps a call from being one of the catalogue `T`, or of its `untyped` rest.
fn fault<T: DeserializeOwned>(method: &str, params: &Body, untyped: &[&str]) -> Option<String> {
    let mut message: Map<String, Value> = params.decode().unwrap_or_default();
    let tag = message.entry("type").or_insert(method.into()).as_str()?.to_owned();
    if tags::<T>().contains(&&*tag) {
        let error = T::deserialize(Value::Object(message)).err()?;
        return Some(format!("the fields do not fit `{tag}`: {error}"));
    } else if untyped.contains(&&*tag) {
        return None;
    }
    let likeness = |name: &&&str| strsim::normalized_damerau_levenshtein(&tag.to_lowercase(), name);
    let known = tags::<T>().iter().chain(untyped);
    let nearest = known.max_by(|a, b| likeness(a).total_cmp(&likeness(b)))?;
    Some(format!("it has no {}; the nearest is `{nearest}`", Json::from(&*tag)))
}

/// The tags of an enum, which serde lists when it meets one that is not among them.
fn tags<T: DeserializeOwned>() -> &'static [&'static str] {
    let Err(Tags(tags)) = T::deserialize(MapDeserializer::new([("type", "")].into_iter())) else {
        return &[];
    };
    tags
}

#[derive(Debug)]
struct Tags(&'static [&'static str]);

impl de::Error for Tags {
    fn custom<T: Display>(_: T) -> Self {
        Self(&[])
    }

    fn unknown_variant(_: &str, expected: &'static [&'static str]) -> Self {
        Self(expected)
    }
}

impl Display for Tags {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.join(", ").fmt(f)
    }
}

impl std::error::Error for Tags {}
