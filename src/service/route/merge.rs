//! Why two routers cannot be one.

use alloc::string::String;
use core::fmt;

/// Both routers in a [`merge`](crate::Router::merge) have a route for one name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MergeError {
    name: String,
}

impl MergeError {
    pub(super) fn new(name: &[u8]) -> Self {
        Self { name: String::from_utf8_lossy(name).into_owned() }
    }

    /// The name, which is empty if both have a route for [any](crate::Method::any).
    pub fn name(&self) -> &str {
        &self.name
    }
}

impl fmt::Display for MergeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            "" => f.write_str("both routers have a route for any name: remove one"),
            name => write!(f, "both routers have a route for `{name}`: rename one"),
        }
    }
}

impl core::error::Error for MergeError {}

#[cfg(feature = "std")]
impl From<MergeError> for std::io::Error {
    fn from(error: MergeError) -> Self {
        Self::new(std::io::ErrorKind::InvalidInput, error)
    }
}
