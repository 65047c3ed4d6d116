//! The Model Context Protocol over a byte stream. `docs/dialects/mcp.md` describes it.
//!
//! A *legacy* revision opens with `initialize`. A *modern* one has no handshake, and only its client
//! calls. The dialect stands between them and the application, so that one router serves both.

mod client;
mod hello;
mod legacy;
mod object;
mod opening;
mod outbox;
mod progress;
mod request;
mod revision;
mod rounds;
mod server;
mod wire;

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use self::client::Client;
use self::legacy::Legacy;
use self::opening::Welcoming;
use self::outbox::Outbox;
pub use self::revision::Revision;
use self::server::Server;
use self::wire::{CANCEL, DISCOVER, LEGACY, LISTEN, MODERN};
use super::jsonrpc::initialize::{Greeting, INITIALIZE};
use super::jsonrpc::{Message, Profile};
use super::{Cancellation, Dialect, Link, Liveness, Outgoing, Rules, Side};
use crate::codec::{Encode, Format};
use crate::error::{ProtocolError, SendError};
use crate::frame::{Frame, Framing};

/// MCP's stdio transport: JSON-RPC on lines, in any [`Revision`].
///
/// The peer's `initialize` parameters or result become the [`Hello`](super::Hello)'s body, and the
/// agreed revision its version, as a number such as `20251125`. Where there is no `initialize`, the
/// body has the same members all the same.
///
/// ```
/// let server = hailwire::dialect::mcp::Mcp::new().with_info("weather", "1.2.0");
/// ```
#[derive(Clone, Debug)]
pub struct Mcp {
    greeting: Greeting,
    pinned: Option<Revision>,
    max_rounds: u32,
    max_listen_bytes: usize,
    stage: Stage,
    welcoming: Option<Box<Welcoming>>,
    outbox: Outbox,
}

#[derive(Clone, Debug)]
enum Stage {
    New,
    /// The life cycle is the user's, whose `initialize` call has this id.
    Manual(Option<u64>),
    /// A client awaits the reply to `initialize`, which has this id.
    Initializing(u64),
    /// A client awaits the reply to `server/discover`, perhaps after the refusal of `initialize`.
    Discovering {
        id: u64,
        refusal: Option<String>,
    },
    Legacy(Box<Legacy>),
    Client(Box<Client>),
    Server(Box<Server>),
}

impl Mcp {
    /// MCP in whichever revision the peer speaks, with a hello whose capabilities follow from the
    /// methods that this end has.
    pub fn new() -> Self {
        Self {
            greeting: Greeting::default(),
            pinned: None,
            max_rounds: 10,
            max_listen_bytes: 1 << 20,
            stage: Stage::New,
            welcoming: None,
            outbox: Outbox::default(),
        }
    }

    /// Sets the name and the version in the default hello.
    #[must_use]
    pub fn with_info(mut self, name: impl Into<String>, version: impl Into<String>) -> Self {
        self.greeting.set_info(name.into(), version.into());
        self
    }

    /// Speaks this revision and no other.
    #[must_use]
    pub fn with_revision(mut self, revision: Revision) -> Self {
        self.pinned = Some(revision);
        self
    }

    /// Sets the whole of the parameters with which a client calls `initialize`. If they have no
    /// `protocolVersion`, one is put in. A modern server is told their `capabilities` and
    /// `clientInfo` with each call.
    #[must_use]
    pub fn with_initialize_params<P: Encode + ?Sized>(mut self, params: &P) -> Self {
        self.greeting.set(Side::Client, params);
        self
    }

    /// Sets the whole of the result with which a server answers `initialize`, and so what it says to
    /// `server/discover`. If it has no `protocolVersion`, the negotiated one is put in.
    #[must_use]
    pub fn with_initialize_result<R: Encode + ?Sized>(mut self, result: &R) -> Self {
        self.greeting.set(Side::Server, result);
        self
    }

    /// Sets how many `input_required` results the dialect answers for one call. The default is 10.
    /// With 0 it answers none, and passes them on like any other result.
    #[must_use]
    pub fn with_max_rounds(mut self, rounds: u32) -> Self {
        self.max_rounds = rounds;
        self
    }

    /// Sets how much a server keeps for one client's calls of `subscriptions/listen`. Each counts
    /// as 256 bytes, its id and what it was granted. The default is 1 MiB.
    #[must_use]
    pub fn with_max_listen_bytes(mut self, bytes: usize) -> Self {
        self.max_listen_bytes = bytes;
        self
    }

    /// Opens at once, and leaves `initialize` and `notifications/initialized` to you as an ordinary
    /// call and event. A client that is pinned to a modern revision skips `server/discover`.
    #[must_use]
    pub fn without_handshake(mut self) -> Self {
        self.stage = Stage::Manual(None);
        self
    }

    fn take(
        &mut self,
        message: Message<'_>,
        frame: &Frame,
        link: &mut Link,
    ) -> Result<(), ProtocolError> {
        let outbox = &mut self.outbox;
        match &mut self.stage {
            Stage::Legacy(legacy) => legacy.take(message, frame, link, outbox),
            Stage::Client(client) => client.take(message, frame, link, outbox),
            Stage::Server(server) => server.take(message, frame, link, outbox),
            Stage::New => self.take_first(message, frame, link)?,
            Stage::Initializing(id) if message.answers(*id) => self.on_welcome(message, link)?,
            Stage::Discovering { id, refusal } if message.answers(*id) => {
                let refusal = refusal.take();
                self.on_discovery(message, refusal, link)?;
            }
            _ => legacy::take(message, frame, link),
        }
        Ok(())
    }
}

impl Default for Mcp {
    fn default() -> Self {
        Self::new()
    }
}

impl Dialect for Mcp {
    fn rules(&self, side: Side) -> Rules {
        let may_be_modern = match self.pinned {
            Some(revision) => !revision.is_legacy(),
            None => !matches!(self.stage, Stage::Manual(_)),
        };
        let is_modern_server = matches!(self.stage, Stage::Server(_));
        Rules {
            notifies: true,
            progress: true,
            mediates: true,
            cancellation: Cancellation::Unanswered,
            liveness: if is_modern_server { Liveness::None } else { Liveness::Call },
            reserved: match side {
                Side::Server if may_be_modern => &["ping", CANCEL.0, DISCOVER, LISTEN],
                _ => &["ping", CANCEL.0],
            },
            ..Rules::new("mcp", Framing::lines(), Format::Json)
        }
    }

    fn open(&mut self, link: &mut Link) -> Result<(), SendError> {
        self.outbox = Outbox::new(link.setup().max_frame);
        self.begin(link).inspect(|()| self.outbox.flush(link))
    }

    fn decode(&mut self, frame: &Frame, link: &mut Link) -> Result<(), ProtocolError> {
        let profile = match &self.stage {
            Stage::Legacy(legacy) => Profile { batches: legacy.batches, ..LEGACY },
            // With no handshake of our own the revision is unknown, and may be the one with batches.
            Stage::Manual(_) => Profile { batches: true, ..LEGACY },
            Stage::Client(_) | Stage::Discovering { .. } => MODERN,
            _ => LEGACY,
        };
        let mut outcome = Ok(());
        profile.read(frame, link, |message, link| outcome = self.take(message, frame, link));
        self.outbox.flush(link);
        outcome
    }

    fn encode(&mut self, message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        if let Outgoing::Reply { id, .. } | Outgoing::Failure { id, .. } = message
            && let Some(welcoming) = self.welcoming.take_if(|welcoming| welcoming.id == *id)
            && let Outgoing::Reply { body, .. } = message
        {
            return welcoming.write(body, out);
        }
        let outbox = &mut self.outbox;
        match (&mut self.stage, message) {
            (Stage::Legacy(legacy), _) => legacy.encode(message, out, outbox),
            (Stage::Client(client), _) => {
                client.encode(message, outbox).map(|()| outbox.take_frame(out))
            }
            (Stage::Server(server), _) => server.encode(message, out, outbox),
            (Stage::Manual(first), Outgoing::Cancel { id }) if *first == Some(id) => {
                Err(SendError::Unsupported("a cancellation of `initialize`"))
            }
            (Stage::Manual(first), Outgoing::Call { id, method: INITIALIZE, .. }) => {
                legacy::write(message, out).inspect(|()| *first = Some(id))
            }
            _ => legacy::write(message, out),
        }
    }

    fn follow_up(&mut self, link: &mut Link) {
        self.outbox.flush(link);
    }

    fn close(&mut self, _: &str, link: &mut Link) {
        if let Stage::Server(server) = &mut self.stage {
            server.close(&mut self.outbox);
        }
        self.outbox.flush(link);
        link.finish();
    }
}
