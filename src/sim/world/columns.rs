//! Judging from the true paths whether a vehicle kept to the minimum height. Below it, a vehicle must stay in the column
//! over its pad, its home or a task.

use std::collections::BTreeMap;

use gcaa_core::aircraft::FlightStage;
use gcaa_core::airspace::MinHeight;
use gcaa_core::mission::{AgentNo, AgentSpec, Station, StopKind, Vec3};
use gcaa_core::motion::TaskIndex;
use gcaa_core::safety::Breach;

use super::Vehicle;

/// A column's radius is this many tolerances: one that a plan may use, and one for the error in flying it.
const RADIUS: f64 = 2.0;

/// Less than this share of the tolerance below the minimum height is rounding.
const ROUNDING: f64 = 0.01;

/// The column that each vehicle is in, or `None` while it is high enough. A task may be over before its vehicle is back
/// up. This is not stored, so a vehicle's column is wherever it is first seen.
#[derive(Default)]
pub(super) struct Columns(BTreeMap<AgentNo, Option<Vec3>>);

/// One vehicle, and all the places that it may go down to.
pub(super) struct Flight<'a> {
    pub no: AgentNo,
    pub spec: &'a AgentSpec,
    pub vehicle: &'a Vehicle,
    pub tasks: &'a TaskIndex,
    pub stations: &'a [Station],
}

impl Columns {
    /// Returns a breach for each line between the points on which the vehicle was too low.
    pub fn breaches(
        &mut self,
        min_height: MinHeight,
        Flight { no, spec, vehicle, tasks, stations }: Flight,
        points: &[(f64, Vec3)],
    ) -> Vec<Breach> {
        let report = vehicle.report.as_ref();
        // A real vehicle may take off and land anywhere, and may come down away from home after an incident.
        let aircraft = report.map(|report| &report.aircraft);
        if aircraft.is_some_and(|it| it.stage != FlightStage::Flying || it.incident.is_some()) {
            self.0.remove(&no);
            return Vec::new();
        }
        let column = self.0.entry(no).or_insert(Some(points[0].1));
        let pads = [
            Some(spec.start.position),
            spec.home.map(|it| it.position),
            report.and_then(|it| it.log.site),
        ];
        // One whose pad is taken lands beside it.
        let beside = pads.map(|pad| Some(pad? + vehicle.course.offset(StopKind::Home)));
        let places = pads
            .into_iter()
            .chain(beside)
            .flatten()
            .chain((0..stations.len() as u32).filter_map(|no| spec.pad(no, stations)))
            .chain(tasks.all().iter().filter_map(|task| Some(task.pickup?.position)))
            .chain(tasks.all().iter().map(|task| task.position));
        let least = min_height.height - ROUNDING * min_height.tolerance;
        let mut breaches = Vec::new();
        for pair in points.windows(2) {
            let Some([(start, from), (end, to)]) = part_below(least, [pair[0], pair[1]]) else {
                *column = None;
                continue;
            };
            let holds = |foot: &Vec3| {
                [from, to].iter().all(|it| (it - foot).xy().norm() <= RADIUS * min_height.tolerance)
            };
            match column.iter().copied().chain(places.clone()).find(holds) {
                Some(foot) => *column = Some(foot),
                None => breaches.push(Breach {
                    zone: Some(MinHeight::NAME.into()),
                    start,
                    end,
                    position: from.into(),
                    caught: *column == Some(spec.start.position)
                        && spec.start.velocity.xy().norm() > 0.0,
                    ..Breach::default()
                }),
            }
        }
        breaches
    }
}

fn part_below(
    height: f64,
    ends @ [(start, from), (end, to)]: [(f64, Vec3); 2],
) -> Option<[(f64, Vec3); 2]> {
    let share = (height - from.z) / (to.z - from.z);
    let crossing = (start + share * (end - start), from.lerp(&to, share));
    (from.z < height || to.z < height)
        .then(|| ends.map(|it| if it.1.z < height { it } else { crossing }))
}
