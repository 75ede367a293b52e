//! When a mission gives up on the tasks that have no deadline.
//!
//! Nothing else would end a mission in which one of them cannot be done. It gives up once the whole fleet has been idle
//! for a while with nothing due to change, or if the fleet has long been getting nowhere.

use gcaa_core::mission::{Duty, Mission, reached};

use super::ledger::{TaskRecord, TaskStage};
use super::{Vehicle, WorldState};

/// An idle fleet has this many seconds, and this many auctions, to take up what is left.
const IDLE_SECONDS: f64 = 20.0;
const IDLE_AUCTIONS: f64 = 50.0;

/// It has this many seconds if an agent may be back, or may have set a task aside for other vehicles' sake.
const IDLE_SECONDS_IN_DOUBT: f64 = 300.0;

/// A fleet that finishes nothing has this many seconds, and this many times as long as its routes were to take.
const STALLED_SECONDS: f64 = 600.0;
const STALLED_FACTOR: f64 = 5.0;

/// It is not stored, so a resumed world is patient afresh.
#[derive(Default)]
pub(super) struct Patience {
    /// The checksum of the live tasks, when last seen.
    checksum: u64,
    busy_at: Option<f64>,
    stalled_at: Option<f64>,
}

impl WorldState {
    /// Whether the mission has ended by giving up on some task.
    pub fn has_given_up(&self) -> bool {
        let is_left =
            |record: &TaskRecord| record.stage == TaskStage::Expired && !record.task.has_deadline();
        self.is_over()
            && self.mission.world.duration.is_none()
            && self.ledger.records().any(is_left)
    }

    /// Whether it is time to give up on the tasks that are left.
    pub(super) fn has_lost_patience(&mut self) -> bool {
        let now = self.time();
        let Self { mission, ledger, vehicles, patience, choice_period, .. } = self;
        let world = &mission.world;
        // In the field, a crew may launch a vehicle again at any time.
        if !ledger.has_undated()
            || world.open_ended
            || world.duration.is_some()
            || mission.field.is_some()
        {
            return false;
        }
        let running = || vehicles.iter().filter(|it| !it.is_lost && !it.is_flat());
        // An operator may yet put a vehicle back to work.
        let is_under_orders = running().any(|vehicle| vehicle.course.duty != Duty::Work);
        let checksum = ledger.live().checksum();
        if std::mem::replace(&mut patience.checksum, checksum) != checksum
            || is_under_orders
            || !ledger.has_only_undated()
            || is_change_due(mission, now)
            || ledger.zones.any_ends_in(now..f64::INFINITY)
        {
            *patience = Patience { checksum, ..Patience::default() };
        }
        let end = |vehicle: &Vehicle| {
            vehicle.course.route.last().or(vehicle.way_home(now)).map(|stop| stop.end)
        };
        if let Some(end) = running().filter_map(end).reduce(f64::max) {
            patience.busy_at = Some(now);
            patience.stalled_at.get_or_insert(
                now + STALLED_SECONDS.max(IDLE_AUCTIONS * *choice_period)
                    + STALLED_FACTOR * (end - now).max(0.0),
            );
        }
        let is_in_doubt = world.separation.is_some()
            || vehicles.iter().any(Vehicle::is_missing) && mission.faults.outages.is_empty();
        let seconds = if is_in_doubt { IDLE_SECONDS_IN_DOUBT } else { IDLE_SECONDS };
        let allowed =
            seconds.max(IDLE_AUCTIONS * mission.auction.period.max(world.step).max(*choice_period));
        reached(now, *patience.busy_at.get_or_insert(now) + allowed)
            || patience.stalled_at.is_some_and(|at| now > at)
    }
}

/// Whether the scenario has yet to bring in an agent, or to bring back one or a link.
fn is_change_due(mission: &Mission, now: f64) -> bool {
    let faults = &mission.faults;
    let ends =
        faults.outages.iter().map(|it| it.until).chain(faults.partitions.iter().map(|it| it.until));
    ends.chain(mission.agents.iter().map(|it| it.appears_at))
        .any(|end| end.is_finite() && now < end)
}
