//! The methods that unload or reset a workspace, and stop the daemon. Fields are in the wire's order.

use alloc::string::String;

use serde::{Deserialize, Serialize};

use super::{ResponseEnvelope, RootMode};
use crate::method::Method;

/// Drops a workspace's graph.
pub const UNLOAD: Method<UnloadParams, ResponseEnvelope<UnloadResult>> =
    Method::new("daemon/unload");

/// Resets a workspace.
pub const RESET: Method<ResetParams, ResponseEnvelope<ResetResult>> = Method::new("daemon/reset");

/// Stops the daemon, which then closes every connection.
pub const STOP: Method<(), ResponseEnvelope<StopResult>> = Method::new("daemon/stop");

/// The parameters of [`UNLOAD`], which name a workspace as it was loaded.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct UnloadParams {
    /// The fingerprint of the workspace's configuration.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub config_fingerprint: Option<u64>,
    /// The absolute path of the workspace.
    pub index_root: String,
    /// With none, the daemon takes [`RootMode::GitRoot`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub root_mode: Option<RootMode>,
}

impl UnloadParams {
    /// Unloads the workspace at `index_root` that was loaded with the daemon's defaults.
    pub fn new(index_root: impl Into<String>) -> Self {
        Self { config_fingerprint: None, index_root: index_root.into(), root_mode: None }
    }
}

/// The result of [`UNLOAD`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct UnloadResult {
    /// The workspace's canonical path.
    pub root: String,
    /// Whether there was anything to unload.
    pub was_loaded: bool,
}

impl UnloadResult {
    /// The result for the workspace at `root`.
    pub fn new(root: impl Into<String>, was_loaded: bool) -> Self {
        Self { root: root.into(), was_loaded }
    }
}

/// The parameters of [`RESET`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ResetParams {
    /// Whether to force the reset.
    #[serde(default)]
    pub force: bool,
    /// The absolute path of the workspace.
    pub path: String,
}

impl ResetParams {
    /// Resets the workspace at `path`.
    pub fn new(path: impl Into<String>, force: bool) -> Self {
        Self { force, path: path.into() }
    }
}

/// The result of [`RESET`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ResetResult {
    /// Whether the workspace was reset.
    pub reset: bool,
    /// Its canonical path.
    pub root: String,
}

impl ResetResult {
    /// The result for the workspace at `root`.
    pub fn new(root: impl Into<String>, reset: bool) -> Self {
        Self { reset, root: root.into() }
    }
}

/// The result of [`STOP`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StopResult {
    /// Whether the daemon is going to stop.
    pub scheduled: bool,
}

impl StopResult {
    /// What the daemon always answers.
    pub const SCHEDULED: Self = Self { scheduled: true };
}
