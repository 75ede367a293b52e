//! The true optimum of a small assignment, by dynamic programming over sets of members.

use super::Definition;
use super::assignment::{Assignment, Edge};

/// At this size the worst case, 3ⁿ steps for each of n tasks, takes some ten seconds.
const MAX_AGENTS: usize = 18;

pub(super) const DEFINITION: Definition =
    Definition::centralized(|problem, _| problem.centrally(settle), MAX_AGENTS);

fn settle(assignment: &mut Assignment) -> Vec<f64> {
    fill(assignment);
    assignment.settled_bids()
}

/// A member needs only as many of its best options as there are members, since the others can spoil no more than
/// that. It also joins no coalition for less than the worst of those.
fn fill(assignment: &mut Assignment) {
    let members = assignment.members.len();
    let alone = |edge: &Edge| assignment.columns[edge.column].reward * edge.success - edge.cost;
    let shortlist = |member| {
        let mut options = assignment.options(member).to_vec();
        options.sort_by(|a, b| alone(b).total_cmp(&alone(a)).then(a.column.cmp(&b.column)));
        options.truncate(members);
        let floor = options.get(members - 1).map_or(0.0, alone);
        (options, floor * (1.0 - 1e-9))
    };
    let (options, floors): (Vec<_>, Vec<_>) = (0..members).map(shortlist).unzip();
    let plan = best_plan(assignment, |member| &options[member], &floors, u64::MAX)
        .expect("the budget has no limit");
    plan.into_iter().enumerate().for_each(|(member, edge)| assignment.seat(member, edge));
}

/// A set of members, as a bit mask.
type MemberSet = u32;

/// Each member's choice in the best plan, or `None` if that takes more than `budget` steps.
pub(super) fn optimum(assignment: &Assignment, budget: u64) -> Option<Vec<Option<Edge>>> {
    best_plan(assignment, |member| assignment.options(member), &[0.0; MAX_AGENTS], budget)
}

/// A member must gain more than its floor.
fn best_plan<'a>(
    assignment: &Assignment,
    options: impl Fn(usize) -> &'a [Edge],
    floors: &[f64],
    budget: u64,
) -> Option<Vec<Option<Edge>>> {
    let members = assignment.members.len();
    assert!(members <= MAX_AGENTS, "callers refuse larger groups");
    let mut offers = vec![Vec::new(); assignment.columns.len()];
    for member in 0..members {
        options(member).iter().for_each(|&edge| offers[edge.column].push((member, edge)));
    }
    let mut coalitions = Vec::new();
    let mut steps = 0;
    for (column, offers) in offers.iter().enumerate() {
        let mut found = Vec::new();
        let spec = &assignment.columns[column];
        grow(offers, floors, (0, 0.0), spec.reward, spec.seats, &mut found);
        if !found.is_empty() {
            let each = found.iter().map(|(set, _)| 1 << (members - set.count_ones() as usize));
            steps += each.sum::<u64>() + (1 << members);
            coalitions.push((column, found));
        }
        if steps > budget {
            return None;
        }
    }

    // best[set]: the most that the members of `set` can earn from the tasks so far.
    let everyone: MemberSet = (1 << members) - 1;
    let mut best = vec![0.0; 1 << members];
    let mut before = best.clone();
    let mut chosen: Vec<MemberSet> = vec![0; coalitions.len() << members];
    for ((_, found), chosen) in coalitions.iter().zip(chosen.chunks_mut(1 << members)) {
        before.copy_from_slice(&best);
        for &(coalition, utility) in found {
            let free = everyone & !coalition;
            let mut rest = free;
            loop {
                let set = (rest | coalition) as usize;
                let total = before[rest as usize] + utility;
                if total > best[set] {
                    best[set] = total;
                    chosen[set] = coalition;
                }
                if rest == 0 {
                    break;
                }
                rest = (rest - 1) & free;
            }
        }
    }

    let mut plan = vec![None; members];
    let mut left = everyone;
    for ((column, _), chosen) in coalitions.iter().zip(chosen.chunks(1 << members)).rev() {
        let coalition = chosen[left as usize];
        for &(member, edge) in offers[*column].iter().filter(|(at, _)| coalition >> at & 1 == 1) {
            plan[member] = Some(edge);
        }
        left &= !coalition;
    }
    Some(plan)
}

/// Lists the coalitions in which each member pays for itself when it joins, with their utility.
/// Returns diminish, so no other coalition can be part of the optimum.
fn grow(
    offers: &[(usize, Edge)],
    floors: &[f64],
    (set, utility): (MemberSet, f64),
    reward_left: f64,
    seats: u32,
    found: &mut Vec<(MemberSet, f64)>,
) {
    for (at, &(member, Edge { success, cost, .. })) in offers.iter().enumerate() {
        let gain = reward_left * success - cost;
        if seats > 0 && gain > floors[member].max(0.0) {
            let grown = (set | 1 << member, utility + gain);
            found.push(grown);
            grow(&offers[at + 1..], floors, grown, reward_left * (1.0 - success), seats - 1, found);
        }
    }
}
