//! When a group publishes and when it trades.
//!
//! Members publish as an epoch begins, and trade when those records have crossed the group, or no
//! two tables would ever be equal. An epoch's length is a power of two, so that members who judge
//! it differently still begin together.

use super::record::Record;
use crate::strategy::Context;

/// A larger group trades less often, to bound its work: every second auction if it has more
/// members than this, and every fourth if it has more than twice as many.
pub(super) const SMALL_GROUP: usize = 16;
const LARGE_GROUP_EPOCH: u64 = 4;

/// However slow the links, a group may trade once in this many auctions.
const LONGEST_EPOCH: u64 = 128;

/// Every task is open to bids for at least this many epochs, even if tables must then differ.
const EPOCHS_IN_A_WINDOW: f64 = 4.0;

#[derive(Clone, Copy, Default)]
pub(super) struct Epoch {
    pub auction: u64,
    /// The epoch's first auction, and that of the next epoch.
    pub start: u64,
    end: u64,
    /// The auctions that a record takes to reach the whole group.
    pub spread: u64,
}

impl Epoch {
    pub fn at(auction: u64, group_size: usize, spread: u64, context: &Context) -> Self {
        let period = context.planner.rules.period();
        let room = context.tasks.shortest_window() / period / EPOCHS_IN_A_WINDOW;
        let longest = 1 << (room as u64).clamp(1, LONGEST_EPOCH).ilog2();
        let spread = spread.min(longest - 1);
        let for_size = (group_size.div_ceil(SMALL_GROUP) as u64).min(LARGE_GROUP_EPOCH);
        let length = for_size.max(spread + 1).next_power_of_two().min(longest);
        let start = auction - auction % length;
        Self { auction, start, end: start + length, spread }
    }

    /// The auctions that are left, this one included.
    pub fn lease(self) -> u32 {
        (self.end - self.auction) as u32
    }

    pub fn is_ending(self) -> bool {
        self.lease() == 1
    }

    /// Whether the record is of this epoch.
    pub fn covers(self, record: &Record) -> bool {
        self.auction < record.auction.saturating_add(record.lease.into())
    }

    /// Whether the record is of this epoch, and has had time to reach the whole group. An agent
    /// that acted on any other would act alone.
    pub fn is_fresh(self, record: &Record) -> bool {
        self.covers(record) && self.auction >= record.auction.saturating_add(self.spread)
    }
}
