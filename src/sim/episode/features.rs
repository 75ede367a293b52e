//! What one agent knows, as a row of numbers. docs/reference/python.md explains each.

use gcaa_core::agent::View;
use gcaa_core::strategy::custom::Situation;

pub const OWN_FEATURES: [&str; 10] =
    ["time", "x", "y", "z", "vx", "vy", "vz", "battery", "neighbours", "committed"];

pub const TASK_FEATURES: [&str; 11] = [
    "known",
    "dx",
    "dy",
    "dz",
    "time_left",
    "reward",
    "success",
    "cost",
    "held",
    "claims",
    "rival_bid",
];

/// Appends the agent's own features and then each task's, and a mask of its choices. An agent that is down has only zeros.
pub(super) fn write(
    known: Option<(&Situation, View)>,
    tasks: usize,
    features: &mut Vec<f32>,
    mask: &mut Vec<u8>,
) {
    let mut rows = vec![[0.0; TASK_FEATURES.len()]; tasks];
    let mut own = [0.0; OWN_FEATURES.len()];
    let first = mask.len();
    mask.resize(first + 1 + tasks, 0);
    mask[first] = 1;
    if let Some((situation, view)) = known {
        let Situation { spec, state, now, .. } = situation;
        let held = situation.route().first().copied();
        let committed = situation.committed().filter(|offer| Some(offer.task) == held);
        let battery = spec.battery.map_or(1.0, |it| situation.stores.charge / it.capacity);
        let ([x, y, z], [vx, vy, vz]) = (state.position.into(), state.velocity.into());
        let neighbours = view.neighbours.len() as f64;
        own = [*now, x, y, z, vx, vy, vz, battery, neighbours, committed.is_some().into()];
        mask[first] = committed.is_none().into();

        let mut costs = vec![0.0; tasks];
        for offer in situation.offers() {
            costs[offer.task as usize] = offer.cost;
            mask[first + 1 + offer.task as usize] = 1;
        }
        let mut claims = vec![(0.0, 0.0_f64); tasks];
        for belief in view.beliefs.iter().filter(|belief| belief.agent != spec.no) {
            if let Some((count, best)) = belief.task.and_then(|no| claims.get_mut(no as usize)) {
                *count += 1.0;
                *best = best.max(belief.bid);
            }
        }
        for task in situation.tasks.all() {
            let at = task.no as usize;
            let [dx, dy, dz] = (task.position - state.position).into();
            let time_left = if task.has_deadline() { task.deadline - now } else { -1.0 };
            let (success, is_held) = (spec.chance_at(task), held == Some(task.no));
            let (claims, rival_bid) = claims[at];
            rows[at] = [
                1.0,
                dx,
                dy,
                dz,
                time_left,
                task.reward,
                success,
                costs[at],
                is_held.into(),
                claims,
                rival_bid,
            ];
        }
    }
    let all = own.into_iter().chain(rows.into_iter().flatten());
    features.extend(all.map(|value| (value as f32).clamp(f32::MIN, f32::MAX)));
}
