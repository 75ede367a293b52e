//! The part of a plan that one search reworks: the agent's own route, a few near it, and the tasks
//! that they hold or might take.

use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};
use rustc_hash::FxHashMap;

use super::plan::{Plan, Scene};
use crate::mission::{AgentNo, Task, TaskNo, Vec3};
use crate::motion::{Itinerary, Job, RouteStart};
use crate::strategy::routing::VehicleModel;

pub(super) const MAX_ROUTES: usize = 4;

/// Of the searches that share a route only one can win. So in a larger group a region has two routes,
/// and each further one with this chance.
const ONE_MORE_ROUTE: f64 = 0.3;

/// Of the tasks that are not on the routes, a region takes one for this many steps of its search,
/// within these bounds.
const STEPS_A_SPARE_JOB: u64 = 4000;
const SPARE_JOBS: (u64, u64) = (60, 400);

/// Points of the routes from which a spare task's distance is measured.
const LANDMARKS: usize = 16;

/// Some of the region's routes, a bit each.
pub(super) type Set = u8;

pub(super) struct Region {
    pub agents: Vec<AgentNo>,
    pub starts: Vec<RouteStart>,
    pub jobs: Vec<SharedJob>,
    places: FxHashMap<TaskNo, usize>,
    /// Every agent in reach has its route here.
    pub is_whole: bool,
    /// Those that have not been heard of lately may lose tasks, but gain none.
    is_wary: bool,
}

/// A task, as the region's agents could serve it.
pub(super) struct SharedJob {
    pub position: Vec3,
    /// The job as each route would do it, if that route may.
    pub by_route: [Option<Job>; MAX_ROUTES],
    /// What each set of them would add to its reward.
    pub pay: [f64; 1 << MAX_ROUTES],
    /// The most that one of them would.
    pub prize: f64,
    /// How many of them it has room for.
    pub seats: u32,
}

impl Region {
    /// Returns the routes as they stand, too.
    pub fn choose(
        own: AgentNo,
        plan: &Plan,
        scene: Scene,
        budget: u64,
        is_wary: bool,
        rng: &mut impl Rng,
    ) -> (Self, Vec<Itinerary>) {
        let (agents, is_whole) = near_agents(own, plan, scene, rng);
        let models: Vec<VehicleModel> =
            agents.iter().filter_map(|&agent| scene.model(agent)).collect();
        let routes: Vec<Itinerary> = agents
            .iter()
            .zip(&models)
            .map(|(&agent, it)| it.fit(plan.route(agent).iter().copied()))
            .collect();
        let starts = models.iter().map(|model| model.start.clone()).collect();
        let mut region = Self {
            agents,
            starts,
            jobs: Vec::new(),
            places: FxHashMap::default(),
            is_whole,
            is_wary,
        };
        for task in routes.iter().flat_map(Itinerary::tasks).filter_map(|no| scene.tasks.get(no)) {
            if !region.places.contains_key(&task.no) {
                region.add(task, region.job(task, &models, plan, scene));
            }
        }
        let wanted = region.jobs.len()
            + (budget / STEPS_A_SPARE_JOB).clamp(SPARE_JOBS.0, SPARE_JOBS.1) as usize;
        // Those that turn out to be of no use take time too.
        for task in region.spare_tasks(plan, scene, 2 * wanted, rng) {
            let job = region.job(task, &models, plan, scene);
            if job.prize > 0.0 {
                region.add(task, job);
            }
            if region.jobs.len() == wanted {
                break;
            }
        }
        (region, routes)
    }

    /// The place among the jobs of a task that is on a route.
    pub fn place(&self, task: TaskNo) -> usize {
        self.places[&task]
    }

    fn add(&mut self, task: &Task, job: SharedJob) {
        self.places.insert(task.no, self.jobs.len());
        self.jobs.push(job);
    }

    fn job(&self, task: &Task, models: &[VehicleModel], plan: &Plan, scene: Scene) -> SharedJob {
        let others =
            plan.holders(task.no).iter().copied().filter(|agent| !self.agents.contains(agent));
        let may_have = |agent: &&AgentNo| {
            !self.is_wary
                || scene.group.is_heard_lately(**agent)
                || plan.holders(task.no).contains(agent)
        };
        let by_route: [_; MAX_ROUTES] = std::array::from_fn(|route| {
            self.agents.get(route).filter(may_have).and_then(|_| models[route].job(task.no))
        });
        let (without, taken) =
            (scene.reward(task, others.clone()), others.clone().count() + task.done_by.len());
        let seats = task.seats().saturating_sub(taken as u32);
        // Within its seats, a coalition fails only if every member does.
        let mut pay = [0.0; 1 << MAX_ROUTES];
        for set in 1..1_usize << self.agents.len() {
            let (rest, route) = (pay[set & (set - 1)], set.trailing_zeros() as usize);
            let chance = if set.count_ones() > seats {
                0.0
            } else {
                scene.chance(self.agents[route], task.no)
            };
            pay[set] = rest + (task.reward - without - rest) * chance;
        }
        let alone =
            (0..MAX_ROUTES).filter(|&route| by_route[route].is_some()).map(|route| pay[1 << route]);
        SharedJob {
            position: task.position,
            prize: alone.fold(0.0, f64::max),
            by_route,
            pay,
            seats,
        }
    }

    /// Up to `count` tasks that could use another agent. The near and the rich tend to come first.
    fn spare_tasks<'a>(
        &self,
        plan: &Plan,
        scene: Scene<'a>,
        count: usize,
        rng: &mut impl Rng,
    ) -> Vec<&'a Task> {
        let stops = self.jobs.choose_multiple(rng, LANDMARKS).map(|job| job.position);
        let landmarks: Vec<Vec3> =
            stops.chain(self.starts.iter().map(RouteStart::position)).collect();
        let open = scene.tasks.all().iter().filter(|task| !task.is_closed(scene.now));
        let mut ranked: Vec<(f64, &Task)> = Vec::new();
        for task in open.filter(|task| !self.places.contains_key(&task.no)) {
            let holders = plan.holders(task.no);
            let left = holders
                .iter()
                .fold(task.reward, |left, &agent| left * (1.0 - scene.chance(agent, task.no)));
            if left > 0.0 && holders.len() < task.seats() as usize {
                let squares = landmarks.iter().map(|at| (at - task.position).norm_squared());
                let distance = squares.fold(f64::INFINITY, f64::min).sqrt();
                ranked.push((distance / left * rng.random_range(1.0..3.0), task));
            }
        }
        let by_rank = |a: &(f64, &Task), b: &(f64, &Task)| a.0.total_cmp(&b.0);
        if ranked.len() > count {
            ranked.select_nth_unstable_by(count, by_rank);
            ranked.truncate(count);
        }
        ranked.sort_by(by_rank);
        ranked.into_iter().map(|(_, task)| task).collect()
    }
}

/// The agent, and those whose routes pass nearest to some point of its own. Also whether that is everyone.
fn near_agents(
    own: AgentNo,
    plan: &Plan,
    scene: Scene,
    rng: &mut impl Rng,
) -> (Vec<AgentNo>, bool) {
    let points = |agent: AgentNo| {
        let stops =
            plan.route(agent).iter().filter_map(move |&no| Some(scene.tasks.get(no)?.position));
        stops.chain(scene.group.get(agent).map(|member| member.position(scene.rules, scene.now)))
    };
    let centre = points(own).collect::<Vec<_>>().choose(rng).copied().unwrap_or_default();
    let others = scene.group.members().filter(|it| it.is_movable() && it.trace.agent != own);
    // A mere relay would take the place of one with something to trade.
    let mut ranked: Vec<(f64, AgentNo)> = others
        .filter(|member| scene.tasks.all().iter().any(|task| member.spec.is_capable_of(task)))
        .map(|member| {
            let squares = points(member.trace.agent).map(|at| (at - centre).norm_squared());
            (squares.fold(f64::INFINITY, f64::min), member.trace.agent)
        })
        .collect();
    // Agents that start together are equally near.
    ranked.shuffle(rng);
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (is_whole, mut agents) = (ranked.len() < MAX_ROUTES, vec![own]);
    let mut most = if is_whole { MAX_ROUTES } else { 2 };
    while most < MAX_ROUTES && rng.random_bool(ONE_MORE_ROUTE) {
        most += 1;
    }
    while agents.len() < most && !ranked.is_empty() {
        // Now and then a farther route is the one to trade with.
        let skipped = (-(1.0 - rng.random::<f64>()).ln()) as usize;
        agents.push(ranked.remove(skipped % ranked.len()).1);
    }
    (agents, is_whole)
}
