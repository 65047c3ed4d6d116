//! The commands, replies and events. Fields are in wire order, and none is ever left out.

use alloc::string::String;
use alloc::vec::Vec;
use core::time::Duration;

use serde::{Deserialize, Serialize};

use super::objects::{EndReason, Reason, Restrictions, Severity, State, StopMode};
use super::{Json, Timestamp, Uuid};

/// What a client asks. Each names the [`Reply`] that answers it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Command {
    /// Checks that the daemon lives: `Pong`. The connection answers it.
    Ping,
    /// Asks for the state of everything: `State`.
    GetState,
    /// Asks whether the daemon's parts work: `Health`.
    GetHealth,
    /// Asks for the entries. The real daemon never answers: use [`GetState`](Self::GetState).
    ListEntries {
        /// The time to judge them at, if not now.
        at_time: Option<Timestamp>,
    },
    /// Starts a session: `LaunchApproved` or `LaunchDenied`.
    Launch {
        /// What to run.
        entry_id: String,
    },
    /// Ends the session: `Stopped`.
    StopCurrent {
        /// How.
        mode: StopMode,
    },
    /// Gives the session more time: `Extended`. It needs the admin role.
    ExtendCurrent {
        /// How much.
        by: Duration,
    },
    /// Reads the configuration again: `ConfigReloaded`. It needs the admin role.
    ReloadConfig,
    /// Starts the events: `Subscribed`. The connection answers it.
    SubscribeEvents,
    /// Stops the events: `Unsubscribed`. The connection answers it.
    UnsubscribeEvents,
    /// Asks for the volume: `Volume`.
    GetVolume,
    /// Sets the volume: `VolumeSet` or `VolumeDenied`.
    SetVolume {
        /// The volume, which the daemon clamps to what is allowed.
        percent: u8,
    },
    /// Mutes or unmutes: `VolumeSet` or `VolumeDenied`.
    ToggleMute,
    /// Sets the muting: `VolumeSet` or `VolumeDenied`.
    SetMute {
        /// Whether the sound is off.
        muted: bool,
    },
}

/// The result of a [`Command`]. A refusal by policy is a result too, not an [`Error`](super::Error).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reply {
    /// The daemon lives.
    Pong,
    /// The state of everything.
    State(State),
    /// Whether the daemon's parts work.
    Health {
        /// Whether it runs.
        live: bool,
        /// Whether it can serve.
        ready: bool,
        /// Whether it has a policy.
        policy_loaded: bool,
        /// Whether it can run programs.
        host_adapter_ok: bool,
        /// Whether its storage works.
        store_ok: bool,
    },
    /// The session has begun.
    LaunchApproved {
        /// The session.
        session_id: Uuid,
        /// When it must end.
        deadline: Option<Timestamp>,
    },
    /// The policy forbids the launch, or there is no such entry.
    LaunchDenied {
        /// Why.
        reasons: Vec<Reason>,
    },
    /// The session is ending.
    Stopped,
    /// The session has more time.
    Extended {
        /// When it must end now.
        new_deadline: Option<Timestamp>,
    },
    /// The configuration was read again.
    ConfigReloaded,
    /// Events follow.
    Subscribed {
        /// The server's id for this connection.
        client_id: Uuid,
    },
    /// No more events follow.
    Unsubscribed,
    /// The volume.
    Volume {
        /// How loud.
        percent: u8,
        /// Whether the sound is off.
        muted: bool,
        /// Whether the volume can be controlled.
        available: bool,
        /// The sound system.
        backend: Option<String>,
        /// What the policy allows.
        restrictions: Restrictions,
    },
    /// The change is made.
    VolumeSet,
    /// The policy forbids the change.
    VolumeDenied {
        /// Why.
        reason: String,
    },
}

/// What a server tells its subscribers. [`Timestamp::of`] says when.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Event {
    /// The state is now this.
    StateChanged(State),
    /// A session has begun.
    SessionStarted {
        /// The session.
        session_id: Uuid,
        /// What it runs.
        entry_id: String,
        /// That entry's name, for a person.
        label: String,
        /// When it must end.
        deadline: Option<Timestamp>,
    },
    /// A session's time is running out.
    WarningIssued {
        /// The session.
        session_id: Uuid,
        /// The time left at which this warning is due.
        threshold_seconds: u64,
        /// The time that is left.
        time_remaining: Duration,
        /// How urgent it is.
        severity: Severity,
        /// What to show.
        message: Option<String>,
    },
    /// A session's time is up.
    SessionExpiring {
        /// The session.
        session_id: Uuid,
    },
    /// A session has ended.
    SessionEnded {
        /// The session.
        session_id: Uuid,
        /// What it ran.
        entry_id: String,
        /// Why it ended.
        reason: EndReason,
        /// How long it lasted.
        duration: Duration,
    },
    /// The volume has changed.
    VolumeChanged {
        /// How loud.
        percent: u8,
        /// Whether the sound is off.
        muted: bool,
    },
    /// The policy was read again.
    PolicyReloaded {
        /// How many entries it has.
        entry_count: u64,
    },
    /// An entry has become allowed or forbidden.
    EntryAvailabilityChanged {
        /// The entry.
        entry_id: String,
        /// Whether it may be launched.
        enabled: bool,
    },
    /// The server is stopping.
    Shutdown,
    /// Something for the audit log.
    AuditEntry {
        /// What kind of thing.
        event_type: String,
        /// The details.
        details: Json,
    },
}
