//! The wire of the sqry daemon. `docs/dialects/sqry.md` describes it.

mod calls;
mod greetings;
mod handshake;
mod management;
mod methods;
mod shims;
mod sorted;
mod status;

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

pub use self::greetings::{
    DaemonHello, DaemonHelloResponse, LogicalWorkspace, ShimProtocol, ShimRegister,
    ShimRegisterAck, SourceRootBinding,
};
pub use self::management::{
    RESET, ResetParams, ResetResult, STOP, StopResult, UNLOAD, UnloadParams, UnloadResult,
};
pub use self::methods::{
    CANCEL_REBUILD, CancelRebuildParams, CancelRebuildResult, LOAD, LoadParams, LoadResult,
    REBUILD, RebuildParams, RebuildResult, RebuildStatus, Request, RequestId, ResponseEnvelope,
    ResponseMeta, RootMode, WorkspaceState,
};
use self::shims::{Inner, Registry};
pub use self::status::{
    ACTIVE_ARTIFACTS, ActiveArtifactsResult, EpochTime, Memory, STATUS, SourceRootStatus,
    StatusResult, WORKSPACE_STATUS, Workspace, WorkspaceStatusParams, WorkspaceStatusResult,
};
use super::{Dialect, Link, Matching, Outgoing, Rules, Side};
use crate::codec::Format;
use crate::error::{ProtocolError, SendError};
use crate::frame::{ByteOrder, Frame, Framing};

/// The one version of the envelope, and of the protocol, that there is.
pub const ENVELOPE_VERSION: u32 = 1;

const FRAMING: Framing = Framing::length_prefix(ByteOrder::Little).with_max_frame(64 << 20);
/// Where serde_json stops, counting the envelope.
const MAX_DEPTH: u16 = 127;

/// The sqry daemon's wire: a hello and then JSON-RPC, or a shim's registration and then another
/// protocol. A server takes both, and clones of it share one limit on shims.
///
/// ```
/// use hailwire::dialect::sqry::{ShimProtocol, Sqry};
///
/// let client = Sqry::new();
/// let shim = Sqry::new().with_shim(ShimProtocol::Lsp, std::process::id());
/// ```
#[derive(Clone, Debug)]
pub struct Sqry {
    version: String,
    workspace: Option<LogicalWorkspace>,
    shim: Option<ShimRegister>,
    lsp: Option<Box<dyn Inner>>,
    mcp: Option<Box<dyn Inner>>,
    shims: Registry,
    phase: Phase,
}

#[derive(Clone, Copy, Debug)]
enum Phase {
    Handshake,
    Calls,
    /// The connection belongs to the inner dialect for this protocol.
    Inner(ShimProtocol),
}

impl Sqry {
    /// A client that says hello, or a server that takes hellos and up to 256 shims.
    pub fn new() -> Self {
        Self {
            version: "33.0.1".into(),
            workspace: None,
            shim: None,
            lsp: None,
            mcp: None,
            shims: Registry::new(256),
            phase: Phase::Handshake,
        }
    }

    /// Sets the `client_version` or `daemon_version` in our handshake. The default is `33.0.1`.
    #[must_use]
    pub fn with_version(mut self, version: impl Into<String>) -> Self {
        self.version = version.into();
        self
    }

    /// Sets the workspace in a client's hello. A 9.0 daemon refuses a hello that has one.
    #[must_use]
    pub fn with_workspace(mut self, workspace: LogicalWorkspace) -> Self {
        self.workspace = Some(workspace);
        self
    }

    /// Makes a client register as the shim of process `pid`, instead of saying hello.
    #[must_use]
    pub fn with_shim(mut self, protocol: ShimProtocol, pid: u32) -> Self {
        self.shim = Some(ShimRegister::new(protocol, pid));
        self
    }

    /// Makes a shim of this `protocol` go on as `dialect` on the same connection, at either end.
    ///
    /// Without one, the connection opens and at once closes as
    /// [`Switched`](crate::CloseReason::Switched), which leaves the stream to you.
    #[must_use]
    pub fn with_inner(
        mut self,
        protocol: ShimProtocol,
        dialect: impl Dialect + Clone + Sync,
    ) -> Self {
        *self.inner(protocol) = Some(Box::new(dialect));
        self
    }

    /// Sets how many shims a server takes at once, counted over this value and its later clones. A
    /// shim counts until its connection is dropped.
    #[must_use]
    pub fn with_max_shims(mut self, shims: usize) -> Self {
        self.shims = Registry::new(shims);
        self
    }

    fn inner(&mut self, protocol: ShimProtocol) -> &mut Option<Box<dyn Inner>> {
        match protocol {
            ShimProtocol::Lsp => &mut self.lsp,
            ShimProtocol::Mcp => &mut self.mcp,
        }
    }

    /// The inner dialect, once it has the connection.
    fn successor(&mut self) -> Option<&mut dyn Inner> {
        let Phase::Inner(protocol) = self.phase else { return None };
        self.inner(protocol).as_deref_mut()
    }

    /// The protocol that the application's messages are in, if not sqry's own. A shim's early calls
    /// are held until after the switch, so they are written for what follows it.
    fn spoken(&self) -> Option<ShimProtocol> {
        match self.phase {
            Phase::Inner(protocol) => Some(protocol),
            _ => self.shim.map(|register| register.protocol),
        }
    }
}

impl Default for Sqry {
    fn default() -> Self {
        Self::new()
    }
}

impl Dialect for Sqry {
    fn rules(&self, side: Side) -> Rules {
        let inner = self.spoken().and_then(|protocol| match protocol {
            ShimProtocol::Lsp => self.lsp.as_ref(),
            ShimProtocol::Mcp => self.mcp.as_ref(),
        });
        let asks = side == Side::Client && self.shim.is_none();
        match (inner, self.phase) {
            (Some(inner), Phase::Inner(_)) => inner.rules(side),
            (Some(inner), _) if side == Side::Client => {
                Rules { name: "sqry", framing: FRAMING, ..inner.rules(side) }
            }
            _ => Rules {
                max_depth: MAX_DEPTH,
                matching: Matching::IdInOrder,
                calls: asks,
                notifies: asks,
                batches: true,
                ..Rules::new("sqry", FRAMING, Format::Json)
            },
        }
    }

    fn open(&mut self, link: &mut Link) -> Result<(), SendError> {
        if let Some(inner) = self.successor() {
            return inner.open(link);
        }
        match link.setup().side {
            Side::Client => self.greet(link)?,
            Side::Server => self.shim = None,
        }
        Ok(())
    }

    fn decode(&mut self, frame: &Frame, link: &mut Link) -> Result<(), ProtocolError> {
        if let Some(inner) = self.successor() {
            return inner.decode(frame, link);
        }
        match (self.phase, link.setup().side) {
            (Phase::Handshake, Side::Client) => self.read_answer(frame, link),
            (Phase::Handshake, Side::Server) => self.read_first(frame, link),
            (_, Side::Client) => calls::read_as_client(frame, link),
            (_, Side::Server) => calls::read_as_server(frame, link),
        }
    }

    fn encode(&mut self, message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        match self.spoken().and_then(|protocol| self.inner(protocol).as_mut()) {
            Some(inner) => inner.encode(message, out),
            None => calls::write(message, out),
        }
    }

    fn follow_up(&mut self, link: &mut Link) {
        self.successor().into_iter().for_each(|inner| inner.follow_up(link));
    }

    fn close(&mut self, reason: &str, link: &mut Link) {
        match self.successor() {
            Some(inner) => inner.close(reason, link),
            None => link.finish(),
        }
    }
}
