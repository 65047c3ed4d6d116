//! The error reply, in a form that every dialect can be translated to and from.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::{String, ToString};
use core::fmt;

use crate::codec::{Body, Encode, Format};
use crate::text::Escaped;

/// An error reply: what a handler gives when it fails, and what its caller receives.
///
/// A dialect writes the [`code`](Self::code) if its wire allows that one, and otherwise its own
/// code for the [`kind`](Self::kind).
///
/// ```
/// let failure = hailwire::Failure::new("disk full").with_code(28).with_data(&["/srv"]);
/// assert_eq!(failure.to_string(), "disk full (28)");
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Failure(Box<Details>);

#[derive(Clone, PartialEq, Eq)]
struct Details {
    kind: FailureKind,
    code: Option<Code>,
    message: String,
    data: Option<Body>,
    method: Option<String>,
}

/// Why a call failed, as far as the dialect's wire can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FailureKind {
    /// The handler ran, and failed.
    Application,
    /// There is no such method.
    UnknownMethod,
    /// The parameters do not fit the method.
    BadParams,
    /// The call is malformed, or out of place.
    BadRequest,
    /// The handler panicked, or its result could not be encoded.
    Internal,
    /// The caller cancelled the call.
    Cancelled,
    /// The caller's deadline passed.
    TimedOut,
    /// Too many calls are in flight.
    Busy,
    /// The caller is over its rate limit.
    RateLimited,
    /// The caller's role does not allow the method.
    Forbidden,
    /// The reply does not fit in a frame.
    TooLarge,
    /// The connection is closing, and takes no new calls.
    Closing,
}

impl FailureKind {
    const ALL: [Self; 12] = [
        Self::Application,
        Self::UnknownMethod,
        Self::BadParams,
        Self::BadRequest,
        Self::Internal,
        Self::Cancelled,
        Self::TimedOut,
        Self::Busy,
        Self::RateLimited,
        Self::Forbidden,
        Self::TooLarge,
        Self::Closing,
    ];

    /// The kind's stable name, such as `unknown_method`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Application => "application",
            Self::UnknownMethod => "unknown_method",
            Self::BadParams => "bad_params",
            Self::BadRequest => "bad_request",
            Self::Internal => "internal",
            Self::Cancelled => "cancelled",
            Self::TimedOut => "timed_out",
            Self::Busy => "busy",
            Self::RateLimited => "rate_limited",
            Self::Forbidden => "forbidden",
            Self::TooLarge => "too_large",
            Self::Closing => "closing",
        }
    }

    /// The kind with this [`name`](Self::name).
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }
}

/// An error code as a wire has it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Code {
    /// As in JSON-RPC and Griffon.
    Number(i64),
    /// As in yerd, shepherd and vrift.
    Name(String),
}

impl From<i64> for Code {
    fn from(number: i64) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for Code {
    fn from(name: &str) -> Self {
        Self::Name(name.into())
    }
}

impl From<String> for Code {
    fn from(name: String) -> Self {
        Self::Name(name)
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Name(name) => Escaped(name).fmt(f),
        }
    }
}

impl Failure {
    /// A handler's own failure.
    pub fn new(message: impl fmt::Display) -> Self {
        Self::of(FailureKind::Application, message)
    }

    /// A failure of the given kind.
    pub fn of(kind: FailureKind, message: impl fmt::Display) -> Self {
        let message = message.to_string();
        Self(Box::new(Details { kind, code: None, message, data: None, method: None }))
    }

    /// The reply to a call of a method that does not exist.
    pub fn unknown_method(method: &str) -> Self {
        let mut failure =
            Self::of(FailureKind::UnknownMethod, format!("unknown method `{method}`"));
        failure.0.method = Some(method.into());
        failure
    }

    /// Sets the code.
    #[must_use]
    pub fn with_code(mut self, code: impl Into<Code>) -> Self {
        self.0.code = Some(code.into());
        self
    }

    /// Attaches a value. If it has no JSON form, the message says so instead.
    #[must_use]
    pub fn with_data<T: Encode + ?Sized>(self, data: &T) -> Self {
        self.with_data_in(Format::Json, data)
    }

    pub(crate) fn with_data_in<T: Encode + ?Sized>(mut self, format: Format, data: &T) -> Self {
        match Body::from_value(format, data) {
            Ok(body) => self.0.data = Some(body),
            Err(error) => self.0.message += &format!(" (its data could not be encoded: {error})"),
        }
        self
    }

    /// Attaches data that is encoded already.
    #[must_use]
    pub fn with_encoded_data(mut self, data: Body) -> Self {
        self.0.data = Some(data);
        self
    }

    /// Why the call failed.
    pub fn kind(&self) -> FailureKind {
        self.0.kind
    }

    /// The code, if there is one.
    pub fn code(&self) -> Option<&Code> {
        self.0.code.as_ref()
    }

    /// The message as it was sent. `Display` shows it with control characters escaped.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The attached value. On a wire whose errors have no member for one, it is the whole error.
    pub fn data(&self) -> Option<&Body> {
        self.0.data.as_ref()
    }

    /// The method given to [`unknown_method`](Self::unknown_method), for wires that name it.
    pub fn method(&self) -> Option<&str> {
        self.0.method.as_deref()
    }
}

impl fmt::Display for FailureKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Short, since this is what `?` in `main` prints.
impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut failure = f.debug_tuple("Failure");
        failure.field(&self.kind()).field(&self.message());
        self.code().into_iter().for_each(|code| _ = failure.field(code));
        self.data().into_iter().for_each(|data| _ = failure.field(data));
        failure.finish()
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Escaped(self.message()).fmt(f)?;
        self.code().map_or(Ok(()), |code| write!(f, " ({code})"))
    }
}

impl core::error::Error for Failure {}

/// These let a handler use `?`. For any other error there is `.map_err(Failure::new)`.
macro_rules! from_display {
    ($($source:ty),*) => {$(
        impl From<$source> for Failure {
            fn from(source: $source) -> Self {
                Self::new(source)
            }
        }
    )*};
}
from_display!(
    &str,
    String,
    serde_json::Error,
    Box<dyn core::error::Error>,
    Box<dyn core::error::Error + Send + Sync>
);
