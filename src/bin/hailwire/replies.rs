//! The replies file of `hailwire serve`. Version 1 must go on being read as it is today.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use hailwire::dynamic::{AnyDialect, DialectName, Json};
use hailwire::{CloseReason, Config, Connection, Event, Failure, IncomingId, Instant, SendError};
use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::exit::{Outcome, why_unsendable};
use crate::input::Input;
use crate::terminal;

const VERSION: u64 = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: u64,
    #[serde(default)]
    methods: Replies,
}

/// What each method is answered with.
#[derive(Default)]
pub struct Replies(pub BTreeMap<String, Reply>);

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with a `result` or an `error`")]
pub struct Reply {
    #[serde(default, deserialize_with = "present")]
    result: Option<Json>,
    #[serde(default, deserialize_with = "failure")]
    error: Option<Failure>,
    /// Whether the result is the call's own parameters.
    #[serde(default)]
    echo: bool,
    #[serde(default)]
    pub delay_ms: u64,
    #[serde(default)]
    pub items: Vec<Json>,
    #[serde(default)]
    pub events: Vec<MockEvent>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with the event's `name`")]
pub struct MockEvent {
    pub name: String,
    #[serde(default)]
    pub body: Json,
    /// How long after the reply it is sent. With none, it goes just ahead of the reply.
    pub after_ms: Option<u64>,
}

impl Reply {
    pub fn outcome(
        &self,
        dialect: DialectName,
        method: &str,
        params: &Json,
    ) -> Result<Json, Failure> {
        match (&self.result, &self.error) {
            (Some(result), _) => Ok(result.clone()),
            (_, Some(failure)) => Err(failure.clone()),
            _ => Ok(dialect.echo(method, params)),
        }
    }
}

impl Replies {
    /// Reads the file, and checks that the dialect can carry everything in it.
    pub fn load(path: &Path, dialect: DialectName, config: &Config) -> Outcome<Self> {
        Input::open(Some(path))?.parse(|text| {
            let whole: Json = text.parse().map_err(|error| format!("{error}"))?;
            // The version comes first, since it says what the rest may be.
            match whole.get("version") {
                Some(version) if version.as_str() == VERSION.to_string() => {}
                Some(other) => return Err(format!("it has version {other}; this reads {VERSION}")),
                None => {
                    return Err(format!(r#"expected {{"version":{VERSION},"methods":{{..}}}}"#));
                }
            }
            let File { methods, .. } = serde_json::from_str(text).map_err(|it| it.to_string())?;
            for (method, reply) in &methods.0 {
                rehearse(dialect, config, method, reply).map_err(|error| {
                    format!(
                        "`{method}` cannot be answered so in {dialect}: {}",
                        why_unsendable(&error)
                    )
                })?;
            }
            Ok(methods)
        })
    }

    /// Adds what every mock answers, unless the file says otherwise.
    pub fn with_defaults(mut self, dialect: DialectName) -> Self {
        let (echo, _) = dialect.sample_call("");
        self.0.entry(echo.into()).or_default();
        if dialect == DialectName::Vrift {
            let result = r#"{"StatusAck":{"status":"ready"}}"#.parse().ok();
            self.0.entry("Status".into()).or_insert(Reply { result, ..Reply::default() });
        }
        self
    }

    /// The result of `initialize`, where that call is the handshake.
    pub fn hello(&self) -> Option<Json> {
        self.0.get(INITIALIZE)?.result.clone()
    }
}

const INITIALIZE: &str = "initialize";

/// Gives a reply on a connection in memory, so that a fault shows now and not at some client.
fn rehearse(
    name: DialectName,
    config: &Config,
    method: &str,
    reply: &Reply,
) -> Result<(), SendError> {
    const NOW: Instant = Instant::ZERO;
    let config = config.clone().with_max_output(usize::MAX);
    let client = Config::default().with_stream_window(usize::MAX);
    let mut client = Connection::client(AnyDialect::new(name), client, NOW);
    let hello = reply.result.clone().filter(|_| method == INITIALIZE);
    let server = hello.into_iter().fold(AnyDialect::new(name), AnyDialect::with_hello);
    let mut server = Connection::server(server, config, NOW);
    if let Some(CloseReason::Unsendable(error)) = server.close_reason() {
        return Err(SendError::clone(error));
    }
    // Not every dialect has subscriptions, or a call of this name with no parameters.
    let _ = client.subscribe(true, NOW);
    let (sample, params) = name.sample_call("");
    client.call(method, &(), NOW).or_else(|_| client.call(sample, &params, NOW))?;

    let Some(id) = deliver(&mut client, &mut server) else {
        if method != INITIALIZE || reply.result.is_none() {
            terminal::warning(format_args!("{name} answers `{method}` itself, not from the file"));
        }
        return Ok(());
    };
    reply.items.iter().try_for_each(|item| server.send_item(id, item, NOW))?;
    reply.events.iter().try_for_each(|event| server.notify(&event.name, &event.body, NOW))?;
    match reply.outcome(name, method, &params) {
        Ok(result) => server.reply(id, &result, NOW),
        Err(failure) => server.fail(id, &failure, NOW),
    }
}

/// Moves bytes both ways until the server is given a call, or there are none to move.
fn deliver(client: &mut Connection, server: &mut Connection) -> Option<IncomingId> {
    let mut call = None;
    let mut carry = |from: &mut Connection, to: &mut Connection| {
        let count = from.output().len();
        to.handle_input(from.output(), Instant::ZERO);
        from.consume_output(count, Instant::ZERO);
        while let Some(event) = to.poll_event() {
            if let Event::Call(received) = event {
                call = Some(received.id());
            }
        }
        count
    };
    while carry(client, server) + carry(server, client) > 0 {}
    call
}

/// `null` is a result like any other.
fn present<'de, D: Deserializer<'de>>(reader: D) -> Result<Option<Json>, D::Error> {
    Json::deserialize(reader).map(Some)
}

fn failure<'de, D: Deserializer<'de>>(reader: D) -> Result<Option<Failure>, D::Error> {
    Option::<Json>::deserialize(reader)?
        .map(|it| it.to_failure())
        .transpose()
        .map_err(D::Error::custom)
}

impl<'de> Deserialize<'de> for Replies {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Replies {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with a member for each method")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<Self, A::Error> {
        while let Some((method, reply)) = members.next_entry::<String, Reply>()? {
            let outcomes = [reply.result.is_some(), reply.error.is_some(), reply.echo];
            let fault = if outcomes.into_iter().filter(|given| *given).count() != 1 {
                "needs exactly one of `result`, `error` and `echo`"
            } else if self.0.insert(method.clone(), reply).is_some() {
                "is given twice"
            } else {
                continue;
            };
            return Err(A::Error::custom(format_args!("`{method}` {fault}")));
        }
        Ok(self)
    }
}
