//! Finds ties that contradict each other: a ring of tasks, each of which would have to start after the last.

use std::collections::HashMap;

use gcaa_core::Error;
use gcaa_core::allocation::and_more;
use gcaa_core::mission::{SAME_START, Task, TaskNo};

/// Work that follows other work starts at least this many seconds after it.
const LEAST_GAP: f64 = 1e-3;

/// Ties that push each other to and fro more often than this are left for the planner, which never takes a ring either.
const MAX_PASSES: usize = 100;

/// An error names at most this many tasks of a ring.
const NAMED: usize = 8;

/// The task at index `to` starts at least `least` seconds after the one at `from`.
struct Bound {
    from: usize,
    to: usize,
    least: f64,
}

pub(super) fn check(tasks: Vec<&Task>) -> Result<(), (TaskNo, Error)> {
    let indices =
        HashMap::<TaskNo, usize>::from_iter(tasks.iter().enumerate().map(|(at, it)| (it.no, at)));
    let before =
        |at: usize| tasks[at].terms.after.iter().filter_map(|it| indices.get(&it.task).copied());
    let order = ordered(tasks.len(), before).map_err(|ring| {
        refusal(&tasks, &ring, "after", "these tasks wait for each other, so none could start")
    })?;
    let mut bounds = Vec::new();
    for to in order {
        let terms = &tasks[to].terms;
        let after = terms.after.iter().filter_map(|need| {
            let from = *indices.get(&need.task)?;
            let work = tasks[from].dwell();
            // The gap ends at a pickup, and the delivery may be any time later.
            let most = need.max_gap.filter(|_| tasks[to].pickup.is_none()).unwrap_or(f64::INFINITY);
            Some((from, work + need.min_gap.max(LEAST_GAP).min(most), work + most))
        });
        let partners = terms.partners.iter().filter(|it| it.is_declared);
        let partners =
            partners.filter_map(|it| Some((*indices.get(&it.task)?, it.min_offset, it.max_offset)));
        for (from, least, most) in after.chain(partners) {
            bounds.push(Bound { from, to, least });
            bounds.extend(most.is_finite().then_some(Bound { from: to, to: from, least: -most }));
        }
    }
    contradiction(tasks.len(), &bounds).map_or(Ok(()), |ring| {
        Err(refusal(
            &tasks,
            &ring,
            "",
            "no times keep all the gaps and offsets between these tasks",
        ))
    })
}

/// Sorts the indices so that each follows those `before` it, or fails with a ring.
fn ordered<I: Iterator<Item = usize>>(
    count: usize,
    before: impl Fn(usize) -> I,
) -> Result<Vec<usize>, Vec<usize>> {
    let mut order = Vec::with_capacity(count);
    let (mut is_seen, mut is_sorted) = (vec![false; count], vec![false; count]);
    for root in 0..count {
        let mut path = Vec::from_iter(
            (!std::mem::replace(&mut is_seen[root], true)).then(|| (root, before(root))),
        );
        while let Some((at, rest)) = path.last_mut() {
            match rest.next() {
                None => {
                    is_sorted[*at] = true;
                    order.extend(path.pop().map(|(at, _)| at));
                }
                Some(next) if is_sorted[next] => {}
                Some(next) if std::mem::replace(&mut is_seen[next], true) => {
                    return Err(path
                        .iter()
                        .map(|(at, _)| *at)
                        .skip_while(|&at| at != next)
                        .collect());
                }
                Some(next) => path.push((next, before(next))),
            }
        }
    }
    Ok(order)
}

/// By Bellman and Ford's method. Any ring among the bounds that last pushed each task adds up to more than nothing.
fn contradiction(count: usize, bounds: &[Bound]) -> Option<Vec<usize>> {
    let mut starts = vec![0.0; count];
    let mut pushed_by = vec![None; count];
    for _ in 0..MAX_PASSES {
        let mut has_pushed = false;
        for &Bound { from, to, least } in bounds.iter().chain(bounds.iter().rev()) {
            if starts[from] + least > starts[to] + SAME_START {
                (starts[to], pushed_by[to], has_pushed) = (starts[from] + least, Some(from), true);
            }
        }
        has_pushed.then_some(())?;
        if let Err(ring) = ordered(count, |at| pushed_by[at].into_iter()) {
            return Some(ring);
        }
    }
    None
}

fn refusal(tasks: &[&Task], ring: &[usize], key: &str, cause: &str) -> (TaskNo, Error) {
    let ids = Vec::from_iter(ring.iter().take(NAMED).map(|&at| format!("{:?}", tasks[at].id)));
    let more = and_more(ring.len() - ids.len());
    let last = ring.iter().map(|&at| tasks[at].no).max().unwrap_or_default();
    (last, Error::at(key, format!("a cycle: {cause}: {}{more}", ids.join(", "))))
}
