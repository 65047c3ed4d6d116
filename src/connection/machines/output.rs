//! The bytes that wait for the transport, and how much of that the peer brought on itself.

use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::ops::{AddAssign, SubAssign};

/// Answers that are written and not yet taken. A peer that never reads is bounded by these.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Debt {
    /// The application's replies.
    pub(crate) replies: usize,
    pub(crate) reply_bytes: usize,
    /// The connection's own answers, such as pongs and refusals.
    pub(crate) own_bytes: usize,
}

impl AddAssign for Debt {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.replies += other.replies;
        self.reply_bytes += other.reply_bytes;
        self.own_bytes += other.own_bytes;
    }
}

impl SubAssign for Debt {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        self.replies -= other.replies;
        self.reply_bytes -= other.reply_bytes;
        self.own_bytes -= other.own_bytes;
    }
}

#[derive(Debug, Default)]
pub(crate) struct Output {
    /// Frames are appended here. The first `taken` bytes are gone.
    buffer: Vec<u8>,
    taken: usize,
    /// The length of the buffer that is on loan, which comes before `buffer`.
    lent: usize,
    /// The stream position of `buffer`'s first byte.
    base: u64,
    /// What is paid off when the stream reaches each position.
    marks: VecDeque<(u64, Debt)>,
    debt: Debt,
}

impl Output {
    #[inline]
    pub(crate) fn unsent(&self) -> &[u8] {
        self.buffer.get(self.taken..).unwrap_or_default()
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.lent + self.buffer.len() - self.taken
    }

    /// Where to append a frame.
    #[inline]
    pub(crate) fn tail(&mut self) -> &mut Vec<u8> {
        &mut self.buffer
    }

    /// Swaps the buffer for the empty `spare`, and gives the offset of its unsent bytes. Frames may
    /// be appended until it is taken back, and none consumed.
    #[cfg(any(feature = "blocking", feature = "futures-io", feature = "tokio"))]
    pub(crate) fn lend(&mut self, spare: &mut Vec<u8>) -> usize {
        self.lent = self.buffer.len();
        core::mem::swap(&mut self.buffer, spare);
        self.taken
    }

    /// Leaves `lent` empty. If the output has been dropped meanwhile, so is the loan.
    #[cfg(any(feature = "blocking", feature = "futures-io", feature = "tokio"))]
    pub(crate) fn take_back(&mut self, lent: &mut Vec<u8>) {
        if core::mem::take(&mut self.lent) > 0 {
            core::mem::swap(&mut self.buffer, lent);
            self.buffer.extend_from_slice(lent);
        }
        lent.clear();
    }

    #[inline]
    pub(crate) fn debt(&self) -> Debt {
        self.debt
    }

    /// Owes `debt` until everything now in the buffer has been taken.
    #[inline]
    pub(crate) fn owe(&mut self, debt: Debt) {
        self.debt += debt;
        self.marks.push_back((self.base + (self.lent + self.buffer.len()) as u64, debt));
    }

    /// Drops `bytes` from the front. A buffer larger than `keep` is given back when it drains.
    pub(crate) fn consume(&mut self, bytes: usize, keep: usize) {
        self.taken += bytes.min(self.len());
        let position = self.base + self.taken as u64;
        while let Some(&(_, debt)) = self.marks.front().filter(|(end, _)| *end <= position) {
            self.debt -= debt;
            self.marks.pop_front();
        }
        // What is left is moved to the front only when the gap has grown large, and larger than it.
        // So the work is linear, and a frame that goes out in pieces is not moved at all.
        if self.len() == 0 || self.taken >= self.len().max(keep / 4) {
            self.buffer.drain(..self.taken);
            (self.base, self.taken) = (position, 0);
            if self.buffer.capacity() > keep && self.buffer.len() < keep / 4 {
                self.buffer.shrink_to_fit();
            }
        }
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.buffer.shrink_to_fit();
        self.marks.shrink_to_fit();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn debt_is_paid_with_the_last_byte_of_its_frame() {
        let (mut output, debt) =
            (Output::default(), Debt { replies: 1, reply_bytes: 4, own_bytes: 2 });
        output.buffer.extend(b"abcd");
        output.owe(debt);
        output.buffer.extend(b"e");
        output.consume(3, 64);
        assert_eq!((output.unsent(), output.debt()), (&b"de"[..], debt));
        output.consume(1, 64);
        assert_eq!((output.unsent(), output.debt()), (&b"e"[..], Debt::default()));
    }

    #[test]
    #[cfg(feature = "blocking")]
    fn frames_that_are_appended_during_a_loan_follow_it() {
        let (mut output, mut lent) = (Output::default(), Vec::new());
        let debt = Debt { replies: 1, reply_bytes: 2, own_bytes: 0 };
        output.tail().extend(b"abc");
        output.consume(1, 64);
        assert_eq!((output.lend(&mut lent), &lent[..]), (1, &b"abc"[..]));
        output.tail().extend(b"de");
        output.owe(debt);
        assert_eq!(output.len(), 4);
        output.take_back(&mut lent);
        output.consume(3, 64);
        assert_eq!((output.unsent(), output.debt(), lent.len()), (&b"e"[..], debt, 0));
    }

    #[test]
    fn only_a_large_buffer_is_given_back() {
        let mut output = Output::default();
        for (size, capacity) in [(64, 64), (1000, 0)] {
            output.buffer.resize(size, 0);
            output.consume(usize::MAX, 64);
            assert_eq!(output.buffer.capacity(), capacity);
        }
    }
}
