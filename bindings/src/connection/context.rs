//! What a `Peer`'s handler can do with its call, short of answering it. `dispatch.ts` documents these.

use hailwire::Progress;
use wasm_bindgen::prelude::wasm_bindgen;

use super::Connection;
use crate::time::instant;

#[wasm_bindgen]
impl Connection {
    /// A `total` of NaN is unknown.
    pub fn send_progress(
        &mut self,
        id: f64,
        done: f64,
        total: f64,
        message: Option<String>,
        now: f64,
    ) {
        if let Some(call) = self.theirs.get_mut(id as u64).and_then(|it| it.whole.as_ref()) {
            let progress = Progress::new(done).with_total(total);
            let progress = message.into_iter().fold(progress, Progress::with_message);
            self.engine.send_progress(call, &progress, instant(now));
        }
    }

    pub fn keep_on_cancel(&mut self, id: f64) {
        if let Some(call) = self.theirs.get_mut(id as u64) {
            call.is_kept = true;
            self.engine.keep_on_cancel(call.id);
        }
    }
}
