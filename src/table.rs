//! The hash table for ids: no allocation in steady state, and no randomness.
//!
//! A peer that picks colliding ids gains little, since a table never holds more than the calls in
//! flight. Nothing observable may depend on a table's order, which differs between targets.

use core::hash::{BuildHasherDefault, Hasher};

pub(crate) type Table<K, V> = hashbrown::HashMap<K, V, BuildHasherDefault<IdHasher>>;

#[derive(Default)]
pub(crate) struct IdHasher(u64);

impl Hasher for IdHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|byte| self.write_u64((*byte).into()));
    }

    #[inline]
    fn write_u64(&mut self, word: u64) {
        self.0 = (self.0 ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(26);
    }

    #[inline]
    fn write_usize(&mut self, word: usize) {
        self.write_u64(word as u64);
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}
