//! The methods that report on the daemon and its workspaces. Fields are in the wire's order.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{ResponseEnvelope, WorkspaceState};
use crate::method::Method;

/// Asks for the state of the daemon and of every workspace.
pub const STATUS: Method<(), ResponseEnvelope<StatusResult>> = Method::new("daemon/status");

/// Asks for the state of each source root of one logical workspace.
pub const WORKSPACE_STATUS: Method<WorkspaceStatusParams, ResponseEnvelope<WorkspaceStatusResult>> =
    Method::new("daemon/workspaceStatus");

/// Asks which artifacts the daemon is using.
pub const ACTIVE_ARTIFACTS: Method<(), ResponseEnvelope<ActiveArtifactsResult>> =
    Method::new("daemon/active-artifacts");

/// The result of [`STATUS`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StatusResult {
    /// The daemon's release.
    pub daemon_version: String,
    /// Its use of memory.
    pub memory: Memory,
    /// The revisions that it holds, in sqry's own form.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revisions: Option<Value>,
    /// How long it has run.
    pub uptime_seconds: u64,
    /// The workspaces that it knows.
    pub workspaces: Vec<Workspace>,
}

impl StatusResult {
    /// The status of a daemon that holds nothing.
    pub fn new(daemon_version: impl Into<String>, uptime_seconds: u64) -> Self {
        Self {
            daemon_version: daemon_version.into(),
            memory: Memory::default(),
            revisions: None,
            uptime_seconds,
            workspaces: Vec::new(),
        }
    }
}

/// The daemon's use of memory. A figure that an older daemon does not give reads as 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Memory {
    /// What is in use.
    pub current_bytes: u64,
    /// The most that has been in use.
    pub high_water_bytes: u64,
    /// The budget.
    pub limit_bytes: u64,
    /// What the workspaces' graphs take.
    pub live_workspace_bytes: u64,
    /// What is set aside.
    pub reserved_bytes: u64,
    /// What the revisions' graphs take.
    pub resident_revision_bytes: u64,
}

/// One workspace in a [`StatusResult`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Workspace {
    /// The memory that its graph takes.
    pub current_bytes: u64,
    /// The most that it has taken.
    pub high_water_bytes: u64,
    /// Its canonical path.
    pub index_root: String,
    /// Why its latest build failed.
    pub last_error: Option<String>,
    /// When a build last succeeded.
    pub last_good_at: Option<EpochTime>,
    /// Whether it is safe from eviction.
    pub pinned: bool,
    /// The plugins that it was built with, in sqry's own form.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plugin_roster: Option<Value>,
    /// How often a failed build has been tried again.
    pub retry_count: u64,
    /// Its state.
    pub state: WorkspaceState,
    /// Whether its files are watched.
    #[serde(default)]
    pub watching: bool,
    /// The id of its logical workspace, as 64 hex digits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workspace_id_full: Option<String>,
    /// The first 16 of those.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workspace_id_short: Option<String>,
}

impl Workspace {
    /// The workspace at `index_root`, with no figures and no history.
    pub fn new(index_root: impl Into<String>, state: WorkspaceState) -> Self {
        Self {
            current_bytes: 0,
            high_water_bytes: 0,
            index_root: index_root.into(),
            last_error: None,
            last_good_at: None,
            pinned: false,
            plugin_roster: None,
            retry_count: 0,
            state,
            watching: false,
            workspace_id_full: None,
            workspace_id_short: None,
        }
    }
}

/// A time as serde writes a `SystemTime`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct EpochTime {
    /// The fraction of a second.
    pub nanos_since_epoch: u32,
    /// The whole seconds since 1970.
    pub secs_since_epoch: u64,
}

/// The parameters of [`WORKSPACE_STATUS`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct WorkspaceStatusParams {
    /// The id of the [`LogicalWorkspace`](super::LogicalWorkspace).
    pub workspace_id: [u8; 32],
}

impl WorkspaceStatusParams {
    /// Asks after the logical workspace with this id.
    pub fn new(workspace_id: [u8; 32]) -> Self {
        Self { workspace_id }
    }
}

/// The result of [`WORKSPACE_STATUS`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WorkspaceStatusResult {
    /// The state of each source root.
    pub source_roots: Vec<SourceRootStatus>,
    /// The logical workspace's id.
    pub workspace_id: [u8; 32],
    /// That id as 64 hex digits.
    pub workspace_id_full: String,
    /// The first 16 of those.
    pub workspace_id_short: String,
}

impl WorkspaceStatusResult {
    /// The result for the logical workspace with this id.
    pub fn new(workspace_id: [u8; 32], source_roots: Vec<SourceRootStatus>) -> Self {
        let digits =
            |bytes| workspace_id.iter().take(bytes).map(|it| format!("{it:02x}")).collect();
        Self {
            source_roots,
            workspace_id,
            workspace_id_full: digits(32),
            workspace_id_short: digits(8),
        }
    }
}

/// One source root in a [`WorkspaceStatusResult`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SourceRootStatus {
    /// Whether it has a classpath directory.
    #[serde(default)]
    pub classpath_present: bool,
    /// The memory that its graph takes.
    pub current_bytes: u64,
    /// Its canonical path.
    pub source_root: String,
    /// Its state.
    pub state: WorkspaceState,
}

impl SourceRootStatus {
    /// The status of the source root at this path, which has no classpath directory.
    pub fn new(source_root: impl Into<String>, state: WorkspaceState, current_bytes: u64) -> Self {
        Self { classpath_present: false, current_bytes, source_root: source_root.into(), state }
    }
}

/// The result of [`ACTIVE_ARTIFACTS`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ActiveArtifactsResult {
    /// Their paths.
    pub artifacts: Vec<String>,
}

impl ActiveArtifactsResult {
    /// The result that lists these paths.
    pub fn new(artifacts: Vec<String>) -> Self {
        Self { artifacts }
    }
}
