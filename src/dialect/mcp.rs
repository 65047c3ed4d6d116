//! The Model Context Protocol over a byte stream. `docs/dialects/mcp.md` describes it.

use alloc::borrow::Cow;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::jsonrpc::initialize::{self, Greeting, INITIALIZE};
use super::jsonrpc::profile::HANDLER_FAILED;
use super::jsonrpc::{Member, Message, Profile, member, scan};
use super::{Cancellation, Dialect, Hello, Id, Link, Liveness, Outgoing, Rules, Setup, Side};
use crate::codec::{Body, CodecError, Encode, Format};
use crate::error::{ProtocolError, SendError};
use crate::failure::{Failure, FailureKind};
use crate::frame::{Frame, Framing};

const LATEST: &str = "2025-11-25";
/// The one revision that has batches.
const WITH_BATCHES: &str = "2025-03-26";
const REVISIONS: [&str; 4] = ["2024-11-05", WITH_BATCHES, "2025-06-18", LATEST];

const PROFILE: Profile = Profile {
    // The official TypeScript SDK has -32000 for a closed connection, and -32001 for a timeout.
    codes: &[HANDLER_FAILED, (FailureKind::TimedOut, -32001)],
    null_ids: false,
    batches: false,
    write_body: write_object,
    ..Profile::PLAIN
};

const CANCEL: (&str, &str) = ("notifications/cancelled", "requestId");
const INITIALIZED: &[u8] = br#"{"jsonrpc":"2.0","method":"notifications/initialized"}"#;

/// Each capability, with the side that has it and the method that shows it.
const CAPABILITIES: [(&str, Side, &str); 8] = [
    ("completions", Side::Server, "completion/complete"),
    ("logging", Side::Server, "logging/setLevel"),
    ("prompts", Side::Server, "prompts/list"),
    ("resources", Side::Server, "resources/list"),
    ("tools", Side::Server, "tools/list"),
    ("elicitation", Side::Client, "elicitation/create"),
    ("roots", Side::Client, "roots/list"),
    ("sampling", Side::Client, "sampling/createMessage"),
];

/// MCP's stdio transport: JSON-RPC on lines, with `initialize`, `ping` and cancellation.
///
/// The peer's `initialize` parameters or result become the [`Hello`]'s body, and the agreed revision
/// its version, as a number such as `20251125`.
///
/// ```
/// let server = hailwire::dialect::mcp::Mcp::new().with_info("weather", "1.2.0");
/// ```
#[derive(Clone, Debug, Default)]
pub struct Mcp {
    greeting: Greeting,
    stage: Stage,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    New,
    /// The life cycle is the user's, whose `initialize` call has this id.
    Manual(Option<u64>),
    /// A client awaits the reply to `initialize`, which has this id.
    Initializing(u64),
    Running {
        batches: bool,
    },
}

impl Mcp {
    /// MCP with a hello whose capabilities follow from the methods that this end has.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the name and the version in the default hello.
    #[must_use]
    pub fn with_info(mut self, name: impl Into<String>, version: impl Into<String>) -> Self {
        self.greeting.set_info(name.into(), version.into());
        self
    }

    /// Sets the whole of the parameters with which a client calls `initialize`. If they have no
    /// `protocolVersion`, the latest is put in.
    #[must_use]
    pub fn with_initialize_params<P: Encode + ?Sized>(mut self, params: &P) -> Self {
        self.greeting.set(Side::Client, params);
        self
    }

    /// Sets the whole of the result with which a server answers `initialize`. If it has no
    /// `protocolVersion`, the negotiated one is put in.
    #[must_use]
    pub fn with_initialize_result<R: Encode + ?Sized>(mut self, result: &R) -> Self {
        self.greeting.set(Side::Server, result);
        self
    }

    /// Opens at once, and leaves `initialize` and `notifications/initialized` to you as an ordinary
    /// call and event.
    #[must_use]
    pub fn without_handshake(mut self) -> Self {
        self.stage = Stage::Manual(None);
        self
    }

    /// Our parameters or result, for `revision` unless the user has fixed another.
    fn hello(&self, setup: &Setup, revision: &str) -> Result<Body, CodecError> {
        let body = self.greeting.body(setup.side, &capabilities(setup))?;
        if member(&body, "protocolVersion").is_some() {
            return Ok(body);
        }
        let rest = body.as_bytes().get(1..).unwrap_or_default();
        let comma = if rest.trim_ascii() == b"}" { "" } else { "," };
        let first = format!(r#"{{"protocolVersion":"{revision}"{comma}"#);
        Ok(Body::new(Format::Json, [first.as_bytes(), rest].concat()))
    }

    fn take(
        &mut self,
        message: Message<'_>,
        frame: &Frame,
        link: &mut Link,
    ) -> Result<(), ProtocolError> {
        let out_of_place = |message| Failure::of(FailureKind::BadRequest, message);
        let is_server = link.setup().side == Side::Server;
        match (self.stage, message) {
            (_, Message::Call { id, method: "ping", .. }) => link.ping(id),
            (_, Message::Notification { method, params }) if method == CANCEL.0 => {
                initialize::read_cancel(CANCEL, &params, link);
            }
            (Stage::Manual(_), message) => message.deliver(frame, link),
            (Stage::Initializing(id), message) if message.answers(id) => {
                if let Some(result) = message.into_welcome(link)? {
                    self.accept(result, link)?;
                }
            }
            (Stage::New, Message::Call { id, method: INITIALIZE, params }) => {
                self.welcome(id, params, link);
            }
            (Stage::New, Message::Call { id, .. }) => {
                link.reject(id, out_of_place("the server awaits `initialize`"));
            }
            (Stage::New, Message::Notification { method, .. }) => {
                initialize::skip_notification(method, "before `initialize`", link);
            }
            (_, Message::Call { id, method: INITIALIZE, .. }) if is_server => {
                link.reject(id, out_of_place("the server is initialized already"));
            }
            (_, Message::Notification { method: "notifications/initialized", .. }) if is_server => {
            }
            (_, message) => message.deliver(frame, link),
        }
        Ok(())
    }

    /// A server repeats a revision that it knows, and otherwise offers its latest.
    fn welcome(&mut self, id: Id, params: Body, link: &mut Link) {
        let Some(asked) = revision(&params) else {
            let message = "`initialize` needs a string `protocolVersion`";
            return link.reject(id, Failure::of(FailureKind::BadParams, message));
        };
        let offer = REVISIONS.into_iter().find(|known| *known == asked).unwrap_or(LATEST);
        let result = self.hello(link.setup(), offer);
        let agreed = result.as_ref().ok().and_then(revision).unwrap_or_default().into_owned();
        PROFILE.send_result(id, result, link);
        self.run(&agreed, initialize::hello(Side::Client, params), link);
    }

    /// A client takes a revision that it knows, or that its user asked for.
    fn accept(&mut self, result: Body, link: &mut Link) -> Result<(), ProtocolError> {
        let offered = revision(&result).ok_or_else(|| {
            ProtocolError::invalid("bad reply to `initialize`: it has no `protocolVersion`")
        })?;
        let params = self.hello(link.setup(), LATEST)?;
        if REVISIONS.contains(&&*offered) || revision(&params).is_some_and(|asked| asked == offered)
        {
            link.send(INITIALIZED.into());
            self.run(&offered, initialize::hello(Side::Server, result.clone()), link);
        } else {
            let known = REVISIONS.join(", ");
            link.refuse(format!(
                "no revision of MCP in common: the client speaks {known}, the server {offered}"
            ));
        }
        Ok(())
    }

    fn run(&mut self, revision: &str, peer: Hello, link: &mut Link) {
        self.stage = Stage::Running { batches: revision == WITH_BATCHES };
        link.open(Hello { version: revision.replace('-', "").parse().ok(), ..peer });
    }
}

impl Dialect for Mcp {
    fn rules(&self, _: Side) -> Rules {
        Rules {
            notifies: true,
            cancellation: Cancellation::Unanswered,
            liveness: Liveness::Call,
            reserved: &["ping", CANCEL.0],
            ..Rules::new("mcp", Framing::lines(), Format::Json)
        }
    }

    fn open(&mut self, link: &mut Link) -> Result<(), SendError> {
        if let Stage::Manual(_) = self.stage {
            link.open(Hello::default());
            return Ok(());
        }
        // A server builds its hello too, so that a bad one is reported before any client waits.
        let hello = self.hello(link.setup(), LATEST)?;
        if link.setup().side == Side::Client {
            self.stage = Stage::Initializing(PROFILE.send_call(INITIALIZE, &hello, link)?);
        }
        Ok(())
    }

    fn decode(&mut self, frame: &Frame, link: &mut Link) -> Result<(), ProtocolError> {
        // With no handshake of our own the revision is unknown, and may be the one with batches.
        let batches = matches!(self.stage, Stage::Running { batches: true } | Stage::Manual(_));
        let mut outcome = Ok(());
        Profile { batches, ..PROFILE }.read(frame, link, |message, link| {
            outcome = self.take(message, frame, link);
        });
        outcome
    }

    fn encode(&mut self, message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        match (message, &mut self.stage) {
            (Outgoing::Ping { id }, _) => PROFILE.write_request(Some(id), "ping", &(), out),
            (Outgoing::Pong { id }, _) => PROFILE.write_result(id, &(), out),
            (Outgoing::Cancel { id }, Stage::Manual(first)) if *first == Some(id) => {
                Err(SendError::Unsupported("a cancellation of `initialize`"))
            }
            (Outgoing::Cancel { id }, _) => PROFILE.write_cancel(CANCEL, id, out),
            (Outgoing::Call { id, method: INITIALIZE, .. }, Stage::Manual(first)) => {
                PROFILE.write(message, out).inspect(|()| *first = Some(id))
            }
            _ => PROFILE.write(message, out),
        }
    }
}

fn revision(hello: &Body) -> Option<Cow<'_, str>> {
    scan::unquote(member(hello, "protocolVersion")?)
}

/// The `capabilities` member of a default hello. A server whose methods are unknown offers tools.
fn capabilities(setup: &Setup) -> String {
    let has = |wanted: &str| setup.capabilities.iter().any(|name| name == wanted);
    let mut offered: Vec<_> = (CAPABILITIES.iter())
        .filter(|(name, side, method)| *side == setup.side && (has(method) || has(name)))
        .map(|(name, ..)| format!(r#""{name}":{{}}"#))
        .collect();
    if offered.is_empty() && setup.side == Side::Server {
        offered.push(r#""tools":{}"#.into());
    }
    format!(r#""capabilities":{{{}}}"#, offered.join(","))
}

/// Real peers drop a message whose parameters or result are not an object.
fn write_object(member: Member, body: &dyn Encode, out: &mut Vec<u8>) -> Result<(), CodecError> {
    let start = out.len();
    Format::Json.encode(body, out)?;
    match (member, out.get(start)) {
        (Member::Data, _) | (_, Some(b'{')) | (Member::Params, Some(b'n')) => {}
        (Member::Result, Some(b'n')) => {
            out.truncate(start);
            out.extend_from_slice(b"{}");
        }
        (Member::Params, _) => {
            return Err(CodecError::mismatch("MCP parameters must be an object"));
        }
        (Member::Result, _) => return Err(CodecError::mismatch("an MCP result must be an object")),
    }
    Ok(())
}
