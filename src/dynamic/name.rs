//! The names of the built-in dialects, and a sample conversation in each.

use alloc::string::String;
use core::fmt;
use core::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::json::{Json, Object, array_of};
use crate::text::Escaped;

/// One of the built-in dialects. It parses from, and displays as, its name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum DialectName {
    /// `hail`, in which a client asks for JSON bodies.
    #[default]
    Hail,
    /// `hail-cbor`: `hail`, in which a client asks for CBOR bodies.
    HailCbor,
    /// `jsonrpc`, a line to a frame.
    JsonRpc,
    /// `lsp`
    Lsp,
    /// `mcp`
    Mcp,
    /// `yerd`
    Yerd,
    /// `sqry`
    Sqry,
    /// `shepherd`
    Shepherd,
    /// `ndjson`
    Ndjson,
    /// `vrift`
    Vrift,
    /// `griffon`
    Griffon,
}

impl DialectName {
    /// All of them.
    pub const ALL: &[Self] = &[
        Self::Hail,
        Self::HailCbor,
        Self::JsonRpc,
        Self::Lsp,
        Self::Mcp,
        Self::Yerd,
        Self::Sqry,
        Self::Shepherd,
        Self::Ndjson,
        Self::Vrift,
        Self::Griffon,
    ];

    /// The name, such as `hail-cbor`.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Hail => "hail",
            Self::HailCbor => "hail-cbor",
            Self::JsonRpc => "jsonrpc",
            Self::Lsp => "lsp",
            Self::Mcp => "mcp",
            Self::Yerd => "yerd",
            Self::Sqry => "sqry",
            Self::Shepherd => "shepherd",
            Self::Ndjson => "ndjson",
            Self::Vrift => "vrift",
            Self::Griffon => "griffon",
        }
    }

    /// Whether [`with_versions`](super::AnyDialect::with_versions) has any effect.
    pub const fn has_versions(self) -> bool {
        matches!(self, Self::Hail | Self::HailCbor)
    }

    /// The method and parameters of a call that is valid on this wire and carries `text`.
    ///
    /// The method is `echo`, except in vrift, whose list of requests is fixed.
    pub fn sample_call(self, text: &str) -> (&'static str, Json) {
        match self {
            Self::Vrift => ("RegisterWorkspace", object("project_root", &text.into())),
            Self::Griffon => ("echo", array_of(&text.into())),
            _ => ("echo", object("text", &text.into())),
        }
    }

    /// The name and body of an event that carries `text`, for a wire that has events.
    pub fn sample_event(self, text: &str) -> (&'static str, Json) {
        ("note", object("text", &text.into()))
    }

    /// A result that is valid on this wire and carries a call's parameters back.
    ///
    /// | Dialect | Result |
    /// |---|---|
    /// | yerd, shepherd | the parameters, with the method as their `type` |
    /// | griffon | `ok`, with the arguments as JSON text in `output` |
    /// | vrift | a `RegisterAck` for the sample call, else a `StatusAck` of the JSON text |
    /// | mcp | the parameters, or `{}` for none |
    /// | the others | the parameters |
    ///
    /// A token that a hailwire caller has added to ask for progress is left out.
    pub fn echo(self, method: &str, params: &Json) -> Json {
        let text = || Json::from(params.as_str());
        match self {
            Self::Yerd | Self::Shepherd => {
                Object::new().with("type", &method.into()).with_members(params, "type").finish()
            }
            Self::Mcp if params.is_null() => Object::new().finish(),
            Self::Griffon => {
                let ok = Json::from_value(&true).unwrap_or_default();
                Object::new().with("ok", &ok).with("output", &text()).finish()
            }
            Self::Vrift => match params.get("project_root") {
                Some(root) => {
                    let ack = Object::new()
                        .with("workspace_id", &root)
                        .with("vdird_socket", &"".into())
                        .with("vdir_mmap_path", &"".into());
                    object("RegisterAck", &ack.finish())
                }
                None => object("StatusAck", &object("status", &text())),
            },
            _ => self.without_our_token(params),
        }
    }
}

fn object(name: &str, value: &Json) -> Json {
    Object::new().with(name, value).finish()
}

impl fmt::Display for DialectName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl FromStr for DialectName {
    type Err = UnknownDialect;

    /// Case does not matter.
    fn from_str(name: &str) -> Result<Self, UnknownDialect> {
        let found = Self::ALL.iter().find(|known| known.as_str().eq_ignore_ascii_case(name));
        found.copied().ok_or_else(|| UnknownDialect(name.into()))
    }
}

impl Serialize for DialectName {
    fn serialize<S: Serializer>(&self, writer: S) -> Result<S::Ok, S::Error> {
        writer.serialize_str(self.as_str())
    }
}

impl<'de> Deserialize<'de> for DialectName {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        String::deserialize(reader)?.parse().map_err(serde::de::Error::custom)
    }
}

/// No built-in dialect has this name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownDialect(String);

impl fmt::Display for UnknownDialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "unknown dialect `{}`; the dialects are", Escaped(&self.0))?;
        let mut gap = " ";
        DialectName::ALL
            .iter()
            .try_for_each(|name| write!(f, "{}{name}", core::mem::replace(&mut gap, ", ")))
    }
}

impl core::error::Error for UnknownDialect {}
