//! The places that the zones bar now. A robot is never sent to one, and keeps out of zones on its way by itself.

use std::sync::Arc;

use gcaa_core::airspace::{Airspace, Zone, ZoneNo};
use gcaa_core::mission::{Task, TaskNo, Vec3};
use gcaa_core::motion::TaskIndex;

#[derive(Default)]
pub(super) struct BarredPlaces {
    /// The rest follows from these: the zones, the timed ones that stand, and the tasks.
    known: (u64, Vec<ZoneNo>, Arc<TaskIndex>),
    standing: Airspace,
    pub tasks: Vec<TaskNo>,
}

impl BarredPlaces {
    pub fn update(&mut self, airspace: &Airspace, tasks: &Arc<TaskIndex>, time: f64) {
        let timed = airspace.timetable().into_iter().flat_map(|timetable| timetable.zones());
        let timed = Vec::from_iter(timed.filter(|zone| zone.stands_at(time)).map(|zone| zone.no));
        let known = (airspace.known_checksum(), timed, Arc::clone(tasks));
        if (known.0, &known.1) != (self.known.0, &self.known.1) {
            self.standing = airspace.standing_at(time);
        } else if Arc::ptr_eq(tasks, &self.known.2) {
            return;
        }
        self.known = known;
        let is_barred = |task: &&Arc<Task>| {
            let pickup = task.pickup.filter(|_| task.awaits_pickup()).map(|it| it.position);
            pickup.into_iter().chain([task.position]).any(|place| self.zone_at(place).is_some())
        };
        self.tasks = tasks.all().iter().filter(is_barred).map(|task| task.no).collect();
    }

    pub fn zone_at(&self, place: Vec3) -> Option<&Zone> {
        self.standing.forbidding(place)
    }
}
