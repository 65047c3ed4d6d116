//! The methods that build a graph, and what surrounds every call and result. Fields are in the
//! wire's order.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use serde::de::{self, Deserializer, Visitor};
use serde::{Deserialize, Serialize};

use super::LogicalWorkspace;
use crate::method::Method;

/// Loads a workspace.
pub const LOAD: Method<LoadParams, ResponseEnvelope<LoadResult>> = Method::new("daemon/load");

/// Rebuilds a workspace's graph.
pub const REBUILD: Method<RebuildParams, ResponseEnvelope<RebuildResult>> =
    Method::new("daemon/rebuild");

/// Stops a rebuild. The daemon serves a connection's calls in turn, so send this on another.
pub const CANCEL_REBUILD: Method<CancelRebuildParams, ResponseEnvelope<CancelRebuildResult>> =
    Method::new("daemon/cancel_rebuild");

/// An id that the daemon takes: a string, or an integer from -2^63 to 2^64-1.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(untagged)]
pub enum RequestId {
    /// Zero or more.
    Unsigned(u64),
    /// When read, always below zero.
    Signed(i64),
    /// A string.
    Text(String),
}

impl<'de> Deserialize<'de> for RequestId {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_any(IdVisitor)
    }
}

struct IdVisitor;

impl Visitor<'_> for IdVisitor {
    type Value = RequestId;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string or an integer")
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<RequestId, E> {
        Ok(RequestId::Unsigned(number))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<RequestId, E> {
        Ok(u64::try_from(number).map_or(RequestId::Signed(number), RequestId::Unsigned))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<RequestId, E> {
        Ok(RequestId::Text(text.into()))
    }
}

/// A whole call or notification, for a tool that works on frames and picks its own ids. A
/// connection writes and reads this envelope by itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Request<P> {
    jsonrpc: Version,
    /// With none, or `null`, the daemon neither answers nor runs the method.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<RequestId>,
    /// The method's name.
    pub method: String,
    /// With none, `null` is written.
    pub params: Option<P>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Version {
    #[serde(rename = "2.0")]
    Two,
}

impl<P> Request<P> {
    /// A call, or with no id a notification.
    pub fn new(id: Option<RequestId>, method: impl Into<String>, params: Option<P>) -> Self {
        Self { jsonrpc: Version::Two, id, method: method.into(), params }
    }
}

/// What every result is wrapped in.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ResponseEnvelope<T> {
    /// How fresh the result is.
    pub meta: ResponseMeta,
    /// The method's own result.
    pub result: T,
}

impl<T> ResponseEnvelope<T> {
    /// Wraps `result`.
    pub fn new(meta: ResponseMeta, result: T) -> Self {
        Self { meta, result }
    }
}

/// How fresh a result is, and who gave it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ResponseMeta {
    /// The daemon's release.
    pub daemon_version: String,
    /// Why the latest build failed, for a stale result.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_error: Option<String>,
    /// When a build last succeeded, for a stale result, such as `2023-11-14T22:13:20Z`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_good_at: Option<String>,
    /// Whether the result comes from an older graph, because the latest build failed.
    pub stale: bool,
    /// The state of the workspace, for a method that concerns one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workspace_state: Option<WorkspaceState>,
}

impl ResponseMeta {
    /// For a result that is up to date.
    pub fn fresh(daemon_version: impl Into<String>, state: Option<WorkspaceState>) -> Self {
        Self {
            daemon_version: daemon_version.into(),
            last_error: None,
            last_good_at: None,
            stale: false,
            workspace_state: state,
        }
    }

    /// For a result from the last good graph of a workspace that has failed.
    pub fn stale(
        daemon_version: impl Into<String>,
        last_good_at: impl Into<String>,
        last_error: Option<String>,
    ) -> Self {
        let failed = Self::fresh(daemon_version, Some(WorkspaceState::Failed));
        Self { last_error, last_good_at: Some(last_good_at.into()), stale: true, ..failed }
    }
}

/// Where a workspace is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum WorkspaceState {
    /// It has no graph.
    Unloaded,
    /// Its first graph is being built.
    Loading,
    /// Its graph is up to date.
    Loaded,
    /// A new graph is being built.
    Rebuilding,
    /// Its graph was dropped to free memory.
    Evicted,
    /// Its latest build failed.
    Failed,
}

impl WorkspaceState {
    /// Whether a workspace in this state can answer queries.
    pub fn is_serving(self) -> bool {
        matches!(self, Self::Loaded | Self::Rebuilding | Self::Failed)
    }
}

/// The parameters of [`LOAD`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct LoadParams {
    /// The fingerprint of the workspace's configuration.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub config_fingerprint: Option<u64>,
    /// The absolute path of the workspace.
    pub index_root: String,
    /// Replaces the one in the hello. New in 10.0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub logical_workspace: Option<LogicalWorkspace>,
    /// With none, the daemon takes [`RootMode::GitRoot`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub root_mode: Option<RootMode>,
}

impl LoadParams {
    /// Loads the workspace at `index_root` with the daemon's defaults.
    pub fn new(index_root: impl Into<String>) -> Self {
        let index_root = index_root.into();
        Self { config_fingerprint: None, index_root, logical_workspace: None, root_mode: None }
    }
}

/// What a workspace's root is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum RootMode {
    /// A git repository.
    GitRoot,
    /// One of an editor's workspace folders.
    WorkspaceFolder,
    /// An editor's whole workspace.
    WorkspaceRoot,
}

/// The result of [`LOAD`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct LoadResult {
    /// The memory that the graph takes.
    pub current_bytes: u64,
    /// The workspace's canonical path.
    pub root: String,
    /// Its state.
    pub state: WorkspaceState,
}

impl LoadResult {
    /// The result for the workspace at `root`.
    pub fn new(root: impl Into<String>, state: WorkspaceState, current_bytes: u64) -> Self {
        Self { current_bytes, root: root.into(), state }
    }
}

/// The parameters of [`REBUILD`]. A 9.0 daemon takes only `path` and `force`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct RebuildParams {
    /// The `cfg` flags to build with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cfg_flags: Option<Vec<String>>,
    /// The path of a cache of macro expansions.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expand_cache: Option<String>,
    /// Whether to force the rebuild.
    #[serde(default)]
    pub force: bool,
    /// The absolute path of the workspace.
    pub path: String,
    /// Whether to drop the macro options of earlier builds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reset_macro_options: Option<bool>,
}

impl RebuildParams {
    /// Rebuilds the workspace at `path`, with no macro options.
    pub fn new(path: impl Into<String>, force: bool) -> Self {
        let path = path.into();
        Self { cfg_flags: None, expand_cache: None, force, path, reset_macro_options: None }
    }
}

/// The result of [`REBUILD`]. A 9.0 client needs every member but `status`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RebuildResult {
    /// How long the rebuild took.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration_ms: Option<u64>,
    /// The edges in the new graph.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub edges: Option<u64>,
    /// The files in the new graph.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub files_indexed: Option<u64>,
    /// The nodes in the new graph.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nodes: Option<u64>,
    /// The workspace's canonical path.
    pub root: String,
    /// None in the 9.0 form. [`status()`](Self::status()) reads both forms.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<RebuildStatus>,
    /// Whether the whole graph was built anew.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub was_full: Option<bool>,
}

impl RebuildResult {
    /// The result for the workspace at `root`, with no figures.
    pub fn new(root: impl Into<String>, status: RebuildStatus) -> Self {
        Self {
            duration_ms: None,
            edges: None,
            files_indexed: None,
            nodes: None,
            root: root.into(),
            status: Some(status),
            was_full: None,
        }
    }

    /// What became of the rebuild. A 9.0 daemon answers only once it has completed.
    pub fn status(&self) -> RebuildStatus {
        self.status.unwrap_or(RebuildStatus::Completed)
    }
}

/// What became of a rebuild.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RebuildStatus {
    /// It has finished.
    Completed,
    /// It has begun.
    Started,
    /// It was merged into another.
    Coalesced,
    /// It was refused.
    Rejected,
}

/// The parameters of [`CANCEL_REBUILD`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct CancelRebuildParams {
    /// The absolute path of the workspace.
    pub path: String,
}

impl CancelRebuildParams {
    /// Stops the rebuild of the workspace at `path`.
    pub fn new(path: impl Into<String>) -> Self {
        Self { path: path.into() }
    }
}

/// The result of [`CANCEL_REBUILD`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CancelRebuildResult {
    /// Whether a rebuild was running.
    pub cancelled: bool,
    /// The workspace's canonical path.
    pub root: String,
}

impl CancelRebuildResult {
    /// The result for the workspace at `root`.
    pub fn new(root: impl Into<String>, cancelled: bool) -> Self {
        Self { cancelled, root: root.into() }
    }
}
