//! How a connection ends when its peer is a process's child or parent.

use super::engine::Connection;
use crate::error::CloseReason;
use crate::failure::{Failure, FailureKind};
use crate::frame::FrameErrorKind;

impl Connection {
    /// A child's exit says more than the frame that it cut short. One that is no failure, and
    /// leaves nothing of ours unanswered, is an ordinary close.
    pub(super) fn explain_end(&self, found: CloseReason) -> CloseReason {
        let Some(exit @ CloseReason::Transport(error)) = self.reader.end() else { return found };
        let Some(has_failed) = error.child_failed() else { return found };
        let is_awaited = self.caller.pending() > 0 || self.base.writer.handshake().is_some();
        match &found {
            CloseReason::Frame(error)
                if matches!(error.kind(), FrameErrorKind::Truncated { .. }) =>
            {
                exit.clone()
            }
            CloseReason::Transport(_) if !has_failed && !is_awaited => CloseReason::PeerClosed,
            _ => found,
        }
    }

    /// A parent has left when it cannot read, or has said goodbye. But one that ends its output
    /// after the goodbye may be a script in a pipeline, which is waiting for its replies.
    pub(super) fn watch_parent(&mut self) {
        if !self.config().serves_parent {
            return;
        }
        let has_said_goodbye = matches!(self.life.reason(), Some(CloseReason::Goodbye(_)));
        let has_left =
            self.base.writer.is_broken() || (has_said_goodbye && self.reader.end().is_none());
        self.life.closing().into_iter().for_each(|it| it.note_left(has_left, self.base.now));
    }

    /// Ends the calls of a parent that has left, if it is time to.
    pub(super) fn abandon_calls(&mut self) -> bool {
        let now = self.base.now;
        let due = self.life.closing().and_then(|it| it.abandon_at.take_if(|at| *at <= now));
        if due.is_some() {
            let failure =
                Failure::of(FailureKind::Closing, "the peer left before the call finished");
            self.callee.fail_all(&mut self.base, &failure);
        }
        due.is_some()
    }
}

#[cfg(all(test, feature = "lsp"))]
mod tests {
    use alloc::format;
    use core::time::Duration;

    use crate::connection::{Config, Connection};
    use crate::dialect::lsp::Lsp;
    use crate::time::Instant;

    /// How many milliseconds a call is given once `exit` has come, and then `happens`.
    fn time_after_exit(serves_parent: bool, happens: impl Fn(&mut Connection)) -> u128 {
        let mut config = Config::default();
        config.serves_parent = serves_parent;
        let mut server = Connection::server(Lsp::new(), config, Instant::ZERO);
        for members in [
            r#""id":0,"method":"initialize","params":{"capabilities":{}}"#,
            r#""id":1,"method":"work""#,
            r#""method":"exit""#,
        ] {
            let body = format!(r#"{{"jsonrpc":"2.0",{members}}}"#);
            let frame = format!("Content-Length: {}\r\n\r\n{body}", body.len());
            server.handle_input(frame.as_bytes(), Instant::ZERO);
            while server.poll_event().is_some() {}
        }
        happens(&mut server);
        let mut now = Instant::ZERO;
        while server.incoming_calls() > 0 {
            server.consume_output(server.output().len(), now);
            now += Duration::from_millis(10);
            server.handle_timeout(now);
        }
        (now - Instant::ZERO).as_millis()
    }

    #[test]
    fn call_is_cut_short_only_if_the_parent_has_left() {
        let ends_output = |server: &mut Connection| server.handle_eof(Instant::ZERO);
        let dies = |server: &mut Connection| {
            ends_output(server);
            server.handle_write_error("broken pipe", Instant::ZERO);
        };
        assert_eq!(time_after_exit(true, |_| {}), 250);
        assert_eq!(time_after_exit(true, dies), 250);
        assert_eq!(time_after_exit(true, ends_output), 5000);
        assert_eq!(time_after_exit(false, dies), 5000);
    }
}
