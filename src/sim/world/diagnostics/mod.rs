//! Readers that explain a mission: why a task has no agent, what looks mistaken, and what to change.
//!
//! They never affect the flight or the score. All that they write to the ledger is each task's reason.

mod advice;
mod candidates;
mod clearances;
mod coverage;
mod expiry;
mod findings;
mod history;
mod hold_ups;
mod impossible;
mod limits;
mod margins;
mod parcels;
mod places;
mod reach;
mod reasons;
mod remedies;
mod robots;
mod stores;
mod surveys;
mod ties;
mod warnings;

use std::sync::OnceLock;

pub use clearances::clearance_warnings;
pub(super) use clearances::in_the_way_of_start;
#[cfg(test)]
pub(crate) use clearances::range_needed;
use coverage::Coverage;
pub(super) use expiry::expiry_reason;
pub(crate) use findings::cost_and_pay;
use gcaa_core::mission::{AgentNo, Mission};
use history::History;
use hold_ups::HoldUps;
pub(super) use hold_ups::explain_expired;
pub use impossible::impossibilities;
use margins::SmallerMargins;
pub(super) use parcels::{delivered_unheard, set_down, undelivered};
pub use places::place_warnings;
pub(super) use reasons::{explain_given_up, forget_absence, forget_zone_reasons, update_reasons};
pub(super) use surveys::left_unflown;
pub use surveys::survey_warnings;
pub(super) use ties::{explain_ended, with_ties};
pub(super) use warnings::warnings;

/// What the readers remember between steps. It is not stored, so a resumed world begins it afresh.
pub(super) struct Diagnostics {
    pub history: History,
    pub coverage: Coverage,
    hold_ups: HoldUps,
    /// The base has turned away a vehicle that is in the air on another mission.
    pub has_refused_vehicle: bool,
    /// The longest auction period that an agent has asked for.
    period_needed: Option<f64>,
    /// For each agent, those in its range that it says it cannot hear.
    unheard: Vec<Vec<AgentNo>>,
    /// When each agent last came back from being lost.
    back_at: Vec<f64>,
    /// When each agent last answered.
    answered_at: Vec<f64>,
    margins: SmallerMargins,
    has_clearance_warning: OnceLock<bool>,
}

impl Diagnostics {
    pub fn new(mission: &Mission) -> Self {
        let fleet_size = mission.agents.len();
        Self {
            history: History::default(),
            coverage: Coverage::new(fleet_size),
            hold_ups: HoldUps::default(),
            has_refused_vehicle: false,
            period_needed: None,
            unheard: vec![Vec::new(); fleet_size],
            back_at: vec![f64::NEG_INFINITY; fleet_size],
            answered_at: vec![f64::NEG_INFINITY; fleet_size],
            margins: SmallerMargins::new(mission),
            has_clearance_warning: OnceLock::new(),
        }
    }

    pub fn note_fleet_size(&mut self, fleet_size: usize) {
        self.coverage.note_fleet_size(fleet_size);
        self.unheard.resize(fleet_size, Vec::new());
        self.back_at.resize(fleet_size, f64::NEG_INFINITY);
        self.answered_at.resize(fleet_size, f64::NEG_INFINITY);
    }

    pub fn note_answer(&mut self, no: AgentNo, now: f64) {
        self.answered_at[no] = now;
    }

    pub fn note_zone_change(&mut self, mission: &Mission) {
        self.margins = SmallerMargins::new(mission);
    }

    pub fn note_radio_trouble(
        &mut self,
        no: AgentNo,
        unheard: Vec<AgentNo>,
        period_needed: Option<f64>,
    ) {
        self.unheard[no] = unheard;
        self.period_needed = self.period_needed.into_iter().chain(period_needed).reduce(f64::max);
    }

    pub fn note_return(&mut self, no: AgentNo, now: f64) {
        self.back_at[no] = now;
    }
}
