//! Where JavaScript puts a body just before the command that sends it. Encoding a string straight
//! into the module's memory takes half the time of passing it as an argument.

use std::cell::{Cell, RefCell};

use wasm_bindgen::prelude::wasm_bindgen;

use crate::json::Text;

/// `staged.ts` has the same figure.
const SIZE: usize = 48 << 10;

thread_local! {
    static SMALL: RefCell<[u8; SIZE]> = const { RefCell::new([0; SIZE]) };
    static LARGE: Cell<String> = const { Cell::new(String::new()) };
}

#[wasm_bindgen]
pub fn stage_start() -> usize {
    SMALL.with(|stage| stage.as_ptr().expose_provenance())
}

/// For a body that might not fit. Its length is then given as 0, which no JSON text has.
#[wasm_bindgen]
pub fn stage_large(body: String) {
    LARGE.set(body);
}

pub fn with<T>(length: usize, send: impl FnOnce(&Text<'_>) -> T) -> T {
    let large = LARGE.take();
    SMALL.with_borrow(|stage| {
        send(&Text(if length == 0 {
            large.as_bytes()
        } else {
            stage.get(..length).unwrap_or_default()
        }))
    })
}
