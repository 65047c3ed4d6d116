//! The type for bytes.

use hailwire::Body;
use hailwire::codec::{Blob, Format};
use serde::{Deserialize, Serialize};

fn read(json: &'static str) -> Result<Vec<u8>, String> {
    let blob = Body::new(Format::Json, json).decode::<Blob>();
    blob.map(Vec::from).map_err(|error| error.to_string())
}

#[test]
fn blob_is_base64_in_json_and_a_byte_string_in_cbor() {
    let written = |format| Body::from_value(format, &Blob(vec![0xfb, 0xff])).unwrap().into_bytes();
    assert_eq!(written(Format::Json), r#""+/8=""#);
    assert_eq!(written(Format::Cbor), &b"\x42\xfb\xff"[..]);
}

#[test]
fn blob_reads_numbers_and_base64_with_or_without_padding() {
    for json in [r#""+/8=""#, r#""+\/8""#, "[251,255]"] {
        assert_eq!(read(json).unwrap(), [0xfb, 0xff]);
    }
    assert!(read(r#""a b""#).unwrap_err().starts_with("bad base64"));
    assert!(read("[256]").unwrap_err().contains("256"));
    assert!(read("null").unwrap_err().contains("expected bytes, as base64 or an array of numbers"));
}

#[test]
fn blob_survives_a_conversion_and_serdes_buffering() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(tag = "type")]
    enum Message {
        File { content: Blob },
    }
    let sent = Message::File { content: Blob((0..=255).collect()) };
    for from in [Format::Json, Format::Cbor] {
        for to in [Format::Json, Format::Cbor] {
            let body = Body::from_value(to, &Body::from_value(from, &sent).unwrap()).unwrap();
            assert_eq!(body.decode::<Message>().unwrap(), sent);
        }
    }
}
