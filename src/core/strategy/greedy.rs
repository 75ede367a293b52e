//! Sequential greedy: a central planner that always takes the agent and task that add most.

use super::Definition;
use super::assignment::{Assignment, Edge};

pub(super) const DEFINITION: Definition =
    Definition::centralized(|problem, _| problem.centrally(fill), usize::MAX);

/// Seats the members of an assignment that starts idle, and returns what each added when it was seated. Ties go to
/// the earlier agent and task.
fn fill(assignment: &mut Assignment) -> Vec<f64> {
    let mut bids = vec![0.0; assignment.members.len()];
    let mut reward_left: Vec<f64> = assignment.columns.iter().map(|column| column.reward).collect();
    let best_of =
        |assignment: &Assignment, reward_left: &[f64], member: usize| -> Option<(f64, Edge)> {
            let open =
                assignment.options(member).iter().filter(|edge| assignment.has_room(edge.column));
            let task = |edge: &Edge| assignment.columns[edge.column].task;
            open.map(|edge| (reward_left[edge.column] * edge.success - edge.cost, *edge))
                .filter(|(gain, _)| *gain > 0.0)
                .max_by(|a, b| a.0.total_cmp(&b.0).then(task(&b.1).cmp(&task(&a.1))))
        };
    let mut best: Vec<_> = (0..assignment.members.len())
        .map(|member| best_of(assignment, &reward_left, member))
        .collect();
    loop {
        let candidates = best.iter().enumerate().filter_map(|(at, best)| Some((at, (*best)?)));
        let Some((winner, (gain, edge))) =
            candidates.max_by(|a, b| a.1.0.total_cmp(&b.1.0).then(b.0.cmp(&a.0)))
        else {
            return bids;
        };
        bids[winner] = gain;
        assignment.seat(winner, Some(edge));
        reward_left[edge.column] *= 1.0 - edge.success;
        best[winner] = None;
        for (member, best) in best.iter_mut().enumerate() {
            if best.is_some_and(|(_, wanted)| wanted.column == edge.column) {
                *best = best_of(assignment, &reward_left, member);
            }
        }
    }
}
