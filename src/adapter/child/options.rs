use std::os::fd::RawFd;
use std::time::Duration;

/// How a child process is joined to us, and how it is ended.
///
/// ```
/// use std::time::Duration;
///
/// let options = hailwire::ChildOptions::default().with_exit_timeout(Duration::from_secs(10));
/// ```
#[derive(Clone, Copy, Debug)]
pub struct ChildOptions {
    pub(super) exit_timeout: Duration,
    pub(super) term_timeout: Duration,
    pub(super) max_stderr: usize,
    pub(super) stderr_tail: usize,
    #[cfg_attr(not(feature = "child-socket"), expect(dead_code))]
    pub(super) socket: Option<RawFd>,
}

impl Default for ChildOptions {
    fn default() -> Self {
        Self {
            exit_timeout: Duration::from_secs(2),
            term_timeout: Duration::from_secs(2),
            max_stderr: 1 << 20,
            stderr_tail: 2 << 10,
            socket: None,
        }
    }
}

impl ChildOptions {
    /// How long the child's tree has between the end of its input and SIGTERM. The default is 2 s.
    /// With [`Duration::MAX`] it is waited for, however long it takes.
    #[must_use]
    pub fn with_exit_timeout(self, timeout: Duration) -> Self {
        Self { exit_timeout: timeout, ..self }
    }

    /// How long it has between SIGTERM and SIGKILL. The default is 2 s.
    #[must_use]
    pub fn with_term_timeout(self, timeout: Duration) -> Self {
        Self { term_timeout: timeout, ..self }
    }

    /// How many bytes of a piped stderr wait for you to read them. Past that the oldest are
    /// dropped, and a line in their place says so. The default is 1 MiB.
    #[must_use]
    pub fn with_max_stderr(self, bytes: usize) -> Self {
        Self { max_stderr: bytes, ..self }
    }

    /// How many of the last bytes of a piped stderr the error for the child's exit quotes. The
    /// default is 2 KiB.
    #[must_use]
    pub fn with_stderr_tail(self, bytes: usize) -> Self {
        Self { stderr_tail: bytes, ..self }
    }

    /// Talks over a Unix socket that the child finds on `descriptor`, as Griffon's runner does on
    /// 3. Its standard streams are left as the command has them.
    #[cfg(feature = "child-socket")]
    #[must_use]
    pub fn with_socket(self, descriptor: RawFd) -> Self {
        Self { socket: Some(descriptor), ..self }
    }
}
