//! The Language Server Protocol's base protocol and life cycle. `docs/dialects/lsp.md` describes it.

mod progress;

use alloc::string::String;
use alloc::vec::Vec;

use super::jsonrpc::code::INVALID_REQUEST;
use super::jsonrpc::initialize::{self, Greeting, INITIALIZE};
use super::jsonrpc::{Message, Profile};
use super::{Admission, Cancellation, Dialect, Hello, Id, Link, Outgoing, Rules, Side};
use crate::codec::{Body, CodecError, Encode, Format};
use crate::error::{CloseReason, ProtocolError, SendError};
use crate::failure::{Failure, FailureKind};
use crate::frame::{Frame, Framing};

/// The error codes that LSP adds to [JSON-RPC's](super::jsonrpc::code).
pub mod code {
    /// The call came before `initialize`.
    pub const SERVER_NOT_INITIALIZED: i64 = -32002;
    /// The caller cancelled the call.
    pub const REQUEST_CANCELLED: i64 = -32800;
    /// The document changed, so the result would be wrong.
    pub const CONTENT_MODIFIED: i64 = -32801;
    /// The server gave up on the call.
    pub const SERVER_CANCELLED: i64 = -32802;
    /// The call was sound, and failed.
    pub const REQUEST_FAILED: i64 = -32803;
}

const PROFILE: Profile = Profile {
    codes: &[
        (FailureKind::Application, code::REQUEST_FAILED),
        (FailureKind::Cancelled, code::REQUEST_CANCELLED),
        (FailureKind::Cancelled, code::SERVER_CANCELLED),
        (FailureKind::BadRequest, INVALID_REQUEST),
        (FailureKind::BadRequest, code::SERVER_NOT_INITIALIZED),
    ],
    wide_codes: false,
    // An error with the id `null` ends the session of a peer that is built on `lsp-server`.
    null_ids: false,
    batches: false,
    needs_version: false,
    ..Profile::PLAIN
};

const CANCEL: (&str, &str) = ("$/cancelRequest", "id");
const INITIALIZED: &[u8] = br#"{"jsonrpc":"2.0","method":"initialized","params":{}}"#;
const EXIT: &[u8] = br#"{"jsonrpc":"2.0","method":"exit"}"#;

/// What a server may send before it has answered `initialize`.
const EARLY: &[&str] = &[
    "window/showMessage",
    "window/logMessage",
    "window/showMessageRequest",
    "telemetry/event",
    progress::METHOD,
];

/// LSP: JSON-RPC behind `Content-Length` headers, from `initialize` to `exit`.
///
/// The peer's `initialize` parameters or result become the [`Hello`]'s body. A server's router may
/// have handlers for `initialize`, `initialized`, `shutdown` and `exit`.
///
/// ```
/// use hailwire::dialect::lsp::Lsp;
///
/// let server = Lsp::new().with_initialize_result(&serde_json::json!({
///     "capabilities": { "hoverProvider": true },
/// }));
/// ```
#[derive(Clone, Debug, Default)]
pub struct Lsp {
    greeting: Greeting,
    stage: Stage,
    /// The id of the `initialize` that the application is answering.
    welcoming: Option<Id>,
    by_hand: Farewell,
}

/// How much of the goodbye a client's user has said, so that closing says only the rest. This is
/// apart from the stage, since it may be said during the handshake.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Farewell {
    #[default]
    Nothing,
    /// With this id. It counts once it is answered, since it may yet be withdrawn.
    Shutdown(u64),
    Exit,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    New,
    /// The life cycle is the user's.
    Manual,
    /// A client awaits the reply to `initialize`, which has this id.
    Initializing(u64),
    Running,
    /// A client that is closing awaits the reply to its own `shutdown`.
    Leaving(u64),
    /// `shutdown` has been answered.
    ShutDown,
}

impl Lsp {
    /// LSP with a hello that claims no capabilities.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the name and the version in the default hello.
    #[must_use]
    pub fn with_info(mut self, name: impl Into<String>, version: impl Into<String>) -> Self {
        self.greeting.set_info(name.into(), version.into());
        self
    }

    /// Sets the whole of the parameters with which a client calls `initialize`.
    #[must_use]
    pub fn with_initialize_params<P: Encode + ?Sized>(mut self, params: &P) -> Self {
        self.greeting.set(Side::Client, params);
        self
    }

    /// Sets the whole of the result with which a server answers `initialize`.
    #[must_use]
    pub fn with_initialize_result<R: Encode + ?Sized>(mut self, result: &R) -> Self {
        self.greeting.set(Side::Server, result);
        self
    }

    /// Opens at once, and leaves `initialize`, `initialized`, `shutdown` and `exit` to you as
    /// ordinary calls and events.
    #[must_use]
    pub fn without_handshake(mut self) -> Self {
        self.stage = Stage::Manual;
        self
    }

    fn hello(&self, side: Side) -> Result<Body, CodecError> {
        let members = match side {
            Side::Client => r#""processId":null,"rootUri":null,"capabilities":{}"#,
            Side::Server => r#""capabilities":{}"#,
        };
        self.greeting.body(side, members)
    }

    fn take_as_client(
        &mut self,
        message: Message<'_>,
        frame: &Frame,
        link: &mut Link,
    ) -> Result<(), ProtocolError> {
        match self.stage {
            Stage::Initializing(id) if message.answers(id) => {
                if let Some(result) = message.into_welcome(link)? {
                    self.stage = Stage::Running;
                    link.send(INITIALIZED.into());
                    link.open(initialize::hello(Side::Server, result));
                }
            }
            Stage::Leaving(id) if message.answers(id) => exit(link),
            Stage::Running if matches!(self.by_hand, Farewell::Shutdown(id) if message.answers(id)) =>
            {
                self.stage = Stage::ShutDown;
                message.deliver(frame, link);
            }
            _ => message.deliver(frame, link),
        }
        Ok(())
    }

    fn take_as_server(&mut self, message: Message<'_>, frame: &Frame, link: &mut Link) {
        let out_of_place = |message| Failure::of(FailureKind::BadRequest, message);
        match (self.stage, message) {
            (stage, message @ Message::Notification { method: "exit", .. }) => {
                if stage != Stage::New && link.setup().has_handler("exit") {
                    message.deliver(frame, link);
                }
                link.goodbye(if stage == Stage::ShutDown {
                    ""
                } else {
                    "`exit` without `shutdown`"
                });
            }
            (Stage::New, Message::Call { id, method: INITIALIZE, params }) => {
                self.welcome(id, params, frame, link);
            }
            (Stage::New, Message::Call { id, .. }) => {
                let failure = out_of_place("the server awaits `initialize`");
                link.reject(id, failure.with_code(code::SERVER_NOT_INITIALIZED));
            }
            (Stage::New, Message::Notification { method, .. }) => {
                initialize::skip_notification(method, "before `initialize`", link);
            }
            (Stage::ShutDown, Message::Call { id, .. }) => {
                link.reject(id, out_of_place("the server has shut down, and awaits `exit`"));
            }
            (Stage::ShutDown, Message::Notification { method, .. }) => {
                initialize::skip_notification(method, "after `shutdown`", link);
            }
            (_, Message::Call { id, method: INITIALIZE, .. }) => {
                link.reject(id, out_of_place("the server is initialized already"));
            }
            (_, Message::Call { id, method: method @ "shutdown", params }) => {
                self.stage = Stage::ShutDown;
                match link.setup().has_handler(method) {
                    true => link.call(frame, id, method, params),
                    false => link.acknowledge(id),
                }
            }
            (_, Message::Notification { method: method @ "initialized", .. })
                if !link.setup().has_handler(method) => {}
            (_, message) => message.deliver(frame, link),
        }
    }

    fn welcome(&mut self, id: Id, params: Body, frame: &Frame, link: &mut Link) {
        if !initialize::is_object(&params) {
            let message = "the parameters of `initialize` must be an object";
            return link.reject(id, Failure::of(FailureKind::BadParams, message));
        }
        self.stage = Stage::Running;
        let hello = initialize::hello(Side::Client, params);
        if link.setup().has_handler(INITIALIZE) {
            self.welcoming = Some(id.clone());
            let admission = Admission { hello, early: EARLY, may_retry: true };
            return link.ask_to_open(frame, id, INITIALIZE, admission);
        }
        PROFILE.send_result(id, self.hello(Side::Server), link);
        link.open(hello);
    }
}

fn exit(link: &mut Link) {
    link.send(EXIT.into());
    link.finish();
}

impl Dialect for Lsp {
    fn rules(&self, _: Side) -> Rules {
        Rules {
            ids: 0..=i32::MAX as u64,
            notifies: true,
            progress: true,
            reserved: &[CANCEL.0],
            cancellation: Cancellation::Answered,
            ..Rules::new("lsp", Framing::content_length(), Format::Json)
        }
    }

    fn open(&mut self, link: &mut Link) -> Result<(), SendError> {
        let side = link.setup().side;
        if self.stage == Stage::Manual {
            link.open(Hello::default());
            return Ok(());
        }
        // A server builds its hello too, so that a bad one is reported before any client waits.
        let hello = self.hello(side)?;
        if side == Side::Client {
            self.stage = Stage::Initializing(PROFILE.send_call(INITIALIZE, &hello, link)?);
        }
        Ok(())
    }

    fn decode(&mut self, frame: &Frame, link: &mut Link) -> Result<(), ProtocolError> {
        let mut outcome = Ok(());
        PROFILE.read(frame, link, |message, link| match (message, link.setup().side) {
            (Message::Notification { method, params }, _) if method == CANCEL.0 => {
                initialize::read_cancel(CANCEL, &params, link);
            }
            (Message::Notification { method: progress::METHOD, params }, _)
                if progress::take(&params, link) => {}
            (message, _) if self.stage == Stage::Manual => message.deliver(frame, link),
            (message, Side::Client) => outcome = self.take_as_client(message, frame, link),
            (message, Side::Server) => self.take_as_server(message, frame, link),
        });
        outcome
    }

    fn encode(&mut self, message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        match message {
            Outgoing::Cancel { id } => return PROFILE.write_cancel(CANCEL, id, out),
            Outgoing::Call { id, method, body, wants_progress: true, .. } => {
                progress::write_call(id, method, body, out)?;
            }
            Outgoing::Progress { call, progress, earlier } => {
                progress::write(call, Some(progress), earlier.is_none(), out)?;
            }
            Outgoing::ProgressEnd { call } => progress::write(call, None, false, out)?,
            Outgoing::Reply { id, body } if self.welcoming.as_ref() == Some(id) => {
                let result = initialize::result(body, || self.hello(Side::Server))?;
                PROFILE.write_result(id, &result, out)?;
                self.welcoming = None;
            }
            Outgoing::Failure { id, .. } if self.welcoming.as_ref() == Some(id) => {
                (self.stage, self.welcoming) = (Stage::New, None);
                PROFILE.write(message, out)?;
            }
            _ => PROFILE.write(message, out)?,
        }
        match message {
            Outgoing::Call { id, method: "shutdown", .. } => self.by_hand = Farewell::Shutdown(id),
            Outgoing::Notification { method: "exit", .. } => self.by_hand = Farewell::Exit,
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, _: &str, link: &mut Link) {
        match self.stage {
            _ if link.setup().side == Side::Server || self.by_hand == Farewell::Exit => {
                link.finish()
            }
            Stage::Running => match PROFILE.send_call("shutdown", &(), link) {
                Ok(id) => {
                    self.stage = Stage::Leaving(id);
                    link.send_at_last(EXIT.into());
                }
                Err(_) => exit(link),
            },
            Stage::ShutDown => exit(link),
            _ => link.finish(),
        }
    }
}

/// The status with which a language server should exit once its connection has closed: 0 after
/// `shutdown` and then `exit`, and otherwise 1.
pub fn exit_status(reason: &CloseReason) -> u8 {
    u8::from(!matches!(reason, CloseReason::Goodbye(reason) if reason.is_empty()))
}
