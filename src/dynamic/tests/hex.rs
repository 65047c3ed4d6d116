use std::prelude::rust_2024::*;
use std::vec;

use crate::dynamic::HexReader;

/// The bytes and the error, which must be the same however the text is split.
fn unhex(text: &str) -> (Vec<u8>, Option<String>) {
    let [whole, bytewise] = [text.len().max(1), 1].map(|size| {
        let (mut reader, mut all) = (HexReader::new(), Vec::new());
        for chunk in text.as_bytes().chunks(size).map(Some).chain([None]) {
            match chunk {
                Some(chunk) => reader.handle_input(chunk),
                None => reader.handle_eof(),
            }
            while let Ok(Some(bytes)) = reader.poll_bytes() {
                all.extend(bytes);
            }
        }
        (all, reader.poll_bytes().err().map(|error| error.to_string()))
    });
    assert_eq!(whole, bytewise);
    whole
}

#[test]
fn hex_is_read_in_every_spelling() {
    for text in [
        "beef01",
        "\u{feff}BE EF\r\n01\r\n",
        "bee\nf01",
        "0xbe, 0XEF, 0x1 # the version",
        "0xbeef01",
        r"\xbe\xef\x01",
        "be:ef:01",
        "be\u{a0}ef\t01",
        "00000000: beef 01                                  ...",
        "\n  00000000  be ef 01                                          |...|\r\n00000003\r\n",
        "00000000  be ef 01\n00000003",
        "0000: beef  ..\r0002: 01  .\r",
    ] {
        assert_eq!(unhex(text), (vec![0xbe, 0xef, 1], None), "{text}");
    }
    assert_eq!(unhex(&"0x7e,".repeat(3000)), (vec![0x7e; 3000], None));
}

#[test]
fn text_column_of_a_dump_is_never_taken_for_digits() {
    assert_eq!(unhex("00000000: 6361 6665  cafe\n").0, b"cafe");
    assert_eq!(unhex("00000000  7c 61 62 7c  ||ab||\n").0, b"|ab|");
}

#[test]
fn star_repeats_the_line_before_it() {
    let (bytes, error) = unhex("00000000  61 62  |ab|\n*\n00030000  63  |c|\n00030001\n");
    assert_eq!((bytes, error), ([b"ab".repeat(0x18000), b"c".to_vec()].concat(), None));
    let error = HexReader::read_all("00000000  00  |.|\n*\nffffffffffff\n", 1 << 20).unwrap_err();
    assert_eq!(error.to_string(), "line 3, column 1: this is over the limit of 1048576 bytes");
}

#[test]
fn bad_hex_gives_the_bytes_before_it_then_its_place_and_cause() {
    for (text, before, message) in [
        ("be\r\nef é", 2, "line 2, column 4: `é` is not a hex digit"),
        ("be e f", 1, "line 1, column 5: an odd number of digits"),
        ("be\nef0\n\n", 2, "line 2, column 1: the text ends with half a byte"),
        ("0x", 0, "line 1, column 3: expected a hex digit"),
        ("\u{1b}[1m", 0, "line 1, column 1: `\\u{1b}` is not"),
        ("00\n*\n", 1, "line 2, column 1: `*` needs offsets"),
        ("0000: 6162  ab\n0010: 63  c\n", 2, "line 2, column 1: expected offset 2, got 10"),
        ("0000: 6162  ab\n0002: 6z  c\n", 2, "line 2, column 8: `z` is not"),
        ("0000: 6162  ab\n*\n", 2, "line 2, column 1: the dump ends after `*`"),
        ("0000: 64636261  abcd\n", 0, "line 1, column 7: the words of this dump are little-endian"),
    ] {
        let (bytes, error) = unhex(text);
        assert_eq!(bytes.len(), before, "{text}");
        assert!(
            error.as_ref().is_some_and(|error| error.starts_with(message)),
            "{text}: {error:?}"
        );
    }
}
