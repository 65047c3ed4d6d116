use std::convert::Infallible;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::string::{String, ToString};
use std::{fmt, format, io};

use crate::text::Escaped;

/// Where a server listens.
///
/// As text it is `tcp:HOST:PORT`, `unix:PATH`, a bare `IP:PORT`, or a bare path.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Address {
    /// A Unix socket.
    Unix(PathBuf),
    /// `HOST:PORT`.
    Tcp(String),
}

impl Address {
    /// The same kind of error, saying what was being tried.
    pub(crate) fn cannot(&self, what: &str, error: &io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("cannot {what} {self}: {error}"))
    }
}

impl From<&str> for Address {
    fn from(text: &str) -> Self {
        match text.strip_prefix("tcp:") {
            Some(host) => Self::Tcp(host.trim_start_matches("//").into()),
            None if text.parse::<SocketAddr>().is_ok() => Self::Tcp(text.into()),
            None => Self::Unix(text.strip_prefix("unix:").unwrap_or(text).into()),
        }
    }
}

impl FromStr for Address {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        Ok(text.into())
    }
}

macro_rules! conversions {
    ($($from:ty => |$value:ident| $address:expr,)*) => {$(
        impl From<$from> for Address {
            fn from($value: $from) -> Self {
                $address
            }
        }
    )*};
}

conversions! {
    String => |text| text.as_str().into(),
    &String => |text| text.as_str().into(),
    PathBuf => |path| Self::Unix(path),
    &PathBuf => |path| Self::Unix(path.clone()),
    &Path => |path| Self::Unix(path.into()),
    SocketAddr => |socket| Self::Tcp(socket.to_string()),
    &Address => |address| address.clone(),
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unix(path) => write!(f, "unix:{}", Escaped(&path.to_string_lossy())),
            Self::Tcp(host) => write!(f, "tcp:{}", Escaped(host)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_read_as_people_write_it() {
        let read = ["tcp:h:1", "tcp://h:1", "127.0.0.1:0", "[::1]:7", "a.sock", "unix:127.0.0.1:0"];
        let meant = [
            "tcp:h:1",
            "tcp:h:1",
            "tcp:127.0.0.1:0",
            "tcp:[::1]:7",
            "unix:a.sock",
            "unix:127.0.0.1:0",
        ];
        assert_eq!(read.map(|text| Address::from(text).to_string()), meant);
    }
}
