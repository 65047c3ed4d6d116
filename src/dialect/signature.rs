//! Naming the dialect of a peer whose first bytes make no sense in ours.

use super::Rules;
use crate::frame::{ByteOrder, Framing};

const JSON_RPC: &str = "jsonrpc or mcp";

/// How the first frame of each dialect begins, unless that is with a length.
const OPENINGS: [(&[u8], &str); 12] = [
    (b"\x89H", "hail"),
    (b"\xbe\xef\x01", "griffon"),
    (b"VR\x04", "vrift"),
    (b"VR\x14", "vrift"),
    (b"Content-", "lsp"),
    (br#"{"request_id""#, "shepherd"),
    (br#"{"api_version""#, "shepherd"),
    (br#"{"type":"re"#, "ndjson"),
    (br#"{"type":"event""#, "ndjson"),
    (br#"{"jsonrpc""#, JSON_RPC),
    (br#"{"method""#, JSON_RPC),
    (br#"{"result""#, JSON_RPC),
];

impl Rules {
    /// The other dialect that a stream which begins with `bytes` is likely to be in.
    #[cold]
    pub(crate) fn foreigner(&self, bytes: &[u8]) -> Option<&'static str> {
        // A framing keeps only the bytes that showed it the fault, which may be a length's four.
        let fits = |opening: &[u8]| {
            bytes.starts_with(opening) || (bytes.len() >= 4 && opening.starts_with(bytes))
        };
        let name = match bytes {
            [0, 0, 0, 0, ..] => return None,
            [0, 0, _, _] | [0, 0, _, _, b'{', ..] => "yerd",
            [_, _, 0, 0] | [_, _, 0, 0, b'{', ..] => "sqry",
            _ => OPENINGS.iter().find(|(opening, _)| fits(opening))?.1,
        };
        // Any dialect may have these framings, so they tell nothing if ours has the same.
        let is_ours = match name {
            "yerd" => self.framing.has_shape_of(&Framing::length_prefix(ByteOrder::Big)),
            "sqry" => self.framing.has_shape_of(&Framing::length_prefix(ByteOrder::Little)),
            "lsp" => self.framing.has_shape_of(&Framing::content_length()),
            JSON_RPC => {
                matches!(self.name, "jsonrpc" | "mcp")
                    && self.framing.has_shape_of(&Framing::lines())
            }
            _ => name == self.name,
        };
        (!is_ours).then_some(name)
    }
}
