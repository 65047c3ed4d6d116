//! The requests. Fields are in wire order.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::objects::{PhpVersion, SiteSpec, is_default};

/// What a client asks. Each is answered by [`Ok`](super::Response::Ok) unless it names another
/// [`Response`](super::Response), and any may fail with an [`Error`](super::Error).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Request {
    /// Checks that the daemon lives: `Pong`. The connection answers it.
    Ping,
    /// Asks for the daemon's addresses and certificate: `Info`.
    DaemonInfo,
    /// Asks for the state of everything: `Status`.
    Status,
    /// Looks for problems: `Diagnoses`.
    Diagnose,
    /// Mends the problems that the daemon can: `DoctorFix`.
    DoctorFix,
    /// Restarts the daemon, which closes the connection after its reply.
    RestartDaemon,

    /// Lists the sites: `Sites`.
    ListSites,
    /// Lists the parked directories: `Parked`.
    ListParked,
    /// Serves each directory inside this one as a site.
    Park {
        /// The directory.
        path: String,
    },
    /// Undoes [`Park`](Self::Park).
    Unpark {
        /// The directory.
        path: String,
    },
    /// Serves one directory as a site.
    Link {
        /// The site.
        name: String,
        /// The directory.
        path: String,
    },
    /// Undoes [`Link`](Self::Link).
    Unlink {
        /// The site.
        name: String,
    },
    /// Picks a site's PHP.
    SetPhp {
        /// The site.
        name: String,
        /// The version.
        version: PhpVersion,
    },
    /// Turns a site's HTTPS on or off.
    SetSecure {
        /// The site.
        name: String,
        /// Whether it is on.
        secure: bool,
    },
    /// Sets or clears the directory that a site is served from.
    SetWebRoot {
        /// The site.
        name: String,
        /// The directory.
        path: Option<String>,
    },
    /// Makes a new project and serves it: `JobStarted`.
    CreateSite {
        /// What to make.
        spec: Box<SiteSpec>,
    },

    /// Lists the installed versions of PHP: `PhpVersions`.
    ListPhp,
    /// Looks for newer patches: `PhpVersions`.
    CheckPhpUpdates,
    /// Lists the versions that can be installed: `AvailablePhp`.
    AvailablePhp,
    /// Installs a version. The reply can take minutes.
    InstallPhp {
        /// The version.
        version: PhpVersion,
        /// Whether a legacy version is wanted knowingly.
        #[serde(default, skip_serializing_if = "is_default")]
        confirm_legacy: bool,
    },
    /// Installs a version as a job: `JobStarted`.
    InstallPhpStreamed {
        /// The version.
        version: PhpVersion,
        /// Whether a legacy version is wanted knowingly.
        #[serde(default, skip_serializing_if = "is_default")]
        confirm_legacy: bool,
    },
    /// Removes a version: `PhpVersions`.
    UninstallPhp {
        /// The version.
        version: PhpVersion,
    },
    /// Moves to the latest patch: `PhpVersions`.
    UpdatePhp {
        /// The version, if not all of them.
        version: Option<PhpVersion>,
    },
    /// Picks the version for sites that have none of their own.
    SetDefaultPhp {
        /// The version.
        version: PhpVersion,
    },
    /// Changes settings: `PhpVersions`.
    SetPhpSettings {
        /// The values, by name.
        settings: BTreeMap<String, String>,
    },
    /// Restarts one version's pool.
    RestartPhp {
        /// The version.
        version: PhpVersion,
    },
    /// Restarts every pool.
    RestartAllPhp,

    /// Lists the services: `Services`.
    ListServices,
    /// Lists the services that can be installed: `AvailableServices`.
    AvailableServices,
    /// Installs a version of a service.
    InstallService {
        /// The service.
        service: String,
        /// The version.
        version: String,
    },
    /// Moves a service to another version.
    ChangeServiceVersion {
        /// The service.
        service: String,
        /// The version.
        version: String,
    },
    /// Removes a version of a service.
    UninstallService {
        /// The service.
        service: String,
        /// The version.
        version: String,
        /// Whether its data goes too.
        purge: bool,
    },
    /// Starts a service.
    StartService {
        /// The service.
        service: String,
    },
    /// Stops a service.
    StopService {
        /// The service.
        service: String,
    },
    /// Restarts a service.
    RestartService {
        /// The service.
        service: String,
    },
    /// Moves a service to another port.
    SetServicePort {
        /// The service.
        service: String,
        /// The port.
        port: u16,
    },
    /// Reads a service's log: `ServiceLogs`.
    ServiceLogs {
        /// The service.
        service: String,
        /// How many lines.
        lines: u32,
    },
    /// Lists a service's databases: `Databases`.
    ListDatabases {
        /// The service.
        service: String,
    },
    /// Creates a database.
    CreateDatabase {
        /// The service.
        service: String,
        /// The database.
        name: String,
    },
    /// Drops a database.
    DropDatabase {
        /// The service.
        service: String,
        /// The database.
        name: String,
    },
    /// Saves a database to a file.
    BackupDatabase {
        /// The service.
        service: String,
        /// The database.
        name: String,
        /// The file.
        path: String,
    },
    /// Loads a database from a file.
    RestoreDatabase {
        /// The service.
        service: String,
        /// The database.
        name: String,
        /// The file.
        path: String,
    },

    /// Asks how dumps are collected: `DumpsStatus`.
    DumpsStatus,
    /// Fetches new dumps: `Dumps`.
    ListDumps {
        /// Only those with a higher id are wanted.
        since_id: u64,
    },
    /// Deletes one dump.
    DeleteDump {
        /// The dump.
        id: u64,
    },
    /// Deletes every dump.
    ClearDumps,
    /// Turns the collecting of dumps on or off.
    SetDumpsEnabled {
        /// Whether it is on.
        enabled: bool,
    },
    /// Moves the collector to another port.
    SetDumpsPort {
        /// The port.
        port: u16,
    },
    /// Turns one feature of the collector on or off.
    SetDumpFeature {
        /// The feature.
        feature: String,
        /// Whether it is on.
        enabled: bool,
    },
    /// Says whether dumps are kept.
    SetDumpsPersist {
        /// Whether they are.
        persist: bool,
    },

    /// Lists the caught mails: `Mails`.
    ListMails,
    /// Fetches one mail: `Mail`.
    GetMail {
        /// The mail.
        id: String,
    },
    /// Deletes some mails.
    DeleteMails {
        /// The mails.
        ids: Vec<String>,
    },
    /// Marks some mails as read.
    MarkMailsRead {
        /// The mails.
        ids: Vec<String>,
    },
    /// Deletes every mail.
    ClearMails,
    /// Turns the catching of mail on or off.
    SetMailEnabled {
        /// Whether it is on.
        enabled: bool,
    },
    /// Moves the mail catcher to another port.
    SetMailPort {
        /// The port.
        port: u16,
    },

    /// Lists the tools: `Tools`.
    ListTools,
    /// Installs a tool. The reply can take minutes.
    InstallTool {
        /// The tool.
        tool: String,
    },
    /// Installs a tool as a job: `JobStarted`.
    InstallToolStreamed {
        /// The tool.
        tool: String,
    },
    /// Removes a tool.
    UninstallTool {
        /// The tool.
        tool: String,
    },

    /// Asks how a job is going: `JobProgress`. [`Job`](super::Job) keeps the cursor for you.
    JobStatus {
        /// The job.
        job_id: String,
        /// The first line of its log that is wanted.
        cursor: u64,
    },
    /// Stops a job.
    JobCancel {
        /// The job.
        job_id: String,
    },
}
