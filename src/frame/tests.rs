use std::prelude::rust_2024::*;
use std::{format, vec};

use super::*;

static HEADER: Header = Header::new("Demo", 8, 4, ByteOrder::Little)
    .with_magic(b"\xbe\xef")
    .with_check(|header| match (header[2], header[3]) {
        (1, 0..=3) => Ok(()),
        (1, found) => Err(FrameErrorKind::BadType { found }),
        (found, _) => Err(FrameErrorKind::BadVersion { found, expected: 1 }),
    });

/// Each framing, with what precedes a payload in its content.
fn framings() -> [(Framing, &'static [u8]); 5] {
    [
        (Framing::length_prefix(ByteOrder::Big), b""),
        (Framing::length_prefix(ByteOrder::Little), b""),
        (Framing::header(&HEADER), b"\xbe\xef\x01\x02\0\0\0\0"),
        (Framing::lines(), b""),
        (Framing::content_length(), b""),
    ]
}

fn encode(framing: Framing, header: &[u8], payload: &[u8]) -> Result<Vec<u8>, EncodeError> {
    let mut out = Vec::new();
    framing.encode(&[header, payload].concat(), &mut out).map(|()| out)
}

type Outcome = (Vec<Vec<u8>>, Option<FrameError>);

fn run<'a>(framing: Framing, chunks: impl Iterator<Item = &'a [u8]>) -> Outcome {
    let (mut decoder, mut payloads) = (Decoder::new(framing), Vec::new());
    for chunk in chunks.map(Some).chain([None]) {
        match chunk {
            Some(chunk) => decoder.handle_input(chunk),
            None => decoder.handle_eof(),
        }
        while let Ok(Some(frame)) = decoder.poll_frame() {
            payloads.push(frame.payload().to_vec());
        }
    }
    (payloads, decoder.poll_frame().err())
}

/// The outcome for a whole stream, which must be the same however it is split.
fn decode(framing: Framing, stream: &[u8]) -> Outcome {
    let whole = run(framing, [stream].into_iter());
    assert_eq!(run(framing, stream.chunks(1)), whole);
    for at in 0..stream.len() {
        assert_eq!(
            run(framing, [&stream[..at], &stream[at..]].into_iter()),
            whole,
            "split at {at}"
        );
    }
    whole
}

fn error(framing: Framing, stream: &[u8]) -> String {
    decode(framing, stream).1.unwrap().to_string()
}

#[test]
fn each_framing_writes_its_literal_bytes() {
    let written =
        framings().map(|(framing, header)| encode(framing, header, b"0123456789").unwrap());
    let expected: [&[u8]; 5] = [
        b"\0\0\0\x0a0123456789",
        b"\x0a\0\0\x000123456789",
        b"\xbe\xef\x01\x02\x0a\0\0\x000123456789",
        b"0123456789\n",
        b"Content-Length: 10\r\n\r\n0123456789",
    ];
    assert_eq!(written, expected);
}

#[test]
fn payloads_and_split_characters_survive_any_split() {
    let payloads = ["", "né 湖 🐟", "Content-Length: 3"].map(|text| text.as_bytes().to_vec());
    for (framing, header) in framings() {
        let stream = payloads.each_ref().map(|p| encode(framing, header, p).unwrap()).concat();
        assert_eq!(decode(framing, &stream), (payloads.to_vec(), None));
    }
}

#[test]
fn cap_is_inclusive_when_sending_and_receiving() {
    for (roomy, header) in framings() {
        let tight = roomy.with_max_frame(4);
        assert_eq!(
            encode(tight, header, b"12345"),
            Err(EncodeError::TooLarge { size: 5, limit: 4 })
        );
        let stream =
            [encode(tight, header, b"1234").unwrap(), encode(roomy, header, b"12345").unwrap()];
        let (payloads, error) = decode(tight, &stream.concat());
        assert_eq!(payloads, [b"1234"]);
        let error = error.unwrap();
        assert_eq!(error.offset(), stream[0].len() as u64);
        assert!(error.to_string().contains("limit of 4"), "{error}");
        assert!(error.to_string().contains("(max_frame)"), "{error}");
    }
}

#[test]
fn refused_content_leaves_the_buffer_as_it_was() {
    let mut out = b"kept".to_vec();
    assert_eq!(Framing::lines().encode(b"a\nb", &mut out), Err(EncodeError::LineBreak));
    assert_eq!(Framing::lines().encode(b"a\r", &mut out), Err(EncodeError::LineBreak));
    assert_eq!(Framing::header(&HEADER).encode(b"short", &mut out), Err(EncodeError::NoHeader));
    assert_eq!(out, b"kept");
}

#[test]
fn error_frees_the_buffer_and_is_final() {
    let mut decoder = Decoder::new(Framing::length_prefix(ByteOrder::Big).with_max_frame(4));
    decoder.handle_input(b"\0\0\0\x05hello");
    let error = decoder.poll_frame().unwrap_err();
    decoder.handle_input(b"\0\0\0\x01a");
    assert_eq!((decoder.buffered(), decoder.capacity()), (0, 0));
    assert_eq!(decoder.poll_frame(), Err(error));
}

#[test]
fn end_inside_a_frame_is_not_a_clean_end() {
    for (framing, header) in framings() {
        let frame = encode(framing, header, b"abc").unwrap();
        for held in 1..frame.len() {
            let error = decode(framing, &frame[..held]).1.unwrap();
            assert_eq!(error.kind(), &FrameErrorKind::Truncated { held });
        }
    }
}

#[test]
fn stray_print_is_shown_in_the_error() {
    let framing = Framing::header(&HEADER);
    assert_eq!(
        error(framing, b"Listening on port 80"),
        "expected a Demo frame (be ef) at byte 0, got \"Listenin\": is the peer printing to its output?"
    );
    assert!(error(framing, b"ok\n").contains("got \"ok\\n\""));
    assert!(error(framing, &[0; 8]).ends_with("00 00: does the peer speak another dialect?"));
    assert!(
        error(Framing::content_length(), b"server up\r\n")
            .ends_with("at byte 0: \"server up\\r\\n\"")
    );
}

#[test]
fn header_is_checked_before_its_length() {
    let framing = Framing::header(&HEADER);
    assert!(error(framing, b"\xbe\xef\x02\x09\xff\xff\xff\xff").starts_with("frame version 2"));
    assert!(
        error(framing, b"\xbe\xef\x01\x09\xff\xff\xff\xff").starts_with("unknown frame type 9")
    );
}

#[test]
fn carriage_return_does_not_count_against_a_line() {
    let framing = Framing::lenient_lines().with_max_frame(2);
    assert_eq!(
        decode(framing, b"ab\r\n\ncd"),
        (vec![b"ab".to_vec(), vec![], b"cd".to_vec()], None)
    );
    assert!(error(framing, b"ab\rc\n").starts_with("a line is over the limit of 2"));
}

#[test]
fn header_block_takes_any_case_order_and_padding() {
    let stream = b"X-Trace: a:b\r\ncontent-LENGTH:  002 \r\nContent-Length:2\r\n\r\n{}";
    assert_eq!(decode(Framing::content_length(), stream), (vec![b"{}".to_vec()], None));
}

#[test]
fn bad_header_block_names_its_fault_and_line() {
    for (stream, message) in [
        ("A: b\r\n\r\n", "the header has no Content-Length, at byte 0"),
        (
            "A: b\r\nContent-Length: -1\r\n\r\n",
            "Content-Length is not a number of bytes, at byte 6",
        ),
        ("Content-Length: 2\n\n{}", "a header line must end in CR LF"),
        ("Content-Length: 1\r\nContent-Length: 2\r\n", "two Content-Length headers disagree"),
        (": 1\r\n", "expected a header"),
        ("{\"id\":1}\n", "expected a header"),
    ] {
        let error = error(Framing::content_length(), stream.as_bytes());
        assert!(error.starts_with(message), "{error}");
    }
}

#[test]
fn header_block_cap_is_inclusive() {
    let stream = b"Content-Length: 1\r\n\r\nx";
    assert_eq!(decode(Framing::content_length().with_max_header(21), stream).0, [b"x"]);
    assert!(
        error(Framing::content_length().with_max_header(20), stream)
            .contains("20 bytes (max_header)")
    );
}

#[test]
fn declared_length_allocates_nothing_and_large_frame_gives_memory_back() {
    for (framing, header) in framings() {
        let frame = encode(framing, header, &vec![b'x'; 16 << 20]).unwrap();
        let mut decoder = Decoder::new(framing);
        decoder.handle_input(&frame[..40]);
        assert_eq!(decoder.poll_frame(), Ok(None));
        assert!(decoder.capacity() < 100);
        decoder.handle_input(&frame[40..]);
        decoder.handle_input(&frame[..3]);
        assert!(decoder.capacity() > 16 << 20);
        assert_eq!(decoder.poll_frame().unwrap().unwrap().as_bytes(), frame);
        assert_eq!(decoder.buffered(), 3);
        assert!(decoder.capacity() < 100);
    }
}

/// A decoder that scanned again after each byte would need 10^12 steps here and never finish.
#[test]
fn no_byte_is_scanned_twice() {
    let padding = "x".repeat(2 << 20);
    let block = format!("A: {padding}\r\nContent-Length: 1\r\n\r\nx");
    let framing = Framing::content_length().with_max_header(4 << 20);
    assert_eq!(run(framing, block.as_bytes().chunks(1)).0, [b"x"]);
    assert_eq!(run(Framing::lenient_lines(), padding.as_bytes().chunks(1)).0, [padding.as_bytes()]);
}

#[test]
fn unread_bytes_are_handed_over_or_read_with_another_framing() {
    let mut decoder = Decoder::new(Framing::length_prefix(ByteOrder::Little));
    decoder.handle_input(b"\x01\0\0\0aline\nraw");
    assert_eq!(decoder.poll_frame().unwrap().unwrap().header(), b"\x01\0\0\0");
    decoder.set_framing(Framing::lines());
    let line = decoder.poll_frame().unwrap().unwrap();
    assert_eq!((line.offset(), line.payload()), (5, &b"line"[..]));
    assert_eq!(decoder.take_unread(), "raw");
    assert_eq!((decoder.offset(), decoder.buffered()), (13, 0));
}
