//! Whether an agent has reason to search. It stops when it finds nothing, and starts again when the mission changes.
//!
//! Under `time` and `distance`, a large fleet may get a new task every few seconds. If each one woke every agent, none
//! would ever rest, so the nearest look first.

use super::plan::{Plan, PlanContext};
use super::region::is_small_group;
use crate::mission::{AgentNo, StopKind, Task};

/// An agent stops after this many searches in a row have gained nothing, or in such a fleet after a third as many.
const FRUITLESS_SEARCHES: u32 = 24;

/// In such a fleet this many agents look at a task with no agent, and the rest if it has none this many auctions later.
const FIRST_LOOKERS: usize = 4;
const HEAD_START: u64 = 6;

/// With more tasks than this to place, everyone looks at once.
const FEW_TASKS: usize = 16;

#[derive(Default)]
pub(super) struct Wakefulness {
    searches_left: u32,
    /// The auction at which the head start of nearer agents ends.
    look_due: Option<u64>,
}

impl Wakefulness {
    pub fn is_awake(&self) -> bool {
        self.searches_left > 0
    }

    /// Notes that a task has appeared, or that the plan has lost one.
    pub fn note_change(&mut self, agent: AgentNo, auction: u64, plan: &Plan, known: PlanContext) {
        let is_first_looker = |task: &Task| {
            let place = task.destination_of(StopKind::Pickup(task.no)).position;
            let distance = |other| {
                Some(
                    (known.group.reachable(other)?.position(known.rules, known.now) - place).norm(),
                )
            };
            let own = distance(agent).unwrap_or(0.0);
            let others = known.group.members().filter(|it| it.spec.is_capable_of(task));
            others.filter_map(|it| distance(it.stamp.agent)).filter(|&other| other < own).count()
                < FIRST_LOOKERS
        };
        if !is_sparing(auction, known)
            || unheld(plan, known).nth(FEW_TASKS).is_some()
            || unheld(plan, known).any(is_first_looker)
        {
            self.searches_left = self.searches_left.max(patience(auction, known));
        } else {
            self.look_due.get_or_insert(auction + HEAD_START);
        }
    }

    pub fn review(&mut self, auction: u64, plan: &Plan, known: PlanContext) {
        if self.look_due.take_if(|due| *due <= auction).is_some()
            && unheld(plan, known).next().is_some()
        {
            self.look_again();
        }
    }

    pub fn look_again(&mut self) {
        self.searches_left = self.searches_left.max(1);
    }

    /// Notes that another agent has changed this one's route.
    pub fn note_new_route(&mut self, auction: u64, known: PlanContext) {
        self.searches_left = self.searches_left.max(patience(auction, known) / 4);
    }

    pub fn wake(&mut self, auction: u64, known: PlanContext) {
        self.searches_left = patience(auction, known);
    }

    pub fn note_no_gain(&mut self) {
        self.searches_left = self.searches_left.saturating_sub(1);
    }
}

fn is_sparing(auction: u64, known: PlanContext) -> bool {
    auction > 0 && !known.rules.objective.is_utility() && !is_small_group(known)
}

fn patience(auction: u64, known: PlanContext) -> u32 {
    if is_sparing(auction, known) { FRUITLESS_SEARCHES / 3 } else { FRUITLESS_SEARCHES }
}

fn unheld<'a>(plan: &'a Plan, known: PlanContext<'a>) -> impl Iterator<Item = &'a Task> {
    known.tasks.all().iter().map(|task| &**task).filter(|task| plan.holders(task.no).is_empty())
}
