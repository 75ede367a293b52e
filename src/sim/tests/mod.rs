//! Whole missions and single auctions, through the real state machines.

mod vectors;
