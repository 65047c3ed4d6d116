use alloc::boxed::Box;
use alloc::string::String;

use crate::text::Escaped;

/// What a transport failed with. It is made from an `io::Error`, or from a message.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", Escaped(.message))]
pub struct TransportError {
    message: Box<str>,
    #[cfg(feature = "std")]
    kind: Option<std::io::ErrorKind>,
}

impl TransportError {
    /// The transport's own words.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The kind of the `io::Error`, if it was made from one.
    #[cfg(feature = "std")]
    pub fn kind(&self) -> Option<std::io::ErrorKind> {
        self.kind
    }
}

impl From<String> for TransportError {
    fn from(message: String) -> Self {
        Self {
            message: message.into(),
            #[cfg(feature = "std")]
            kind: None,
        }
    }
}

impl From<&str> for TransportError {
    fn from(message: &str) -> Self {
        String::from(message).into()
    }
}

#[cfg(feature = "std")]
impl From<std::io::Error> for TransportError {
    fn from(error: std::io::Error) -> Self {
        Self { kind: Some(error.kind()), ..alloc::format!("{error}").into() }
    }
}
