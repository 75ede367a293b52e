//! A zone that has been added over a pass, or a vehicle that stands on one, blocks only its own part. The agent flies the
//! rest, and comes back for that part if it is freed.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::avoidance::Standing;
use crate::airspace::Airspace;
use crate::coverage::{PRECISION, STANDOFF};
use crate::mission::{Limits, Pass, Task, TaskNo};
use crate::motion::TaskIndex;

/// Distances along a pass.
type Span = [f64; 2];

#[derive(Default)]
pub(super) struct BlockedPasses {
    /// These are the checksum and the margin of the zones, and what they bar of each pass.
    zones: (u64, f64),
    barred: FxHashMap<TaskNo, Vec<Span>>,
    /// These were the tasks and the vehicles, when the view was last worked out.
    cached: Option<(Arc<TaskIndex>, Vec<Standing>, Arc<TaskIndex>)>,
}

impl BlockedPasses {
    /// Returns the tasks with the blocked parts marked, less the passes that have no other part left.
    pub fn view_of(
        &mut self,
        tasks: Arc<TaskIndex>,
        standing: &[Standing],
        airspace: &Airspace,
        limits: Limits,
    ) -> Arc<TaskIndex> {
        if !tasks.has_passes() || standing.is_empty() && airspace.lasting().zones().is_empty() {
            return tasks;
        }
        let zones = (airspace.known_checksum(), airspace.margin());
        if zones != self.zones {
            *self = Self { zones, ..Self::default() };
        }
        self.cached.take_if(|(old, stood, _)| !Arc::ptr_eq(old, &tasks) || stood != standing);
        let Self { barred, cached, .. } = self;
        let (.., view) = cached.get_or_insert_with(|| {
            let mut blocked = |task: &Task| {
                let Some(pass) = task.pass() else { return Vec::new() };
                let by_zones =
                    barred.entry(task.no).or_insert_with(|| barred_parts(pass, airspace.lasting()));
                let by_vehicles = standing.iter().filter_map(|it| part_under(pass, it, limits));
                by_zones.iter().copied().chain(by_vehicles).collect()
            };
            let marked =
                Vec::from_iter(tasks.all().iter().filter_map(|task| marked(task, blocked(task))));
            let view = if marked.iter().map(Arc::as_ptr).eq(tasks.all().iter().map(Arc::as_ptr)) {
                Arc::clone(&tasks)
            } else {
                Arc::new(TaskIndex::new(marked).with_last_work(tasks.last_work().clone()))
            };
            (Arc::clone(&tasks), standing.into(), view)
        });
        Arc::clone(view)
    }
}

fn marked(task: &Arc<Task>, blocked: Vec<Span>) -> Option<Arc<Task>> {
    if blocked.is_empty() {
        return Some(Arc::clone(task));
    }
    let mut task = Task::clone(task);
    task.log.blocked = blocked;
    (!task.gaps().is_empty()).then(|| Arc::new(task))
}

fn barred_parts(pass: &Pass, airspace: &Airspace) -> Vec<Span> {
    let ends @ [from, to] = [pass.from, pass.to];
    if airspace.forbidding(from).is_none() && airspace.within(airspace.margin()).allows(from, to) {
        return Vec::new();
    }
    let free = airspace.free_parts(ends, STANDOFF * airspace.margin(), PRECISION * pass.swath);
    let edges = Vec::from_iter([0.0].into_iter().chain(free.into_iter().flatten()).chain([1.0]));
    let between = edges.chunks_exact(2).filter(|pair| pair[0] < pair[1]);
    between.map(|pair| [pair[0], pair[1]].map(|share| share * pass.length())).collect()
}

/// One that stands just beyond an end blocks only that point, which is then reached at rest.
fn part_under(
    pass: &Pass,
    &Standing { centre, radius }: &Standing,
    limits: Limits,
) -> Option<Span> {
    let (along, off) = pass.locate(centre);
    let half = (off < radius).then(|| (radius * radius - off * off).sqrt())?;
    let speed = pass.speed_within(limits.speed);
    let reach = half + speed * speed / limits.acceleration;
    let span = [along - half, along + half].map(|it| it.clamp(0.0, pass.length()));
    (along + reach > 0.0 && along - reach < pass.length()).then_some(span)
}
