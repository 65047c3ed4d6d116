use std::convert::Infallible;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::string::{String, ToString};
use std::{fmt, format, io};

use crate::text::Escaped;

/// Where a server listens.
///
/// As text it is `tcp:HOST:PORT`, `unix:PATH`, a bare `IP:PORT`, or a bare path. `unix:@NAME` is a
/// socket in Linux's abstract namespace, which has no file.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Address {
    /// A Unix socket. A path that starts with a NUL byte is an abstract name.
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

pub(super) fn abstract_name(path: &Path) -> Option<&[u8]> {
    path.as_os_str().as_encoded_bytes().strip_prefix(b"\0")
}

impl From<&str> for Address {
    fn from(text: &str) -> Self {
        match text.strip_prefix("tcp:") {
            Some(host) => Self::Tcp(host.trim_start_matches("//").into()),
            None if text.parse::<SocketAddr>().is_ok() => Self::Tcp(text.into()),
            None => Self::Unix(match text.strip_prefix("unix:@") {
                Some(name) => format!("\0{name}").into(),
                None => text.strip_prefix("unix:").unwrap_or(text).into(),
            }),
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
            Self::Unix(path) => match (abstract_name(path), path.to_string_lossy()) {
                (Some(name), _) => write!(f, "unix:@{}", Escaped(&String::from_utf8_lossy(name))),
                (None, path) if path.starts_with('@') => write!(f, "unix:./{}", Escaped(&path)),
                (None, path) => write!(f, "unix:{}", Escaped(&path)),
            },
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

    #[test]
    fn abstract_name_is_told_from_a_file_that_starts_alike() {
        assert_eq!(Address::from("unix:@a"), Address::Unix("\0a".into()));
        assert_eq!(Address::from("unix:@a").to_string(), "unix:@a");
        assert_eq!(Address::from("@a").to_string(), "unix:./@a");
    }
}
