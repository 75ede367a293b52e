//! Decides where a recording's chunks end.
//!
//! Each chunk is compressed by itself. Most of a step repeats the last one, so only a chunk's first
//! step takes much room, and long chunks make a small file. But a crash loses the open chunk.

use std::time::{Duration, Instant};

/// A reader unpacks a whole chunk to show any step of it.
const MAX_STEPS: u64 = 1000;
const MAX_BYTES: usize = 128 << 20;

/// A chunk has at most one step for this many before it, so a file that is cut loses only its end.
const STEPS_BEFORE_EACH: u64 = 4;

/// A live world ends a chunk after this long.
const FIRST_WAIT: Duration = Duration::from_secs(10);
/// The writer's index has an entry in memory for each chunk. The wait doubles after each this many,
/// which keeps the index small in a mission that runs for months.
const CHUNKS_PER_DOUBLING: u32 = 20_000;

#[derive(Default)]
pub(super) struct Chunking {
    closed_chunks: u32,
    closed_steps: u64,
    steps: u64,
    bytes: usize,
    opened_at: Option<Instant>,
}

impl Chunking {
    pub fn add_bytes(&mut self, count: usize) {
        self.bytes += count;
    }

    pub fn add_step(&mut self) {
        self.steps += 1;
        self.opened_at.get_or_insert_with(Instant::now);
    }

    pub fn is_full(&self) -> bool {
        self.steps >= (self.closed_steps / STEPS_BEFORE_EACH).min(MAX_STEPS)
            || self.bytes >= MAX_BYTES
    }

    /// When a live world should close the chunk, if one is open.
    pub fn due(&self) -> Option<Instant> {
        let doublings = self.closed_chunks / CHUNKS_PER_DOUBLING;
        Some(self.opened_at? + FIRST_WAIT * 2u32.saturating_pow(doublings))
    }

    pub fn close(&mut self) {
        *self = Self {
            closed_chunks: self.closed_chunks.saturating_add(1),
            closed_steps: self.closed_steps + self.steps,
            ..Self::default()
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_month_of_live_steps_makes_few_chunks() {
        let mut chunking = Chunking::default();
        let mut flown = Duration::ZERO;
        while flown < Duration::from_secs(31 * 86_400) {
            assert_eq!(chunking.due(), None);
            chunking.add_step();
            let wait = chunking.due().unwrap() - chunking.opened_at.unwrap();
            assert!(wait == FIRST_WAIT || flown > Duration::from_secs(55 * 3600));
            flown += wait;
            chunking.close();
        }
        assert!(chunking.closed_chunks < 80_000, "{}", chunking.closed_chunks);
    }
}
