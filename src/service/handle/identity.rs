//! Who is at the other end.

use core::fmt;

/// What is known of a peer from outside the protocol.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    /// Its id in the [`Hub`](crate::Hub) that admitted it.
    pub client: Option<ClientId>,
    /// What the operating system says of it, over a Unix socket.
    pub credentials: Option<Credentials>,
    /// What it may do.
    pub role: Role,
}

/// Names one client of a [`Hub`](crate::Hub). It is never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ClientId(pub(crate) u64);

impl From<ClientId> for u64 {
    fn from(id: ClientId) -> Self {
        id.0
    }
}

impl fmt::Display for ClientId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The process at the other end of a Unix socket, as it was when the connection was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Credentials {
    /// Its effective user.
    pub uid: u32,
    /// Its effective group.
    pub gid: u32,
    /// Its process id, where the system tells.
    pub pid: Option<u32>,
    /// Whether that user is the one that this process runs as.
    pub is_own_user: bool,
}

impl Credentials {
    /// The credentials of another user's process. Set the other fields as you know them.
    pub fn new(uid: u32, gid: u32) -> Self {
        Self { uid, gid, pid: None, is_own_user: false }
    }
}

/// What a peer may do. Each role may do all that the ones before it may.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Role {
    /// The least role.
    #[default]
    Guest,
    /// For your own mapping to give. The default one never does.
    User,
    /// The greatest role.
    Admin,
}

impl Role {
    /// The default mapping: root and our own user are admins. Everyone else is a guest, as is a
    /// peer whose credentials are unknown.
    pub fn of(credentials: Option<Credentials>) -> Self {
        match credentials {
            Some(Credentials { uid: 0, .. } | Credentials { is_own_user: true, .. }) => Self::Admin,
            _ => Self::Guest,
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Guest => "guest",
            Self::User => "user",
            Self::Admin => "admin",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_root_and_our_own_user_are_admins() {
        let own = Credentials { is_own_user: true, ..Credentials::new(1000, 1000) };
        let peers =
            [Some(Credentials::new(0, 5)), Some(own), Some(Credentials::new(1001, 0)), None];
        assert_eq!(peers.map(Role::of), [Role::Admin, Role::Admin, Role::Guest, Role::Guest]);
    }
}
