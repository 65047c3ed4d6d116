//! The four handshake messages. Their members are written in the order of the fields, and an
//! unknown member is an error.

use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::ENVELOPE_VERSION;

/// The first frame of a client that will make calls.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct DaemonHello {
    /// The client's release, which is not checked.
    pub client_version: String,
    /// The protocol that the client speaks.
    pub protocol_version: u32,
    /// The default for this connection's `daemon/load` calls. New in 10.0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub logical_workspace: Option<LogicalWorkspace>,
}

impl DaemonHello {
    /// A hello for the current protocol, with no workspace.
    pub fn new(client_version: impl Into<String>) -> Self {
        let client_version = client_version.into();
        Self { client_version, protocol_version: ENVELOPE_VERSION, logical_workspace: None }
    }
}

/// The answer to a [`DaemonHello`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct DaemonHelloResponse {
    /// Whether the daemon speaks the client's protocol. If not, it closes.
    pub compatible: bool,
    /// The daemon's release.
    pub daemon_version: String,
    /// The envelope that the daemon's results are in.
    pub envelope_version: u32,
}

impl DaemonHelloResponse {
    /// An answer with the current envelope.
    pub fn new(compatible: bool, daemon_version: impl Into<String>) -> Self {
        Self {
            compatible,
            daemon_version: daemon_version.into(),
            envelope_version: ENVELOPE_VERSION,
        }
    }
}

/// What a shim speaks once it is registered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ShimProtocol {
    /// The Language Server Protocol.
    Lsp,
    /// The Model Context Protocol.
    Mcp,
}

/// The first frame of a shim.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ShimRegister {
    /// What follows the registration.
    pub protocol: ShimProtocol,
    /// The shim's process id.
    pub pid: u32,
}

impl ShimRegister {
    /// The registration of process `pid`.
    pub fn new(protocol: ShimProtocol, pid: u32) -> Self {
        Self { protocol, pid }
    }
}

/// The answer to a [`ShimRegister`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ShimRegisterAck {
    /// Whether the stream goes on in the shim's protocol. If not, the daemon closes.
    pub accepted: bool,
    /// The daemon's release.
    pub daemon_version: String,
    /// Why the shim was refused.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The envelope that the daemon's results are in.
    pub envelope_version: u32,
}

impl ShimRegisterAck {
    /// An answer that lets the shim in.
    pub fn accepted(daemon_version: impl Into<String>) -> Self {
        let daemon_version = daemon_version.into();
        Self { accepted: true, daemon_version, reason: None, envelope_version: ENVELOPE_VERSION }
    }

    /// An answer that turns the shim away.
    pub fn refused(daemon_version: impl Into<String>, reason: impl Into<String>) -> Self {
        Self { accepted: false, reason: Some(reason.into()), ..Self::accepted(daemon_version) }
    }
}

/// Several source roots that count as one workspace.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct LogicalWorkspace {
    /// The workspace's identity.
    pub workspace_id: [u8; 32],
    /// The paths of its roots.
    pub source_roots: Vec<String>,
    /// The settings of single roots.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub source_root_bindings: Vec<SourceRootBinding>,
    /// The fingerprint of the workspace's configuration, or 0 for none.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub workspace_config_fingerprint: u64,
}

impl LogicalWorkspace {
    /// A workspace with no bindings and no fingerprint.
    pub fn new(
        workspace_id: [u8; 32],
        source_roots: impl IntoIterator<Item: Into<String>>,
    ) -> Self {
        Self {
            workspace_id,
            source_roots: source_roots.into_iter().map(Into::into).collect(),
            source_root_bindings: Vec::new(),
            workspace_config_fingerprint: 0,
        }
    }
}

/// The settings of one root in a [`LogicalWorkspace`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SourceRootBinding {
    /// The root.
    pub path: String,
    /// The fingerprint of its configuration, or 0 for none.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub config_fingerprint: u64,
    /// The directory of its classpath.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub classpath_dir: Option<String>,
}

impl SourceRootBinding {
    /// A binding with no settings.
    pub fn new(path: impl Into<String>) -> Self {
        Self { path: path.into(), config_fingerprint: 0, classpath_dir: None }
    }
}

fn is_zero(number: &u64) -> bool {
    *number == 0
}
