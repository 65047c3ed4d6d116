//! One direction of a link.

use alloc::collections::VecDeque;
use core::time::Duration;

use bytes::BytesMut;

use super::fault::Fault;
use super::random::Random;
use crate::time::Instant;

/// The most that one read gives, as in the adapters.
const READ_SIZE: usize = 64 << 10;

/// A pipe with this many chunks in it is full, so that splitting cannot multiply its memory.
const MAX_CHUNKS: usize = 16 << 10;

#[derive(Debug)]
pub(super) struct Pipe {
    random: Random,
    latency: Duration,
    jitter: Duration,
    bandwidth: u64,
    capacity: usize,
    split: usize,
    merge: Duration,
    stalled: bool,

    bytes: BytesMut,
    chunks: VecDeque<Chunk>,
    /// The position in the sender's stream, which injected bytes are no part of.
    written: u64,
    /// When the last byte will have left, at this bandwidth.
    busy_until: Instant,
    last_due: Instant,
    /// Positions still to be corrupted, in order, each with the bits to flip.
    flips: VecDeque<(u64, u8)>,
    cut_at: Option<u64>,
    /// When the end of the stream arrives, once it is on its way.
    end: Option<Instant>,
}

#[derive(Debug)]
struct Chunk {
    due: Instant,
    size: usize,
    /// How much of the sender's stream has arrived with it.
    through: u64,
}

impl Pipe {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            random: Random::new(seed),
            latency: Duration::ZERO,
            jitter: Duration::ZERO,
            bandwidth: 0,
            capacity: 256 << 10,
            split: 0,
            merge: Duration::ZERO,
            stalled: false,
            bytes: BytesMut::new(),
            chunks: VecDeque::new(),
            written: 0,
            busy_until: Instant::ZERO,
            last_due: Instant::ZERO,
            flips: VecDeque::new(),
            cut_at: None,
            end: None,
        }
    }

    pub(super) fn apply(&mut self, fault: &Fault, now: Instant) {
        match *fault {
            Fault::Latency(span) => self.latency = span,
            Fault::Jitter(span) => self.jitter = span,
            Fault::Bandwidth(bytes) => self.bandwidth = bytes,
            Fault::Buffer(bytes) => self.capacity = bytes,
            Fault::Split(bytes) => self.split = bytes.min(READ_SIZE),
            Fault::Merge(span) => self.merge = span,
            Fault::Stall => self.stalled = true,
            Fault::Resume => self.stalled = false,
            Fault::HalfClose => self.close(now),
            Fault::Cut { after } => self.cut_at = Some(self.written.saturating_add(after)),
            Fault::Corrupt { after, xor } => {
                let at = self.written.saturating_add(after);
                self.flips
                    .insert(self.flips.partition_point(|(earlier, _)| *earlier <= at), (at, xor));
            }
            Fault::Inject(ref bytes) if self.end.is_none() => {
                self.bytes.extend_from_slice(bytes);
                self.dispatch(bytes.len(), now);
            }
            Fault::Inject(_) | Fault::Freeze | Fault::Wake => {}
        }
    }

    /// Takes what there is room for, and says how much that was. What lies beyond a cut is taken
    /// and lost. `on_flip` is told each position that is corrupted.
    pub(super) fn write(
        &mut self,
        bytes: &[u8],
        now: Instant,
        mut on_flip: impl FnMut(u64),
    ) -> usize {
        let room = self.capacity.saturating_sub(self.bytes.len());
        let bytes = bytes.get(..room).unwrap_or(bytes);
        let (start, held, mut taken) = (self.written, self.bytes.len(), 0);
        while taken < bytes.len() && self.chunks.len() < MAX_CHUNKS && !self.is_cut() {
            let to_cut = self.cut_at.map_or(u64::MAX, |at| at - self.written);
            let size = self.chunk_size().min(to_cut).min((bytes.len() - taken) as u64);
            self.written += size;
            taken += size as usize;
            self.dispatch(size as usize, now);
        }
        self.bytes.extend_from_slice(bytes.get(..taken).unwrap_or_default());
        while let Some(&(at, xor)) = self.flips.front().filter(|(at, _)| *at < self.written) {
            self.flips.pop_front();
            self.bytes
                .get_mut(held + (at - start) as usize)
                .into_iter()
                .for_each(|byte| *byte ^= xor);
            on_flip(at);
        }
        if self.is_cut() { bytes.len() } else { taken }
    }

    /// On a slow link a chunk is a hundredth of a second's worth, so that a large frame trickles.
    fn chunk_size(&mut self) -> u64 {
        let size = match self.split as u64 {
            0 => READ_SIZE as u64,
            most => 1 + self.random.up_to(most - 1),
        };
        if self.bandwidth == 0 { size } else { size.min(self.bandwidth.div_ceil(100)) }
    }

    fn dispatch(&mut self, size: usize, now: Instant) {
        let due = self.arrival(size, now);
        self.chunks.push_back(Chunk { due, size, through: self.written });
    }

    fn arrival(&mut self, size: usize, now: Instant) -> Instant {
        let sending = (size as u64).saturating_mul(1_000_000_000).checked_div(self.bandwidth);
        self.busy_until = self.busy_until.max(now) + Duration::from_nanos(sending.unwrap_or(0));
        let jitter = Duration::from_micros(self.random.up_to(nanos(self.jitter) / 1000));
        let due = nanos((self.busy_until + self.latency + jitter).since_origin());
        let merged = due.checked_next_multiple_of(nanos(self.merge)).unwrap_or(due);
        self.last_due = self.last_due.max(Instant::ZERO + Duration::from_nanos(merged));
        self.last_due
    }

    /// What one read gives, and how much of the sender's stream has arrived with it.
    pub(super) fn read(&mut self, now: Instant) -> Option<(BytesMut, u64)> {
        let limit = if self.split > 0 && self.merge.is_zero() { 1 } else { READ_SIZE };
        let (mut size, mut through) = (0, None);
        while size < limit
            && let Some(chunk) = self.chunks.front().filter(|chunk| self.has_come(chunk.due, now))
        {
            (size, through) = (size + chunk.size, Some(chunk.through));
            self.chunks.pop_front();
        }
        through.map(|through| (self.bytes.split_to(size), through))
    }

    /// Sends the end of the stream after what has been written.
    pub(super) fn close(&mut self, now: Instant) {
        if self.end.is_none() {
            self.end = Some(self.arrival(0, now));
        }
    }

    pub(super) fn is_closed(&self) -> bool {
        self.end.is_some()
    }

    pub(super) fn is_cut(&self) -> bool {
        self.cut_at.is_some_and(|at| at <= self.written)
    }

    /// Whether the end of the stream has arrived, though there may be bytes to read before it.
    pub(super) fn has_ended(&self, now: Instant) -> bool {
        self.end.is_some_and(|due| self.has_come(due, now))
    }

    /// When the reader has something new. What it has left unread wakes nobody.
    pub(super) fn next_arrival(&self, now: Instant) -> Option<Instant> {
        let next = self.chunks.front().map(|chunk| chunk.due).filter(|due| *due > now);
        next.or(self.end).filter(|due| *due > now && !self.stalled)
    }

    fn has_come(&self, due: Instant, now: Instant) -> bool {
        due <= now && !self.stalled
    }
}

fn nanos(span: Duration) -> u64 {
    u64::try_from(span.as_nanos()).unwrap_or(u64::MAX)
}
