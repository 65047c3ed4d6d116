//! Errors that are a code from a fixed list and a message.

use alloc::borrow::Cow;
use alloc::string::String;

use serde::{Deserialize, Serialize};

use crate::failure::{Code, Failure, FailureKind};

/// An error as it is on the wire, whatever its code.
#[derive(Serialize, Deserialize)]
pub(crate) struct Coded<'a> {
    #[serde(borrow)]
    pub(crate) code: Cow<'a, str>,
    #[serde(borrow)]
    pub(crate) message: Cow<'a, str>,
}

impl<'a> Coded<'a> {
    pub(crate) fn new(code: &'a str, message: &'a str) -> Self {
        Self { code: code.into(), message: message.into() }
    }

    /// The error that a failure spells out: by its code, or by a typed error as its data.
    pub(crate) fn stated_by(failure: &'a Failure) -> Option<Self> {
        match failure.code() {
            Some(Code::Name(code)) => Some(Self::new(code, failure.message())),
            Some(Code::Number(_)) => None,
            None => {
                #[derive(Deserialize)]
                struct Owned {
                    code: String,
                    message: String,
                }
                let Owned { code, message } = failure.data()?.decode_via_tree().ok()?;
                Some(Self { code: code.into(), message: message.into() })
            }
        }
    }

    pub(crate) fn to_failure(&self, kind: FailureKind) -> Failure {
        Failure::of(kind, &self.message).with_code(&*self.code)
    }
}

/// Declares a dialect's `ErrorCode`, and the `Error` that holds one.
macro_rules! error_types {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// The code of an [`Error`].
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
        #[non_exhaustive]
        pub enum ErrorCode {
            $($(#[$doc])* #[serde(rename = $name)] $variant,)*
        }

        impl ErrorCode {
            /// The code as it is on the wire.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// The code with this [`name`](Self::name).
            pub fn from_name(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }

        /// An error reply. A [`Method`](crate::Method) can declare it as its error.
        #[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        pub struct Error {
            /// What went wrong, for a program.
            pub code: ErrorCode,
            /// What went wrong, for a person.
            pub message: alloc::string::String,
        }

        impl Error {
            /// An error with this code and message.
            pub fn new(code: ErrorCode, message: impl Into<alloc::string::String>) -> Self {
                Self { code, message: message.into() }
            }
        }

        impl core::fmt::Display for Error {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                write!(f, "{} ({})", crate::text::Escaped(&self.message), self.code.name())
            }
        }

        impl core::error::Error for Error {}

        impl From<Error> for crate::Failure {
            fn from(error: Error) -> Self {
                Self::new(&error.message).with_code(error.code.name()).with_data(&error)
            }
        }
    };
}
pub(crate) use error_types;
