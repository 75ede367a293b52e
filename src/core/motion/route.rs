//! The stops that an agent means to make.

use std::sync::Arc;

use super::{Control, Piece, Trajectory, Turn};
use crate::mission::{Destination, FOR_EVER, StopKind, TaskNo};

/// The stops that an agent means to make, in order. The paper's agent has at most one.
pub type Route = Arc<[Stop]>;

/// An agent plans at most this many stops at a time.
pub const MAX_STOPS: usize = 2000;

#[derive(Clone, Debug, PartialEq)]
pub struct Stop {
    pub kind: StopKind,
    /// The work starts on arrival.
    pub start: f64,
    pub end: f64,
    /// The trajectory from the stop before to the end of the work. It is empty until it is planned.
    pub leg: Trajectory,
    /// The estimated cost, which stands in while the leg is empty.
    pub estimate: f64,
}

impl Stop {
    pub fn new(kind: StopKind, start: f64, end: f64, leg: Trajectory) -> Self {
        Self { kind, start, end, leg, estimate: 0.0 }
    }

    pub fn task(&self) -> Option<TaskNo> {
        self.kind.task()
    }

    /// The loop that is its work, if it is a loiter task.
    pub fn turn(&self) -> Option<Turn> {
        match self.leg.pieces().last()?.control {
            Control::Turn(turn) => Some(turn),
            Control::Linear { .. } => None,
        }
    }

    /// The same stop, with a leg that goes on by staying there for good.
    pub(crate) fn staying(self) -> Option<Self> {
        let hold = Piece::hold(self.leg.at(self.end)?.position, self.end, self.end + FOR_EVER);
        Some(Self { leg: self.leg.pieces().iter().copied().chain([hold]).collect(), ..self })
    }

    /// The same way there, with a stay of `dwell` seconds at the end of it.
    pub(super) fn with_stay(&self, dwell: f64) -> Self {
        let way = self.leg.pieces().iter().filter(|piece| piece.start < self.start).copied();
        let end = self.start + dwell;
        let stay =
            self.leg.at(self.start).map(|there| Piece::hold(there.position, self.start, end));
        Self { end, leg: way.chain(stay.filter(|_| dwell > 0.0)).collect(), ..*self }
    }

    /// When the vehicle gets there, which is before the start if it waits on the spot.
    pub(crate) fn arrival(&self) -> f64 {
        let wait = self.leg.pieces().iter().rev().take_while(|piece| piece.is_hold()).last();
        wait.map_or(self.start, |wait| wait.start.min(self.start))
    }

    /// When its leg begins.
    pub fn departure(&self) -> f64 {
        self.leg.pieces().first().map_or(self.start, |piece| piece.start)
    }

    /// What is left to pay for it at `now`, in the units of the task's reward.
    pub fn cost_from(&self, now: f64, dest: &Destination) -> f64 {
        if self.leg.is_empty() {
            return self.estimate;
        }
        let left =
            self.leg.pieces().iter().map(|piece| (piece.end - now.max(piece.start)).max(0.0));
        dest.cost(self.leg.effort_from(now), left.sum())
    }
}
