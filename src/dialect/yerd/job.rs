//! Following a long job to its end.

use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::{Request, Response};
use crate::codec::CodecError;

/// A job that the daemon is running, and how much of its log has been read.
///
/// The daemon pushes nothing, so a job is polled. This says what to ask and reads the replies.
/// Sending, and the pause between two polls, are yours.
///
/// ```
/// use hailwire::dialect::yerd::{Job, Request, Response};
///
/// # fn follow(mut call: impl FnMut(&Request) -> Response) -> Result<(), Box<dyn std::error::Error>> {
/// let mut job = Job::new(call(&Request::InstallToolStreamed { tool: "composer".into() }))?;
/// while let Some(request) = job.poll_request() {
///     job.handle_reply(call(&request))?.log.iter().for_each(|line| println!("{line:?}"));
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Job {
    id: String,
    cursor: u64,
    state: JobState,
}

impl Job {
    /// The job that a reply announces.
    ///
    /// # Errors
    /// If the reply is not [`Response::JobStarted`].
    pub fn new(reply: Response) -> Result<Self, CodecError> {
        match reply {
            Response::JobStarted { job_id } => Ok(Self::with_id(job_id)),
            other => Err(unexpected("job_started", other)),
        }
    }

    /// A job that was started earlier, to be read from the start of its log.
    pub fn with_id(id: impl Into<String>) -> Self {
        Self { id: id.into(), cursor: 0, state: JobState::Running }
    }

    /// The next request to send, until the job has ended. It stays the same until its reply is
    /// handled, so a call that fails or times out can be repeated and no line is lost.
    pub fn poll_request(&self) -> Option<Request> {
        (self.state == JobState::Running)
            .then(|| Request::JobStatus { job_id: self.id.clone(), cursor: self.cursor })
    }

    /// Takes the reply to that request, and gives the progress that it reports.
    ///
    /// # Errors
    /// If the reply is not [`Response::JobProgress`]. The job is then unchanged.
    pub fn handle_reply(&mut self, reply: Response) -> Result<JobProgress, CodecError> {
        let Response::JobProgress(progress) = reply else {
            return Err(unexpected("job_progress", reply));
        };
        (self.cursor, self.state) = (progress.next_cursor, progress.state);
        Ok(progress)
    }

    /// The request that stops the job. Go on polling to see it end.
    pub fn cancel_request(&self) -> Request {
        Request::JobCancel { job_id: self.id.clone() }
    }

    /// The daemon's id for the job.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The state in the latest reply.
    pub fn state(&self) -> JobState {
        self.state
    }
}

fn unexpected(due: &str, reply: Response) -> CodecError {
    match reply {
        Response::Error(error) => CodecError::mismatch(format_args!("expected `{due}`: {error}")),
        _ => CodecError::mismatch(format_args!("expected `{due}`, got another reply")),
    }
}

/// How a job is going.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct JobProgress {
    /// Whether it has ended.
    pub state: JobState,
    /// What it is doing.
    pub phase: String,
    /// The lines of its log from the cursor on.
    pub log: Vec<String>,
    /// The cursor for the next poll.
    pub next_cursor: u64,
    /// Why it failed.
    pub error: Option<String>,
}

/// Whether a job has ended, and how.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum JobState {
    /// It has not.
    Running,
    /// It did what was asked.
    Succeeded,
    /// It went wrong.
    Failed,
    /// It was stopped.
    Cancelled,
}
