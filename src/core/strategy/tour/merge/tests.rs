//! Merging any two feasible plans gives a feasible plan that is no worse than either.

use std::sync::Arc;

use gcaa_testing::seeded;
use proptest::prelude::*;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Plan, PlanContext, tasks_of};
use crate::mission::*;
use crate::motion::TaskIndex;
use crate::strategy::tour::group::Group;

const LIMITS: Limits = Limits { speed: 10.0, acceleration: 2.0 };
const END: f64 = 400.0;

struct Case {
    agents: Vec<Arc<AgentSpec>>,
    group: Group,
    tasks: TaskIndex,
    rules: Rules,
}

impl Case {
    /// Windows and returns are tight enough that many orders of the tasks cannot be flown.
    fn random(rng: &mut impl Rng) -> Self {
        let agents = Vec::from_iter((0..rng.random_range(2..7)).map(|_| Arc::new(agent(rng))));
        // With free effort and time, many plans tie, and length decides.
        let weight = if rng.random() { 0.1 } else { 0.0 };
        let tasks =
            (0..rng.random_range(1..16)).map(|no| Arc::new(task(no, weight, rng))).collect();
        let trade = TradeSettings::default();
        let rules = Rules {
            step: 0.5,
            end: None,
            idle_drag: 1.0,
            arrival_tolerance: 1.0,
            reuse_agents: true,
            has_base: false,
            auction: AuctionSettings {
                period: 1.0,
                entry_points: None,
                silence_timeout: 5.0,
                trade,
            },
            separation: None,
            airspace: Arc::default(),
            objective: Objective::Utility,
            is_open_ended: false,
            stations: Arc::default(),
        };
        Self { group: Group::at_start(&agents), agents, tasks: TaskIndex::new(tasks), rules }
    }

    fn known(&self) -> PlanContext<'_> {
        PlanContext { group: &self.group, tasks: &self.tasks, rules: &self.rules, now: 0.0 }
    }

    /// Agents trade only within teams of `team_size`, so that two plans differ in several clusters.
    fn random_plan(&self, team_size: usize, rng: &mut impl Rng) -> Plan {
        let mut plan = Plan::default();
        let teams = self.agents.len().div_ceil(team_size);
        for agent in 0..self.agents.len() {
            let is_ours = |task: &&Arc<Task>| task.no as usize % teams == agent / team_size;
            let has_room = |task: &&Arc<Task>| plan.holders(task.no).len() < task.seats() as usize;
            let open = self.tasks.all().iter().filter(is_ours).filter(has_room);
            let mut wanted = Vec::from_iter(open.map(|task| task.kind).filter(|_| rng.random()));
            wanted.shuffle(rng);
            plan.set(agent, self.known().model(agent).unwrap().fit(wanted).kinds().collect());
        }
        plan
    }

    fn routes(&self, plan: &Plan) -> Vec<Vec<TaskNo>> {
        (0..self.agents.len()).map(|agent| tasks_of(plan.route(agent)).collect()).collect()
    }

    fn utility(&self, routes: &[Vec<TaskNo>]) -> f64 {
        let reward = |task: &Arc<Task>| {
            let holders = routes.iter().zip(&self.agents).filter(|it| it.0.contains(&task.no));
            task.reward * (1.0 - holders.map(|it| 1.0 - it.1.success.default).product::<f64>())
        };
        let cost = |agent| {
            self.known()
                .model(agent)
                .unwrap()
                .fit(routes[agent].iter().copied().map(StopKind::Task))
                .cost()
        };
        self.tasks.all().iter().map(reward).sum::<f64>() - (0..routes.len()).map(cost).sum::<f64>()
    }

    /// Flies each route at full speed, with none of the itinerary's code.
    fn assert_feasible(&self, routes: &[Vec<TaskNo>]) {
        for (route, agent) in routes.iter().zip(&self.agents) {
            let mut position = agent.start.position;
            let mut time = 0.0;
            for task in route.iter().map(|&no| self.tasks.get(no).unwrap()) {
                time = task.earliest.max(time + least_time(position, task.position))
                    + task.service_time;
                position = task.position;
                assert!(time <= task.deadline + 1e-6, "{route:?} is late for {}", task.no);
            }
            assert!(time + least_time(position, agent.start.position) <= END + 1e-6, "{route:?}");
        }
        for task in self.tasks.all() {
            let visits = routes.iter().flatten().filter(|&&no| no == task.no).count();
            assert!(visits <= task.seats() as usize, "{routes:?} overfills {}", task.no);
        }
    }
}

fn least_time(from: Vec3, to: Vec3) -> f64 {
    let distance = (to - from).norm();
    let peak = LIMITS.speed.min((distance * LIMITS.acceleration).sqrt());
    if distance == 0.0 { 0.0 } else { distance / peak + peak / LIMITS.acceleration }
}

fn point(rng: &mut impl Rng) -> Vec3 {
    Vec3::new(rng.random_range(0.0..800.0), rng.random_range(0.0..800.0), 0.0)
}

fn agent(rng: &mut impl Rng) -> AgentSpec {
    let position = point(rng);
    let chance = if rng.random() { 1.0 } else { rng.random_range(0.3..1.0) };
    AgentSpec {
        appears_at: 0.0,
        no: 0,
        id: String::new(),
        start: State::at_rest(position),
        success: Success { default: chance, seed: None, by_task: Vec::new() },
        capabilities: Vec::new(),
        limits: LIMITS,
        home: Some(Home { position, by: Some(END) }),
        heights: None,
        robot: None,
        battery: None,
        capacity: None,
        pads: Vec::new(),
    }
}

fn task(no: TaskNo, weight: f64, rng: &mut impl Rng) -> Task {
    let earliest = rng.random_range(0.0..200.0);
    let destination = Destination {
        kind: StopKind::Task(no),
        position: point(rng),
        goal: Goal::Point { velocity: Vec3::zeros() },
        earliest,
        service_time: 10.0,
        deadline: earliest + rng.random_range(40.0..200.0),
        timing: Timing::By { time_weight: weight },
        reward: rng.random_range(10.0..100.0),
        cost_weight: weight,
    };
    Task {
        terms: Default::default(),
        log: Default::default(),
        no,
        id: no.to_string(),
        destination,
        appears_at: 0.0,
        commit_radius: 0.0,
        commit_time: destination.arrival(),
        requires: Vec::new(),
        max_agents: Some(rng.random_range(1..3)),
        done_by: Vec::new(),
        priority: 0,
        load: 0.0,
        pickup: None,
        collected: None,
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, ..seeded() })]

    #[test]
    fn both_sides_merge_to_one_feasible_plan_that_is_no_worse_than_either(seed: u64, team_size in 1..7usize) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let case = Case::random(&mut rng);
        let [mut ours, mut theirs] = [(); 2].map(|()| case.random_plan(team_size, &mut rng));
        let best = case.utility(&case.routes(&ours)).max(case.utility(&case.routes(&theirs)));

        let [from_us, from_them] = [&ours, &theirs].map(|plan| plan.to_gossip(&case.group));
        ours.merge(&from_them, 0.0, case.known());
        theirs.merge(&from_us, 0.0, case.known());

        let merged = case.routes(&ours);
        case.assert_feasible(&merged);
        prop_assert!(case.utility(&merged) >= best - 1e-6, "{} against {best}", case.utility(&merged));
        prop_assert_eq!(merged, case.routes(&theirs));
    }

    #[test]
    fn a_peers_impossible_routes_are_cut_to_what_can_be_flown(seed: u64) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let case = Case::random(&mut rng);
        let mut tasks = Vec::from_iter(case.tasks.all().iter().map(|task| task.kind));
        tasks.shuffle(&mut rng);
        let mut plan = Plan::default();
        plan.merge(&[(0, tasks.into())], 0.0, case.known());
        case.assert_feasible(&case.routes(&plan));
        prop_assert!(case.utility(&case.routes(&plan)) >= 0.0);
    }
}
