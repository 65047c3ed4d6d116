use std::prelude::rust_2024::*;

use super::*;

fn json_body(text: &str) -> Body {
    Body::new(Format::Json, text.to_owned())
}

fn nested(depth: usize) -> String {
    "[".repeat(depth) + &"]".repeat(depth)
}

#[test]
fn body_can_be_borrowed_from() {
    assert_eq!(json_body(r#"["a",1]"#).decode(), Ok(("a", 1)));
}

#[test]
fn absent_body_reads_as_null() {
    assert_eq!(Body::default().decode(), Ok(None::<u8>));
    assert_eq!(Body::from_value(Format::Json, &Body::default()), Ok(json_body("null")));
}

#[test]
fn errors_tell_broken_bytes_from_a_wrong_type() {
    let kind =
        |bytes: &'static [u8]| Body::new(Format::Json, bytes).decode::<u8>().unwrap_err().kind();
    assert_eq!(kind(b"true"), CodecErrorKind::Mismatch);
    assert_eq!(kind(b"1 2"), CodecErrorKind::Malformed);
    assert_eq!(kind(b"\"\xff\""), CodecErrorKind::Malformed);
}

#[test]
fn nesting_limit_is_inclusive_and_ignores_brackets_in_strings() {
    assert!(json_body(&nested(128)).decode::<serde_json::Value>().is_ok());
    let error = json_body(&nested(129)).decode::<serde_json::Value>().unwrap_err();
    assert_eq!(error.to_string(), "nested deeper than the limit of 128 levels (max_depth)");
    assert_eq!(json::check(br#"[["\"[[[{"],[]]"#, 2), Ok(()));
    assert_eq!(json::check(br#"["\\",[{}]]"#, 2).unwrap_err().kind(), CodecErrorKind::TooDeep);
}

#[test]
fn strict_check_refuses_an_unpaired_surrogate() {
    assert_eq!(json::check(br#"{"a":"\ud83d"}"#, 8).unwrap_err().kind(), CodecErrorKind::Malformed);
}

#[test]
fn raw_json_cannot_break_out_of_an_envelope_or_a_line() {
    assert!(Body::from_value(Format::Json, &Raw(r#"1,"id":2"#)).is_err());
    assert_eq!(Body::from_value(Format::Json, &Raw(" [1,\r\n2]\n")), Ok(json_body("[1,  2]")));
}

#[cfg(feature = "cbor")]
mod cbor {
    use super::*;

    #[test]
    fn body_converts_between_formats_in_member_order() {
        let json = json_body(r#"{"z":[18446744073709551615,-1,1.5],"a":null}"#);
        let cbor = Body::from_value(Format::Cbor, &json).unwrap();
        assert_eq!(hex::encode(cbor.as_bytes()), "a2617a831bffffffffffffffff20f93e006161f6");
        assert_eq!(Body::from_value(Format::Json, &cbor), Ok(json));
    }

    #[test]
    fn serde_json_values_are_written_as_plain_cbor() {
        let raw = serde_json::value::RawValue::from_string("[1,1.5]".into()).unwrap();
        let expected = Ok(Body::new(Format::Cbor, &b"\x82\x01\xf9\x3e\x00"[..]));
        assert_eq!(Body::from_value(Format::Cbor, &raw), expected);
        assert_eq!(Body::from_value(Format::Cbor, &serde_json::json!([1, 1.5])), expected);
    }

    #[test]
    fn broken_and_deep_cbor_are_typed_errors() {
        let kind = |bytes: Vec<u8>, max_depth| {
            let body = Body::received(Format::Cbor, bytes.into(), max_depth);
            body.decode::<serde::de::IgnoredAny>().map(drop).map_err(|error| error.kind())
        };
        let nested = |depth| [std::vec![0x81; depth], std::vec![0]].concat();
        assert_eq!(kind(std::vec![0x82, 1], 128), Err(CodecErrorKind::Malformed));
        assert_eq!(kind(nested(127), 128), Ok(()));
        assert_eq!(kind(nested(100_000), 128), Err(CodecErrorKind::TooDeep));
        assert_eq!(kind(nested(3), 3), Ok(()));
        assert_eq!(kind(nested(4), 3), Err(CodecErrorKind::TooDeep));
    }
}
