//! Sequential greedy: a central planner that always takes the agent and task that add most.

use super::pool::{Choice, Pool};

/// Seats the members of a pool that starts idle. Ties go to the earlier agent and task.
pub(super) fn fill(pool: &mut Pool) {
    let mut reward_left: Vec<f64> = pool.lots.iter().map(|lot| lot.reward).collect();
    let best_of = |pool: &Pool, reward_left: &[f64], member: usize| -> Option<(f64, Choice)> {
        let open = pool.options(member).iter().filter(|choice| pool.has_room(choice.lot));
        let task = |choice: &Choice| pool.lots[choice.lot].task;
        open.map(|choice| (reward_left[choice.lot] * choice.success - choice.cost, *choice))
            .filter(|(gain, _)| *gain > 0.0)
            .max_by(|a, b| a.0.total_cmp(&b.0).then(task(&b.1).cmp(&task(&a.1))))
    };
    let mut best: Vec<_> =
        (0..pool.members.len()).map(|member| best_of(pool, &reward_left, member)).collect();
    loop {
        let candidates = best.iter().enumerate().filter_map(|(at, best)| Some((at, (*best)?)));
        let Some((winner, (_, choice))) =
            candidates.max_by(|a, b| a.1.0.total_cmp(&b.1.0).then(b.0.cmp(&a.0)))
        else {
            return;
        };
        pool.seat(winner, Some(choice));
        reward_left[choice.lot] *= 1.0 - choice.success;
        best[winner] = None;
        for (member, best) in best.iter_mut().enumerate() {
            if best.is_some_and(|(_, wanted)| wanted.lot == choice.lot) {
                *best = best_of(pool, &reward_left, member);
            }
        }
    }
}
