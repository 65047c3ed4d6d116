//! The objects inside commands, replies and events. Fields are in wire order.

use alloc::string::String;
use alloc::vec::Vec;
use core::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Timestamp, Uuid};

/// The state of everything.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct State {
    /// The version of the wire, which is 1.
    pub api_version: u32,
    /// Whether the daemon has a policy.
    pub policy_loaded: bool,
    /// The session that is running.
    pub current_session: Option<Session>,
    /// How many entries the policy has.
    pub entry_count: u64,
    /// The entries.
    #[serde(default)]
    pub entries: Vec<Entry>,
}

/// One run of an entry.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Session {
    /// Its id.
    pub session_id: Uuid,
    /// What it runs.
    pub entry_id: String,
    /// That entry's name, for a person.
    pub label: String,
    /// How far along it is.
    pub state: SessionState,
    /// When it began.
    pub started_at: Timestamp,
    /// When it must end.
    pub deadline: Option<Timestamp>,
    /// The time until then.
    pub time_remaining: Option<Duration>,
    /// The thresholds of the warnings so far, in seconds.
    pub warnings_issued: Vec<u64>,
}

/// How far along a [`Session`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SessionState {
    /// It is starting.
    Launching,
    /// It runs.
    Running,
    /// It has been warned of its end.
    Warned,
    /// Its time is up.
    Expiring,
    /// It is over.
    Ended,
}

/// Something that can be launched.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    /// Its id.
    pub entry_id: String,
    /// Its name, for a person.
    pub label: String,
    /// Its icon.
    pub icon_ref: Option<String>,
    /// How it is run.
    pub kind_tag: Kind,
    /// Whether it may be launched now.
    pub enabled: bool,
    /// Why not.
    pub reasons: Vec<Reason>,
    /// How long it could run.
    pub max_run_if_started_now: Option<Duration>,
}

/// How an [`Entry`] is run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    /// As a plain process.
    Process,
    /// As a snap.
    Snap,
    /// As a Flatpak.
    Flatpak,
    /// As a virtual machine.
    Vm,
    /// In a media player.
    Media,
    /// In some other way.
    Custom,
}

/// Why an [`Entry`] may not be launched.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "code", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    /// It is not allowed at this time.
    OutsideTimeWindow {
        /// When it next is.
        next_window_start: Option<Timestamp>,
    },
    /// Its time is used up.
    QuotaExhausted {
        /// The time that it has had.
        used: Duration,
        /// The time that it may have.
        quota: Duration,
    },
    /// It ran too recently.
    CooldownActive {
        /// When it may run again.
        available_at: Timestamp,
    },
    /// A session is running.
    SessionActive {
        /// What that runs.
        entry_id: String,
        /// The time that it has left.
        remaining: Option<Duration>,
    },
    /// This system cannot run it.
    UnsupportedKind {
        /// How it would be run.
        kind: Kind,
    },
    /// It is turned off, or does not exist.
    Disabled {
        /// Why.
        reason: Option<String>,
    },
}

/// Why a [`Session`] ended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum EndReason {
    /// Its time was up.
    Expired,
    /// Its user stopped it.
    UserStop,
    /// An administrator stopped it.
    AdminStop,
    /// The policy stopped it.
    PolicyStop,
    /// The daemon stopped.
    ServiceShutdown,
    /// Its program ended.
    ProcessExited {
        /// The program's status.
        exit_code: Option<i32>,
    },
    /// Its program did not start.
    LaunchFailed {
        /// Why.
        error: String,
    },
}

/// How a [`Session`] is stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StopMode {
    /// Its program is asked to end.
    Graceful,
    /// Its program is killed.
    Force,
}

/// How urgent a warning is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Severity {
    /// There is time.
    Info,
    /// There is little time.
    Warn,
    /// The end is at hand.
    Critical,
}

/// What the policy allows of the volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Restrictions {
    /// The loudest.
    pub max_volume: Option<u8>,
    /// The quietest.
    pub min_volume: Option<u8>,
    /// Whether the sound may be turned off.
    pub allow_mute: bool,
    /// Whether the volume may be changed.
    pub allow_change: bool,
}
