//! What must hold at every step, and what must come to hold once the radio has healed.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use gcaa_core::mission::{AgentNo, Links, TaskNo, coalition_reward, reached};
use gcaa_core::motion::Planner;
use gcaa_core::strategy::Strategy;

use crate::Simulation;
use crate::world::World;

/// Seconds for which a healed group may be wrong, and as many more for each link across it at its longest.
const SETTLING_TIME: f64 = 2.0;
const SETTLING_TIME_PER_HOP: f64 = 0.35;

/// Those times are for this auction period, and scale with it.
const USUAL_PERIOD: f64 = 0.1;

/// A task pays if it would bring this share of its reward.
const PAYING_SHARE: f64 = 0.05;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Violation {
    /// The score is not what the coalitions on show add up to, each member counted once.
    Score,
    /// A passive agent left a task that had a use for it, though its vehicle had not drifted or been held up.
    Commitment(AgentNo, TaskNo),
    /// One agent is wrong about the task of another in its group.
    Belief(AgentNo, AgentNo),
    /// An agent and its neighbour differ on whether a task is live.
    KnownTasks(AgentNo, AgentNo, TaskNo),
    /// Agents of one group hold more seats than a task has, and one of them could leave.
    Overfilled(TaskNo, AgentNo),
    /// An agent idles though a task that no one holds would pay it.
    Idle(AgentNo, TaskNo),
    /// An agent believes that one which has been removed holds a task.
    Ghost(AgentNo, AgentNo),
}

#[derive(Default)]
pub(super) struct Checks {
    commitments: BTreeMap<AgentNo, (TaskNo, f64)>,
    drifted_from: BTreeSet<(AgentNo, TaskNo)>,
    ever_held: BTreeSet<(TaskNo, AgentNo)>,
    diameters: BTreeMap<AgentNo, f64>,
    /// When each violation that may yet mend will have lasted too long.
    due: BTreeMap<Violation, f64>,
}

impl Checks {
    /// Call it before the agents decide.
    pub fn note_drift(&mut self, simulation: &Simulation) {
        let vehicles = simulation.world.vehicles().iter().enumerate();
        let lost = vehicles.filter(|(_, it)| it.is_lost || it.course.held_up_by.is_some());
        self.drifted_from.extend(lost.filter_map(|(no, it)| Some((no, it.course.task()?))));
    }

    pub fn at_every_step(&mut self, simulation: &Simulation) -> Vec<Violation> {
        let world = &simulation.world;
        let now = simulation.world.time();
        let mut violations = Vec::new();
        for (no, vehicle) in world.vehicles().iter().enumerate() {
            // A removed vehicle is let off.
            if !vehicle.is_present() {
                self.commitments.remove(&no);
            }
            let course = &vehicle.course;
            self.ever_held.extend(course.tasks().map(|task| (task, no)));
            if let Some((task, end)) = self.commitments.remove(&no)
                && !reached(now + 2.0 * world.mission().world.step, end)
                && world
                    .live_tasks()
                    .get(task)
                    .is_some_and(|it| !it.is_done_by(no) && it.has_use_for(1.0))
                && !self.drifted_from.contains(&(no, task))
                && course.task() != Some(task)
            {
                violations.push(Violation::Commitment(no, task));
            }
            let held = course.route.first().filter(|_| course.is_passive);
            self.commitments.extend(held.map(|stop| (no, (stop.task().unwrap(), stop.end))));
        }

        let mission = world.mission();
        let allocation = world.allocation();
        let rewards = mission.tasks.iter().zip(&allocation.tasks).map(|(task, shown)| {
            let members = mission.agents.iter().filter(|agent| shown.agents.contains(&agent.id));
            let chances = members.map(|agent| agent.success.of(task.no));
            coalition_reward(task.reward, task.seats(), chances.collect())
        });
        if (allocation.reward - rewards.sum::<f64>()).abs() > 1e-9 {
            violations.push(Violation::Score);
        }
        violations
    }

    pub fn once_healed(&mut self, simulation: &Simulation) -> Vec<Violation> {
        let world = &simulation.world;
        let mut due = BTreeMap::new();
        for mut group in world.links().groups() {
            group.retain(|&no| world.vehicles()[no].is_present());
            if group.is_empty() {
                continue;
            }
            let mut violations = known_tasks(&group, simulation);
            violations.extend(ghosts(&group, simulation));
            if matches!(world.strategy(), Strategy::Trade | Strategy::Tour) {
                violations.extend(beliefs(&group, simulation));
                violations.extend(overfilled(&group, simulation));
                violations.extend(self.idle(&group, simulation));
            }
            let diameters = group.iter().filter_map(|no| self.diameters.get(no).copied());
            let diameter = diameters.fold(diameter(&group, world.links()), f64::max);
            self.diameters.extend(group.iter().map(|&no| (no, diameter)));
            let auctions = (SETTLING_TIME + SETTLING_TIME_PER_HOP * diameter) / USUAL_PERIOD;
            let limit = world.time() + auctions * world.mission().rules().period();
            due.extend(
                violations.into_iter().map(|it| (it.clone(), *self.due.get(&it).unwrap_or(&limit))),
            );
        }
        self.due = due;
        let overdue = self.due.iter().filter(|(_, due)| world.time() > **due);
        overdue.map(|(violation, _)| violation.clone()).collect()
    }

    fn idle(&self, group: &[AgentNo], simulation: &Simulation) -> Vec<Violation> {
        let world = &simulation.world;
        let mut violations = Vec::new();
        let vehicles = world.vehicles();
        let rules = world.mission().rules();
        // The claim of an agent that has left the group is rightly remembered.
        let is_free = |task: TaskNo| {
            let mut holders = self.ever_held.range((task, 0)..(task + 1, 0));
            let is_known = |no: AgentNo| group.contains(&no) || !vehicles[no].is_present();
            holders.all(|&(_, no)| is_known(no) && vehicles[no].tasks().all(|it| it != task))
        };
        for &no in group.iter().filter(|&&no| vehicles[no].held().is_none()) {
            let Some(agent) =
                simulation.agents[no].as_ref().filter(|_| !world.observation(no).is_finished)
            else {
                continue;
            };
            let planner =
                Planner::new(&world.mission().agents[no], &rules, vehicles[no].state, world.time());
            for task in world.live_tasks().all().iter().filter(|task| task.done_by.is_empty()) {
                let is_open = agent.tasks().get(task.no).is_some() && !task.is_closed(world.time());
                let pays = || {
                    planner.offer(task).is_some_and(|it| it.alone() > PAYING_SHARE * task.reward)
                };
                violations.extend(
                    (is_open && is_free(task.no) && pays()).then_some(Violation::Idle(no, task.no)),
                );
            }
        }
        violations
    }
}

fn known_tasks(group: &[AgentNo], simulation: &Simulation) -> Vec<Violation> {
    let known = |no: AgentNo| simulation.agents[no].as_ref().unwrap().tasks();
    let mut violations = Vec::new();
    for &no in group.iter().filter(|_| simulation.world.mission().base.is_some()) {
        for other in simulation.world.observation(no).peers.in_range {
            let unknown = known(no).all().iter().filter(|task| known(other).get(task.no).is_none());
            violations.extend(unknown.map(|task| Violation::KnownTasks(no, other, task.no)));
        }
    }
    violations
}

fn beliefs(group: &[AgentNo], simulation: &Simulation) -> Vec<Violation> {
    let world = &simulation.world;
    let mut violations = Vec::new();
    for &of in group {
        let beliefs = simulation.agents[of].as_ref().unwrap().view().unwrap().beliefs;
        for &about in group {
            let to_do =
                |task: Option<TaskNo>| task.filter(|&it| world.live_tasks().is_to_do(it, about));
            let belief = beliefs.binary_search_by_key(&about, |it| it.agent).ok();
            let believed = to_do(belief.and_then(|place| beliefs[place].task));
            if believed != to_do(world.vehicles()[about].held()) {
                violations.push(Violation::Belief(of, about));
            }
        }
    }
    violations
}

fn ghosts(group: &[AgentNo], simulation: &Simulation) -> Vec<Violation> {
    let world = &simulation.world;
    let mut violations = Vec::new();
    for &of in group {
        let beliefs = simulation.agents[of].as_ref().unwrap().view().unwrap().beliefs;
        let absent = beliefs.iter().filter(|it| !world.vehicles()[it.agent].is_present());
        let holders =
            absent.filter(|it| it.task.is_some_and(|task| world.live_tasks().get(task).is_some()));
        violations.extend(holders.map(|it| Violation::Ghost(of, it.agent)));
    }
    violations
}

fn overfilled(group: &[AgentNo], simulation: &Simulation) -> Vec<Violation> {
    let world = &simulation.world;
    let mut violations = Vec::new();
    for task in world.live_tasks().all().iter().filter(|task| !task.is_closed(world.time())) {
        let holds = |no: &&AgentNo| world.vehicles()[**no].tasks().any(|it| it == task.no);
        let is_bound = |no: AgentNo| {
            world.vehicles()[no].course.is_passive && world.vehicles()[no].held() == Some(task.no)
        };
        if group.iter().filter(holds).count() > task.seats() as usize {
            let free = group.iter().filter(holds).filter(|&&no| !is_bound(no));
            violations.extend(free.map(|&no| Violation::Overfilled(task.no, no)));
        }
    }
    violations
}

/// The most links between a group's two ends, by two sweeps.
fn diameter(group: &[AgentNo], links: &Links) -> f64 {
    let farthest = |from: AgentNo| {
        let mut seen = BTreeSet::from([from]);
        let mut queue = VecDeque::from([(from, 0.0)]);
        let mut last = (from, 0.0);
        while let Some((no, hops)) = queue.pop_front() {
            last = (no, hops);
            queue.extend(
                links
                    .neighbours(no)
                    .into_iter()
                    .filter(|&it| seen.insert(it))
                    .map(|it| (it, hops + 1.0)),
            );
        }
        last
    };
    farthest(farthest(group[0]).0).1
}
