//! Checks the terms of one task that need no other task or agent. `ties` adds the rest.

use gcaa_core::Error;
use gcaa_core::mission::{
    Destination, FOR_EVER, Goal, LONGEST_ACTION, MAX_ATTEMPTS, MAX_MIN_AGENTS, Outcomes, Terms,
    Timing, Vec3,
};

use super::check;
use super::{TaskContext, TaskEntry, UserData};

/// This is a full turn, rounded up.
const MAX_HEADING: f64 = 6.3;

impl TaskContext {
    pub(super) fn terms(&self, entry: &TaskEntry, dest: &Destination) -> Result<Terms, Error> {
        let action =
            entry.action.as_deref().map(|name| check::identifier("action", name)).transpose()?;
        if action.is_some() && dest.goal != (Goal::Point { velocity: Vec3::zeros() }) {
            bail_at!(
                "action",
                "the vehicle stays at rest until it ends, so the task can have no velocity or loiter"
            );
        }
        let min_agents =
            check::count("min_agents", entry.min_agents.unwrap_or(1), 1..=MAX_MIN_AGENTS)?;
        if let Some(most) = entry.max_agents.filter(|&most| most < min_agents) {
            bail_at!("min_agents", "{min_agents} is more than max_agents, {most}");
        }
        if min_agents > 1 && entry.pickup.is_some() {
            bail_at!(
                "min_agents",
                "one vehicle carries a parcel, so a task with a pickup has one agent"
            );
        }
        if min_agents > 1 && !self.has_room_at_sites {
            bail_at!(
                "min_agents",
                "vehicles that keep their separation cannot all be at one task; raise arrival_tolerance to twice the separation, or give each its own task with starts_with"
            );
        }
        Ok(Terms {
            kept_until: if action.is_some() {
                (dest.deadline + LONGEST_ACTION).min(FOR_EVER)
            } else {
                0.0
            },
            action,
            data: entry.data.as_ref().map(UserData::text).transpose()?,
            max_attempts: check::count(
                "max_attempts",
                entry.max_attempts.unwrap_or(1),
                1..=MAX_ATTEMPTS,
            )?,
            is_drawn: self.outcomes == Outcomes::Drawn,
            min_agents,
            heading: entry.heading.map(heading).transpose()?,
            ..Terms::default()
        })
    }
}

/// Degrees taken for radians would have the robot face anywhere.
fn heading(radians: f64) -> Result<f64, Error> {
    if radians.is_nan() || radians.abs() > MAX_HEADING {
        bail_at!(
            "heading",
            "{radians} is more than a full turn; give radians, in which 90° is 1.571 and 180° is 3.142"
        );
    }
    Ok(radians)
}

/// The most agents that a task has unless it names a number. An action is not run twice at once, and with no deadline a
/// failure can be waited for.
pub(super) fn usual_max_agents(terms: &Terms, dest: &Destination) -> Option<u32> {
    let can_wait = terms.is_drawn && dest.timing != Timing::At && dest.deadline == FOR_EVER;
    (terms.action.is_some() || can_wait).then_some(1)
}
