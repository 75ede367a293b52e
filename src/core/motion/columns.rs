//! What the minimum height asks of a leg, besides the shape of its path.

use super::around::Arrival;
use super::cruise::usable;
use super::draft::{Approach, Draft};
use super::{Piece, Planner, Stop};
use crate::mission::{Destination, Goal, State, StopKind, Timing, Vec3};

impl Planner<'_> {
    /// Whether the work would take the vehicle below the minimum height, other than straight down and up.
    pub fn is_too_low(&self, dest: &Destination) -> bool {
        let Some(min_height) = self.airspace().min_height() else { return false };
        let velocity = match dest.goal {
            Goal::Point { velocity } => velocity,
            Goal::Loiter(_) | Goal::Pass(_) => Vec3::zeros(),
        };
        let braking = velocity * (velocity.norm() / (2.0 * self.spec.limits.acceleration));
        let is_low = [dest.position, dest.position + braking, dest.exit().position]
            .iter()
            .any(|&it| min_height.is_above(it));
        let is_evasion = dest.kind == StopKind::Home && dest.timing == Timing::At;
        is_low && (dest.demands().speed > 0.0 || is_evasion)
    }

    /// Whether the way to the place goes up or down a column.
    pub(super) fn needs_column(&self, to: Vec3) -> bool {
        self.airspace().min_height().is_some_and(|it| it.separates(self.state.position, to))
    }

    /// Plans for a vehicle that is moving as the minimum height does not allow. It stops as soon as it can.
    pub(super) fn halting_first(
        &self,
        dest: &Destination,
        approach: Approach,
        arrival: Arrival,
    ) -> Option<Draft> {
        let airspace = self.airspace();
        let State { position, velocity } = self.state;
        let time = (velocity.norm() / usable(self.limits).acceleration).max(self.rules.step);
        let rest = position + velocity * (time / 2.0);
        let min_height = airspace.min_height().filter(|_| velocity != Vec3::zeros())?;
        let is_low = min_height.is_low(position) || min_height.is_low(rest);
        let is_clear =
            airspace.clearance([position; 2]).in_the_way(position, rest).next().is_none();
        (is_low && is_clear).then_some(())?;
        let halted = Planner { state: State::at_rest(rest), now: self.now + time, ..*self };
        let halt = Piece::cubic(self.state, halted.state, self.now, halted.now);
        self.joined(dest, vec![halt], halted.around(dest, approach, arrival)?)
    }

    /// The seconds until the stop's leg is in a column, where the vehicle must keep closely to it.
    pub(crate) fn time_to_column(&self, stop: &Stop) -> f64 {
        let Some(min_height) = self.airspace().min_height() else { return f64::INFINITY };
        let is_low = |piece: &&Piece| {
            let ends = [piece.start.max(self.now), piece.end];
            piece.end > self.now
                && ends.iter().any(|&time| min_height.is_low(piece.at(time).position))
        };
        stop.leg.pieces().iter().find(is_low).map_or(f64::INFINITY, |piece| piece.start - self.now)
    }
}
