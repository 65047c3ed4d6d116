//! Dumps: what the daemon collects from running sites.

use alloc::string::String;

use serde::{Deserialize, Serialize};

use super::{PhpVersion, is_default};
use crate::dialect::tagged::value::Json;

/// One thing that a site did.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dump {
    /// Its id. Later dumps have higher ones.
    pub id: u64,
    /// What kind of thing it is.
    pub category: DumpCategory,
    /// When, in milliseconds since 1970.
    pub ts_ms: u64,
    /// The site.
    pub site: String,
    /// The web request that it was part of.
    pub request_id: String,
    /// The details.
    pub payload: Json,
}

/// The kind of a [`Dump`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DumpCategory {
    /// A dumped value.
    Dump,
    /// A database query.
    Query,
    /// A queued job.
    Job,
    /// A rendered view.
    View,
    /// A web request.
    Request,
    /// A line of a log.
    Log,
    /// A use of the cache.
    Cache,
    /// An outgoing HTTP request.
    Http,
}

/// How many dumps there are of each [`DumpCategory`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct DumpCounts {
    /// Dumped values.
    pub dumps: u32,
    /// Database queries.
    pub queries: u32,
    /// Queued jobs.
    pub jobs: u32,
    /// Rendered views.
    pub views: u32,
    /// Web requests.
    pub requests: u32,
    /// Lines of logs.
    pub logs: u32,
    /// Uses of the cache.
    pub cache: u32,
    /// Outgoing HTTP requests.
    pub http: u32,
}

/// Whether a version of PHP has the extension that sends dumps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DumpExt {
    /// The version.
    pub version: PhpVersion,
    /// Whether it has.
    pub present: bool,
    /// Whether it is a legacy version.
    #[serde(default, skip_serializing_if = "is_default")]
    pub legacy: bool,
}
