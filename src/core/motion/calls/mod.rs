//! Where a route must call at stations, and for how long, so that its charge and its stock last.
//!
//! The order of the tasks is given. Between each two there are a few `ways` by stations, and a dynamic programme
//! keeps the `label`s of the trips so far that no other beats. A vehicle charges no longer than it must, unless it
//! would wait anyway. This follows Desaulniers, Errico, Irnich and Schneider (2016), with swaps and stock added.

mod label;
mod programme;
mod solution;
mod supply;
mod ways;

pub(super) use supply::Supply;

use super::EnergyPlan;
use crate::mission::StationNo;

#[derive(Default)]
pub(super) struct Calls {
    pub list: Vec<Call>,
    /// The distance that they add to the route.
    pub detour: f64,
    pub plan: EnergyPlan,
    /// The steps of search that it took to find them.
    pub steps: u64,
}

#[derive(Clone, Copy)]
pub(super) struct Call {
    /// The index of the slot that it comes before.
    pub before: usize,
    pub station: StationNo,
    pub start: f64,
    pub end: f64,
    pub cost: f64,
}

impl Calls {
    pub fn copy_from(&mut self, source: &Self) {
        self.list.clone_from(&source.list);
        *self = Self { list: std::mem::take(&mut self.list), ..*source };
    }
}
