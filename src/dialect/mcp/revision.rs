//! The revisions of MCP that this crate speaks.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

/// A revision of MCP, named for its date.
///
/// ```
/// use hailwire::dialect::mcp::Revision;
///
/// assert_eq!(Revision::from_name("2026-07-28"), Some(Revision::V2026_07_28));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Revision {
    /// The first.
    V2024_11_05,
    /// The only one with batches.
    V2025_03_26,
    /// The first with elicitation.
    V2025_06_18,
    /// The last with `initialize`.
    V2025_11_25,
    /// The first with no handshake.
    V2026_07_28,
}

impl Revision {
    /// Every revision, oldest first.
    pub const ALL: &[Self] = &[
        Self::V2024_11_05,
        Self::V2025_03_26,
        Self::V2025_06_18,
        Self::V2025_11_25,
        Self::V2026_07_28,
    ];

    pub(super) const LAST_LEGACY: Self = Self::V2025_11_25;
    pub(super) const MODERN: Self = Self::V2026_07_28;

    /// The name on the wire, such as `2026-07-28`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::V2024_11_05 => "2024-11-05",
            Self::V2025_03_26 => "2025-03-26",
            Self::V2025_06_18 => "2025-06-18",
            Self::V2025_11_25 => "2025-11-25",
            Self::V2026_07_28 => "2026-07-28",
        }
    }

    /// The revision with this [`name`](Self::name).
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|revision| revision.name() == name)
    }

    pub(super) fn is_legacy(self) -> bool {
        self <= Self::LAST_LEGACY
    }

    /// The names of those that open with `initialize`, for people.
    pub(super) fn legacy_names() -> String {
        let legacy = Self::ALL.iter().filter(|revision| revision.is_legacy());
        legacy.map(|revision| revision.name()).collect::<Vec<_>>().join(", ")
    }
}

impl fmt::Display for Revision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
