//! The streaming decoder, against itself and against a plain reading of the whole stream.

use hailwire::frame::{ByteOrder, Decoder, FrameError, FrameErrorKind, Framing, Header};

static HEADER: Header = Header::new("Test", 8, 3, ByteOrder::Little).with_magic(b"TE");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Prefix,
    Header,
    Lines,
    ContentLength,
}

impl Shape {
    /// The low bit of `setup` picks a variant, and the rest the largest payload.
    pub fn framing(self, setup: u8) -> Framing {
        let framing = match (self, setup & 1) {
            (Self::Prefix, 0) => Framing::length_prefix(ByteOrder::Big),
            (Self::Prefix, _) => Framing::length_prefix(ByteOrder::Little),
            (Self::Header, _) => Framing::header(&HEADER),
            (Self::Lines, 0) => Framing::lines(),
            (Self::Lines, _) => Framing::lenient_lines(),
            (Self::ContentLength, 0) => Framing::content_length(),
            (Self::ContentLength, _) => Framing::content_length().with_max_header(40),
        };
        framing.with_max_frame(usize::from(setup >> 1))
    }

    /// Appends a frame that holds `payload`, if it can be framed.
    pub fn encode(self, setup: u8, payload: &[u8], out: &mut Vec<u8>) -> bool {
        let header: &[u8] = if self == Self::Header { b"TE\x01\0\0\0\0\x02" } else { b"" };
        self.framing(setup).encode(&[header, payload].concat(), out).is_ok()
    }

    /// The payload at the front of a whole stream and the frame's size, if a good frame is there.
    /// Of `Content-Length` blocks it knows only the plainest.
    fn first(self, setup: u8, stream: &[u8]) -> Option<(&[u8], usize)> {
        let counted = |start: usize, size: usize| {
            stream.get(start..)?.get(..size).map(|payload| (payload, start + size))
        };
        let field = |at: usize| stream.get(at..)?.first_chunk::<4>().copied();
        match self {
            Self::Prefix if setup & 1 == 0 => counted(4, u32::from_be_bytes(field(0)?) as usize),
            Self::Prefix => counted(4, u32::from_le_bytes(field(0)?) as usize),
            Self::Header if !stream.starts_with(b"TE") => None,
            Self::Header => counted(8, u32::from_le_bytes(field(3)?) as usize),
            Self::Lines => {
                let line = stream.split_inclusive(|byte| *byte == b'\n').next()?;
                let payload = line.strip_suffix(b"\n").or((setup & 1 == 1).then_some(line))?;
                Some((payload.strip_suffix(b"\r").unwrap_or(payload), line.len()))
            }
            Self::ContentLength => {
                let rest = stream.strip_prefix(b"Content-Length: ")?;
                let digits = rest.iter().take(3).take_while(|byte| byte.is_ascii_digit()).count();
                rest[digits..].strip_prefix(b"\r\n\r\n")?;
                counted(20 + digits, str::from_utf8(&rest[..digits]).ok()?.parse().ok()?)
            }
        }
        .filter(|(payload, _)| payload.len() <= usize::from(setup >> 1))
    }
}

/// Each frame's offset, size and payload, and the error that ended the stream.
type Outcome = (Vec<(u64, usize, Vec<u8>)>, Option<FrameError>);

fn decode(framing: Framing, stream: &[u8], size: usize) -> Outcome {
    let (mut decoder, mut frames) = (Decoder::new(framing), Vec::new());
    for chunk in stream.chunks(size).map(Some).chain([None]) {
        match chunk {
            Some(chunk) => decoder.handle_input(chunk),
            None => decoder.handle_eof(),
        }
        loop {
            match decoder.poll_frame() {
                Ok(Some(frame)) => {
                    frames.push((frame.offset(), frame.as_bytes().len(), frame.payload().to_vec()));
                }
                Ok(None) => break,
                Err(error) => {
                    decoder.handle_input(stream);
                    assert_eq!(decoder.poll_frame(), Err(error.clone()), "an error is final");
                    assert_eq!(decoder.capacity(), 0);
                    return (frames, Some(error));
                }
            }
        }
        assert!(decoder.buffered() <= framing.max_frame() + (8 << 10), "it hoards input");
    }
    (frames, None)
}

pub fn check(shape: Shape, setup: u8, stream: &[u8]) {
    let framing = shape.framing(setup);
    let whole = decode(framing, stream, usize::MAX);
    for size in [1, 2, 7] {
        assert_eq!(decode(framing, stream, size), whole, "in reads of {size}");
    }
    let (frames, error) = whole;
    let mut at = 0;
    for (offset, size, payload) in &frames {
        assert_eq!(*offset, at as u64);
        match shape.first(setup, &stream[at..]) {
            Some(expected) => assert_eq!((&payload[..], *size), expected),
            None => assert!(shape == Shape::ContentLength && payload.len() <= framing.max_frame()),
        }
        at += size;

        let mut again = Vec::new();
        if shape.encode(setup, payload, &mut again) {
            assert_eq!(shape.first(setup, &again), Some((&payload[..], again.len())));
        }
    }
    assert_eq!(shape.first(setup, &stream[at..]), None, "a good frame was missed");
    assert_eq!(error.is_none(), at == stream.len(), "only an end between frames is clean");
    if let Some(error) = error {
        let shown = &stream[error.offset() as usize..];
        assert!(error.offset() >= at as u64 && shown.starts_with(error.bytes()), "{error:?}");
        if let FrameErrorKind::Truncated { held } = error.kind() {
            assert_eq!(*held, stream.len() - at);
        }
    }
}
