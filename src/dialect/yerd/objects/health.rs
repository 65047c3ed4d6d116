//! The daemon's state, and its diagnosis of itself.

use alloc::string::String;
use alloc::vec::Vec;
use core::net::{Ipv4Addr, SocketAddr};

use serde::{Deserialize, Serialize};

use super::{MailState, PhpVersion, Pool, Service, Shadow, SiteCounts, is_default};

/// The state of everything.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report {
    /// The daemon's process.
    pub daemon_pid: u32,
    /// How long it has run.
    pub uptime_secs: u64,
    /// The memory that it takes.
    pub daemon_rss_bytes: Option<u64>,
    /// The top-level domain of its sites.
    pub tld: String,
    /// The port for HTTP.
    pub http: Port,
    /// The port for HTTPS.
    pub https: Port,
    /// Where it answers DNS.
    pub dns_addr: SocketAddr,
    /// Its certificate authority.
    pub ca: Ca,
    /// Whether the system asks it for names.
    pub resolver_installed: Option<bool>,
    /// Whether the usual web ports are redirected to it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub port_redirect: Option<bool>,
    /// Whether another program listens on them.
    #[serde(default, skip_serializing_if = "is_default")]
    pub foreign_web_listener: Option<bool>,
    /// Where the system's earlier resolver setting is saved.
    #[serde(default, skip_serializing_if = "is_default")]
    pub resolver_backup: Option<String>,
    /// The version for sites that have none of their own.
    pub default_php: PhpVersion,
    /// The pool of each version.
    pub php: Vec<Pool>,
    /// How many sites there are.
    pub sites: SiteCounts,
    /// The system's three load averages, times 100.
    pub load_avg: Option<[u32; 3]>,
    /// The daemon's version.
    #[serde(default)]
    pub daemon_version: String,
    /// The services.
    #[serde(default, skip_serializing_if = "is_default")]
    pub services: Vec<Service>,
    /// The mail catcher.
    #[serde(default, skip_serializing_if = "is_default")]
    pub mail: Option<MailState>,
    /// The web ports, if they could not be bound.
    #[serde(default, skip_serializing_if = "is_default")]
    pub web_unbound: Option<PortPair>,
    /// The DNS port, if it could not be bound.
    #[serde(default, skip_serializing_if = "is_default")]
    pub dns_unbound: Option<u16>,
    /// Tells one run of the daemon from another.
    #[serde(default, skip_serializing_if = "is_default")]
    pub boot_id: Option<u64>,
    /// How many sites are shared.
    #[serde(default, skip_serializing_if = "is_default")]
    pub shared_sites: u32,
    /// Whether the protection against symbolic links is on.
    #[serde(default = "yes")]
    pub symlink_protection: bool,
    /// The sites whose domain another has.
    #[serde(default, skip_serializing_if = "is_default")]
    pub shadows: Vec<Shadow>,
    /// Whether MCP is turned on.
    #[serde(default)]
    pub mcp_enabled: bool,
    /// Whether access from the local network is turned on.
    #[serde(default)]
    pub lan_enabled: bool,
    /// The daemon's address on that network.
    #[serde(default, skip_serializing_if = "is_default")]
    pub lan_ip: Option<Ipv4Addr>,
    /// Whether the port for setting up that access is bound.
    #[serde(default, skip_serializing_if = "is_default")]
    pub lan_setup_bound: Option<bool>,
    /// Where the usual web ports are redirected to.
    #[serde(default, skip_serializing_if = "is_default")]
    pub port_redirect_targets: Option<PortPair>,
    /// The same, for the local network.
    #[serde(default, skip_serializing_if = "is_default")]
    pub lan_redirect_targets: Option<PortPair>,
}

fn yes() -> bool {
    true
}

/// A port that the daemon wanted, and the one that it got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Port {
    /// The one it wanted.
    pub requested: u16,
    /// The one it got.
    pub bound: u16,
    /// Whether that is its fallback.
    pub fell_back: bool,
}

/// The two web ports.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PortPair {
    /// For HTTP.
    pub http: u16,
    /// For HTTPS.
    pub https: u16,
}

/// The daemon's certificate authority.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ca {
    /// The certificate's file.
    pub path: String,
    /// Its fingerprint.
    pub fingerprint: String,
    /// Whether the system trusts it.
    pub trusted_system: Option<bool>,
    /// Whether PHP does.
    #[serde(default, skip_serializing_if = "is_default")]
    pub php_trusts_ca: Option<bool>,
    /// Whether browsers do.
    #[serde(default, skip_serializing_if = "is_default")]
    pub browser_trust: Option<BrowserTrust>,
}

/// Whether browsers trust the [`Ca`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BrowserTrust {
    /// They do.
    Trusted,
    /// They do not.
    Untrusted,
    /// The tool that would tell is missing.
    ToolMissing,
}

/// One finding.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Diagnosis {
    /// What was found, for a program.
    pub code: DiagnosisCode,
    /// How bad it is.
    pub severity: Severity,
    /// What was found, for a person.
    pub title: String,
    /// More about it.
    pub detail: String,
    /// What to do.
    pub remedy: Option<String>,
}

/// How bad a [`Diagnosis`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Severity {
    /// Nothing is wrong.
    Ok,
    /// It deserves a look.
    Warn,
    /// Something does not work.
    Fail,
}

/// What a [`Diagnosis`] found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DiagnosisCode {
    /// The daemon is not running.
    DaemonDown,
    /// It is on its fallback ports.
    PortFallback,
    /// It has no web ports.
    WebPortsUnbound,
    /// Another program listens on the web ports.
    ForeignWebListener,
    /// It has no DNS port.
    DnsPortUnbound,
    /// The system does not trust its certificate authority.
    CaNotTrusted,
    /// Browsers do not.
    CaNotTrustedByBrowsers,
    /// The system does not ask it for names.
    ResolverNotInstalled,
    /// No version of PHP is installed.
    NoPhpInstalled,
    /// The default version is not.
    DefaultPhpNotInstalled,
    /// A pool has failed.
    FpmPoolFailed,
    /// There is a newer patch.
    PhpUpdateAvailable,
    /// A service has failed.
    ServiceFailed,
    /// There are no sites.
    NoSites,
    /// The system's earlier resolver setting was saved.
    ResolverBackupSaved,
    /// Its programs are not on the `PATH`.
    BinDirNotOnPath,
    /// PHP does not trust its certificate authority.
    PhpCaNotTrusted,
    /// The protection against symbolic links is off.
    SymlinkProtectionDisabled,
    /// One site has another's domain.
    DomainShadowed,
    /// The redirect of the web ports is out of date.
    PortRedirectStale,
    /// The redirect for the local network is.
    LanRedirectStale,
    /// An override of a service's settings is not valid.
    ServiceOverrideInvalid,
    /// Nothing is wrong.
    AllGood,
}

/// What the daemon mended, and what it left.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FixReport {
    /// What it tried.
    pub performed: Vec<Fix>,
    /// What needs a person.
    pub manual: Vec<Diagnosis>,
}

/// One attempt at mending.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fix {
    /// What was wrong.
    pub code: DiagnosisCode,
    /// Whether the attempt worked.
    pub ok: bool,
    /// What happened.
    pub message: String,
}
