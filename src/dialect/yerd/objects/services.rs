//! Services, their databases, and tools.

use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::is_default;

/// A service, such as a database server.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Service {
    /// Its id.
    pub service: String,
    /// Its name, for a person.
    pub display_name: String,
    /// The versions that are installed.
    pub installed_versions: Vec<String>,
    /// The version in use.
    pub selected_version: Option<String>,
    /// Whether it runs.
    pub state: RunState,
    /// Its process.
    pub pid: Option<u32>,
    /// Where it listens.
    pub listen: Option<String>,
    /// Its port.
    pub port: u16,
    /// Whether it is turned on.
    pub enabled: bool,
    /// Whether it holds databases.
    pub supports_databases: bool,
    /// The type that it is an instance of.
    #[serde(default, skip_serializing_if = "is_default")]
    pub type_id: String,
    /// The site that it belongs to.
    #[serde(default, skip_serializing_if = "is_default")]
    pub site: Option<String>,
    /// Why it failed.
    #[serde(default, skip_serializing_if = "is_default")]
    pub error: Option<String>,
    /// Whether its settings can be overridden.
    #[serde(default, skip_serializing_if = "is_default")]
    pub supports_overrides: bool,
}

/// Whether a service or a pool runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RunState {
    /// It does.
    Running,
    /// It does not.
    Stopped,
    /// It should, and does not.
    Failed,
}

/// A service that can be installed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ServiceOffer {
    /// Its id.
    pub service: String,
    /// The versions on offer.
    pub available: Vec<String>,
    /// The versions that are installed.
    pub installed: Vec<String>,
}

/// A database of a service.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Database {
    /// Its name.
    pub name: String,
}

/// A tool that the daemon can install.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tool {
    /// Its id.
    pub id: String,
    /// Its name, for a person.
    pub display_name: String,
    /// Whether it is installed.
    pub installed: bool,
    /// The version that is.
    pub version: Option<String>,
    /// The programs that it brings.
    pub binaries: Vec<String>,
    /// Whether something else installed it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub external: bool,
    /// Where that put it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub external_path: Option<String>,
}
