//! Where a test's choices come from: a seed, or a fuzzer's bytes.

pub enum Dice<'a> {
    Seeded(u64),
    /// Zeros follow when the bytes run out.
    #[allow(dead_code, reason = "only the fuzz targets load dice")]
    Loaded(&'a [u8]),
}

impl Dice<'_> {
    /// A number in `0..bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        let drawn = match self {
            Self::Seeded(state) => {
                *state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
                let mixed = (*state ^ (*state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
                (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb) >> 32
            }
            Self::Loaded(bytes) => {
                let (taken, rest) = bytes.split_at(bytes.len().min(1 + usize::from(bound > 256)));
                *bytes = rest;
                taken.iter().fold(0, |number, byte| number << 8 | u64::from(*byte))
            }
        };
        (drawn % bound as u64) as usize
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    pub fn is_spent(&self) -> bool {
        matches!(self, Self::Loaded([]))
    }

    /// Damages `bytes` in one of the ways that a link or a hostile peer might.
    pub fn damage(&mut self, bytes: &mut Vec<u8>) {
        const TOKENS: &[&[u8]] = &[
            b"\n",
            b"\r\n",
            b"\"",
            b"\\",
            b"[",
            b"{",
            b"}",
            b",",
            b"null",
            b"-1",
            b"1e999",
            b"\0\0\0\0",
            b"\xff\xff\xff\xff",
            b"18446744073709551616",
            b"\"id\":1,",
            b"\\ud800",
            b"[]\n",
        ];
        let at = self.below(bytes.len() + 1);
        let end = bytes.len().min(at + self.below(200));
        match self.below(6) {
            0 if at < bytes.len() => bytes[at] ^= 1 << self.below(8),
            1 if at < bytes.len() => bytes[at] = self.below(256) as u8,
            2 => _ = bytes.drain(at..end),
            3 => _ = bytes.splice(at..at, bytes[at..end].to_vec()),
            4 => _ = bytes.splice(at..at, self.pick(TOKENS).iter().copied()),
            _ => bytes.insert(at, self.below(256) as u8),
        }
    }
}
