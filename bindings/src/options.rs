//! Reading the options of a connection.

use std::time::Duration;

use hailwire::codec::json;
use hailwire::dialect::mcp::Revision;
use hailwire::dynamic::{AnyDialect, DialectName, Json};
use hailwire::{Config, Side};
use serde::de::DeserializeOwned;
use wasm_bindgen::prelude::wasm_bindgen;

use crate::error::{Thrown, bad_argument};
use crate::time;

/// No size may be set above this. A frame is held several times over on its way to JavaScript, and
/// running out of a module's 4 GiB traps.
pub const MAX_SIZE: usize = 64 << 20;

/// Griffon's CBOR is read through a tree, in which one byte can take 72.
const MAX_GRIFFON_FRAME: usize = 16 << 20;

/// Reading a body recurses, and running out of stack traps.
const MAX_DEPTH: usize = 512;

type Setter<T> = (&'static str, fn(Config, T) -> Config);

const SIZES: [Setter<usize>; 6] = [
    ("maxHeader", Config::with_max_header),
    ("maxBatch", Config::with_max_batch),
    ("maxInFlight", Config::with_max_in_flight),
    ("maxOutput", Config::with_max_output),
    ("maxBacklog", Config::with_max_backlog),
    ("streamWindow", Config::with_stream_window),
];

const TIMEOUTS: [Setter<Duration>; 6] = [
    ("handshakeTimeout", Config::with_handshake_timeout),
    ("callTimeout", Config::with_call_timeout),
    ("stallTimeout", Config::with_stall_timeout),
    ("closeTimeout", Config::with_close_timeout),
    ("orderTimeout", Config::with_order_timeout),
    ("idleTimeout", Config::with_idle_timeout),
];

#[wasm_bindgen]
extern "C" {
    /// For the dialects that stamp their events. It is the one import, and runs no user's code.
    #[wasm_bindgen(js_namespace = Date, js_name = now)]
    fn date_now() -> f64;
}

pub fn side(name: &str) -> Result<Side, Thrown> {
    match name {
        "client" => Ok(Side::Client),
        "server" => Ok(Side::Server),
        _ => Err(bad_argument("`from` is \"client\" or \"server\"")),
    }
}

pub fn dialect_name(name: &str) -> Result<DialectName, Thrown> {
    name.parse().map_err(bad_argument)
}

/// An object of options, any of which may be absent.
pub struct Options(Json);

impl Options {
    pub fn parse(text: &str) -> Result<Self, Thrown> {
        text.parse().map(Self).map_err(bad_argument)
    }

    pub fn dialect_name(&self) -> Result<DialectName, Thrown> {
        self.text("dialect")?.map_or(Ok(DialectName::Hail), |name| dialect_name(&name))
    }

    pub fn dialect(&self) -> Result<AnyDialect, Thrown> {
        let mut dialect =
            AnyDialect::new(self.dialect_name()?).with_clock(|| time::duration(date_now()));
        if let Some(name) = self.text("name")? {
            dialect = dialect.with_name(&name);
        }
        if let Some(name) = self.text("revision")? {
            let wrong = || bad_argument("`revision` is a revision of MCP, such as \"2026-07-28\"");
            dialect = dialect.with_revision(Revision::from_name(&name).ok_or_else(wrong)?);
        }
        if let Some(versions) = self.group("versions") {
            let version = |name| versions.required(name, versions.count(name, u32::MAX as usize)?);
            dialect = dialect.with_versions(version("min")? as u32..=version("max")? as u32);
        }
        dialect = self.0.get("data").into_iter().fold(dialect, AnyDialect::with_data);
        Ok(self.0.get("hello").into_iter().fold(dialect, AnyDialect::with_hello))
    }

    pub fn config(&self) -> Result<Config, Thrown> {
        let mut config =
            self.max_frame()?.into_iter().fold(Config::default(), Config::with_max_frame);
        for (name, set) in SIZES {
            config = self.count(name, MAX_SIZE)?.into_iter().fold(config, set);
        }
        for (name, set) in TIMEOUTS {
            config = self.duration(name)?.into_iter().fold(config, set);
        }
        if let Some(levels) = self.count("maxDepth", MAX_DEPTH)? {
            config = config.with_max_depth(levels as u16);
        }
        if let Some(names) = self.read::<Vec<String>>("capabilities", "an array of strings")? {
            config = config.with_capabilities(names);
        }
        config = match self.group("heartbeat") {
            None => config,
            Some(off) if off.is_false() => config.without_heartbeat(),
            Some(on) => config.with_heartbeat(
                on.required("interval", on.duration("interval")?)?,
                on.required("timeout", on.duration("timeout")?)?,
            ),
        };
        Ok(match self.group("rateLimit") {
            None => config,
            Some(off) if off.is_false() => config.without_rate_limit(),
            Some(on) => config.with_rate_limit(
                on.required("calls", on.count("calls", u32::MAX as usize)?)? as u32,
                on.required("window", on.duration("window")?)?,
            ),
        })
    }

    pub fn max_frame(&self) -> Result<Option<usize>, Thrown> {
        let is_griffon = self.dialect_name()? == DialectName::Griffon;
        self.count("maxFrame", if is_griffon { MAX_GRIFFON_FRAME } else { MAX_SIZE })
    }

    pub fn text(&self, name: &str) -> Result<Option<String>, Thrown> {
        self.read(name, "a string")
    }

    pub fn flag(&self, name: &str) -> bool {
        self.0.get(name).is_some_and(|value| value.as_str() == "true")
    }

    fn count(&self, name: &str, max: usize) -> Result<Option<usize>, Thrown> {
        let Some(value) = self.0.get(name) else { return Ok(None) };
        let count = value.as_str().parse().ok().filter(|count| *count <= max);
        let wrong = || bad_argument(format_args!("`{name}` is a whole number from 0 to {max}"));
        count.map(Some).ok_or_else(wrong)
    }

    fn duration(&self, name: &str) -> Result<Option<Duration>, Thrown> {
        const WANTED: &str = "a number of milliseconds, 0 or more";
        match self.read::<f64>(name, WANTED)? {
            Some(..0.0) => Err(bad_argument(format_args!("`{name}` is {WANTED}"))),
            millis => Ok(millis.map(time::duration)),
        }
    }

    fn group(&self, name: &str) -> Option<Self> {
        self.0.get(name).map(Self)
    }

    fn is_false(&self) -> bool {
        self.0.as_str() == "false"
    }

    fn required<T>(&self, name: &str, value: Option<T>) -> Result<T, Thrown> {
        value.ok_or_else(|| bad_argument(format_args!("`{name}` is missing from {}", self.0)))
    }

    fn read<T: DeserializeOwned>(&self, name: &str, wanted: &str) -> Result<Option<T>, Thrown> {
        let value = self.0.get(name).map(|value| json::read(value.as_str().as_bytes(), 2));
        value.transpose().map_err(|_| bad_argument(format_args!("`{name}` is {wanted}")))
    }
}
