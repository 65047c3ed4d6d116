//! The replies. Fields are in wire order.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;
use core::net::{Ipv4Addr, SocketAddr};

use serde::{Deserialize, Serialize};

use super::objects::*;
use super::{Error, JobProgress};

/// What the daemon answers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Response {
    /// The daemon lives.
    Pong,
    /// The request is done.
    Ok,
    /// The request failed. A caller receives this as the call's failure.
    Error(Error),
    /// The daemon's addresses and certificate. A port is 0 if the daemon is too old to say.
    Info {
        /// Where it answers DNS.
        dns_addr: SocketAddr,
        /// The top-level domain of its sites.
        tld: String,
        /// The file of its certificate authority.
        ca_path: String,
        /// That certificate's fingerprint.
        ca_fingerprint: String,
        /// The port for HTTP.
        #[serde(default)]
        http_port: u16,
        /// The port for HTTPS.
        #[serde(default)]
        https_port: u16,
        /// The port for HTTP when the first cannot be had.
        #[serde(default)]
        fallback_http: u16,
        /// The port for HTTPS when the first cannot be had.
        #[serde(default)]
        fallback_https: u16,
        /// The port for DNS.
        #[serde(default)]
        dns_port: u16,
        /// Its address on the local network.
        #[serde(default, skip_serializing_if = "is_default")]
        lan_ip: Option<Ipv4Addr>,
    },
    /// The state of everything.
    Status {
        /// The report.
        report: Box<Report>,
    },
    /// What was found.
    Diagnoses {
        /// The findings.
        items: Vec<Diagnosis>,
    },
    /// What was mended.
    DoctorFix {
        /// The report.
        report: FixReport,
    },
    /// The sites.
    Sites {
        /// Each site.
        sites: Vec<Site>,
    },
    /// The parked directories.
    Parked {
        /// Each directory.
        paths: Vec<String>,
    },
    /// The installed versions of PHP.
    PhpVersions {
        /// Each version.
        installed: Vec<PhpVersion>,
        /// The one for sites that have none of their own.
        default: PhpVersion,
        /// The newer patches.
        #[serde(default, skip_serializing_if = "is_default")]
        updates: Vec<PhpUpdate>,
        /// The settings of all versions.
        #[serde(default, skip_serializing_if = "is_default")]
        settings: BTreeMap<String, String>,
        /// Each version's own settings.
        #[serde(default, skip_serializing_if = "is_default")]
        version_settings: BTreeMap<PhpVersion, BTreeMap<String, String>>,
        /// Each version's directives.
        #[serde(default, skip_serializing_if = "is_default")]
        directives: BTreeMap<PhpVersion, BTreeMap<String, String>>,
        /// The settings of each version's pool.
        #[serde(default, skip_serializing_if = "is_default")]
        pool: BTreeMap<PhpVersion, BTreeMap<String, String>>,
    },
    /// The versions of PHP that can be installed.
    AvailablePhp {
        /// Those on offer.
        available: Vec<PhpVersion>,
        /// Those that are installed.
        installed: Vec<PhpVersion>,
        /// Those that need `confirm_legacy`.
        #[serde(default, skip_serializing_if = "is_default")]
        legacy: Vec<PhpVersion>,
    },
    /// The services.
    Services {
        /// Each service.
        services: Vec<Service>,
    },
    /// The services that can be installed.
    AvailableServices {
        /// Each service.
        services: Vec<ServiceOffer>,
    },
    /// Part of a service's log.
    ServiceLogs {
        /// The lines.
        lines: Vec<String>,
    },
    /// A service's databases.
    Databases {
        /// Each database.
        databases: Vec<Database>,
    },
    /// The new dumps.
    Dumps {
        /// Each dump.
        events: Vec<Dump>,
        /// The dumps that have been deleted.
        removed_ids: Vec<u64>,
        /// How many there are of each category.
        counts: DumpCounts,
        /// The highest id so far, for the next `since_id`.
        latest_id: u64,
        /// The lowest id that is still held.
        min_live_id: u64,
    },
    /// How dumps are collected.
    DumpsStatus {
        /// Whether collecting is on.
        enabled: bool,
        /// The collector's port.
        port: u16,
        /// Whether the collector is running.
        running: bool,
        /// Whether dumps are kept.
        persist: bool,
        /// Which versions of PHP have the extension.
        extensions: Vec<DumpExt>,
        /// How many dumps there are of each category.
        counts: DumpCounts,
        /// Which features are on.
        features: BTreeMap<String, bool>,
    },
    /// The caught mails.
    Mails {
        /// Each mail.
        mails: Vec<MailSummary>,
    },
    /// One mail in full.
    Mail {
        /// The mail.
        mail: Box<Mail>,
    },
    /// The tools.
    Tools {
        /// Each tool.
        tools: Vec<Tool>,
    },
    /// The request goes on as a job: see [`Job`](super::Job).
    JobStarted {
        /// The job.
        job_id: String,
    },
    /// How a job is going.
    JobProgress(JobProgress),
}
