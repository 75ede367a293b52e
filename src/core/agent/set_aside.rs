//! A task that other vehicles keep the agent from is set aside for a while, so that its other tasks are not lost too.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::mission::{AgentNo, AgentSpec, Task, TaskNo, Timing};
use crate::motion::TaskIndex;

/// A task is set aside for this many seconds, and for twice as long each time after that.
const FIRST_SPELL: f64 = 120.0;

#[derive(Default)]
pub(super) struct SetAside {
    spells: BTreeMap<TaskNo, Spell>,
    /// These were the known tasks and the ones set aside, when the rest was last worked out.
    cached: Option<(Arc<TaskIndex>, Vec<TaskNo>, Arc<TaskIndex>)>,
}

#[derive(Default)]
struct Spell {
    until: f64,
    count: i32,
}

impl SetAside {
    /// Does nothing if the agent has nothing else to do, or if the task is a booking, which will soon be over anyway.
    pub fn add(
        &mut self,
        no: TaskNo,
        tasks: &TaskIndex,
        agent: AgentNo,
        spec: &AgentSpec,
        now: f64,
    ) {
        let Some(task) = tasks.get(no).filter(|task| task.timing != Timing::At) else { return };
        let mut others = tasks.all().iter().filter(|other| other.no != no);
        if !others.any(|it| spec.is_capable_of(it) && !it.is_done_by(agent) && !it.is_closed(now)) {
            return;
        }
        self.put_off(task, now);
    }

    pub fn put_off(&mut self, task: &Task, now: f64) {
        let spell = self.spells.entry(task.no).or_default();
        // It must be back while there is time for another try.
        spell.until =
            (now + FIRST_SPELL * 2.0_f64.powi(spell.count)).min(now.midpoint(task.commit_time));
        spell.count += 1;
    }

    /// Returns the known tasks, less those that are set aside. A strategy that plans no ties sees a task only once it has
    /// none left.
    pub fn rest_of(
        &mut self,
        known: &Arc<TaskIndex>,
        plans_ties: bool,
        now: f64,
    ) -> Arc<TaskIndex> {
        self.spells.retain(|&no, _| known.get(no).is_some());
        let aside = self.spells.iter().filter(|(_, spell)| now < spell.until);
        let aside = Vec::from_iter(aside.map(|(&no, _)| no));
        if aside.is_empty() && (plans_ties || known.ties().is_empty()) {
            return Arc::clone(known);
        }
        self.cached.take_if(|(old, old_aside, _)| !Arc::ptr_eq(old, known) || *old_aside != aside);
        let (.., rest) = self.cached.get_or_insert_with(|| {
            let rest =
                known.filtered(|it| !aside.contains(&it.no) && (plans_ties || !it.terms.is_tied()));
            (Arc::clone(known), aside, Arc::new(rest))
        });
        Arc::clone(rest)
    }
}
