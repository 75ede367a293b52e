//! The part of a plan that one search reworks: the agent's own route, a few near it, and the tasks
//! that they hold or might take.

use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};
use rustc_hash::FxHashMap;

use super::plan::{Plan, PlanContext};
use crate::mission::{AgentNo, Task, TaskNo, Vec3};
use crate::motion::{Itinerary, Job, RouteStart};
use crate::strategy::routing::VehicleModel;

pub(super) const MAX_ROUTES: usize = 4;

/// When two searches change the same route, only one can win. So in a large group a region has two routes, and takes
/// each further one with this chance.
const ONE_MORE_ROUTE: f64 = 0.3;

/// A region takes one task that is on none of its routes for every so many steps of its search, within these bounds.
const STEPS_A_SPARE_JOB: u64 = 4000;
const SPARE_JOBS: (u64, u64) = (60, 400);

/// A spare task's distance is measured from this many points of the routes.
const LANDMARKS: usize = 16;

/// A set of the region's routes, as a bit mask.
pub(super) type RouteSet = u8;

pub(super) struct Region {
    pub agents: Vec<AgentNo>,
    pub starts: Vec<RouteStart>,
    pub jobs: Vec<SharedJob>,
    indices: FxHashMap<TaskNo, usize>,
    /// The region has the route of every reachable agent.
    pub is_whole: bool,
    /// Agents that have not been heard lately may lose tasks, but gain none.
    spares_unheard: bool,
}

/// A task, as the region's agents could serve it.
pub(super) struct SharedJob {
    pub position: Vec3,
    /// The job as each route would do it, if that route may.
    pub by_route: [Option<Job>; MAX_ROUTES],
    /// What each set of the routes would add to its reward.
    pub pay: [f64; 1 << MAX_ROUTES],
    /// The most that any one route would add.
    pub best_pay: f64,
    /// How many of the routes its coalition has room for.
    pub seats: u32,
}

impl Region {
    /// Chooses a region around the agent, and returns it with its present routes.
    pub fn choose(
        own: AgentNo,
        plan: &Plan,
        known: PlanContext,
        budget: u64,
        spares_unheard: bool,
        rng: &mut impl Rng,
    ) -> (Self, Vec<Itinerary>) {
        let (agents, is_whole) = near_agents(own, plan, known, rng);
        let models: Vec<VehicleModel> =
            agents.iter().filter_map(|&agent| known.model(agent)).collect();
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
            indices: FxHashMap::default(),
            is_whole,
            spares_unheard,
        };
        for task in routes.iter().flat_map(Itinerary::tasks).filter_map(|no| known.tasks.get(no)) {
            if !region.indices.contains_key(&task.no) {
                region.add(task, region.job(task, &models, plan, known));
            }
        }
        let wanted = region.jobs.len()
            + (budget / STEPS_A_SPARE_JOB).clamp(SPARE_JOBS.0, SPARE_JOBS.1) as usize;
        // Tasks that turn out to be useless take time too, so only so many are tried.
        for task in region.spare_tasks(plan, known, 2 * wanted, rng) {
            let job = region.job(task, &models, plan, known);
            if job.best_pay > 0.0 {
                region.add(task, job);
            }
            if region.jobs.len() == wanted {
                break;
            }
        }
        (region, routes)
    }

    /// The index among the jobs of a task that is on a route.
    pub fn index_of(&self, task: TaskNo) -> usize {
        self.indices[&task]
    }

    fn add(&mut self, task: &Task, job: SharedJob) {
        self.indices.insert(task.no, self.jobs.len());
        self.jobs.push(job);
    }

    fn job(
        &self,
        task: &Task,
        models: &[VehicleModel],
        plan: &Plan,
        known: PlanContext,
    ) -> SharedJob {
        let others =
            plan.holders(task.no).iter().copied().filter(|agent| !self.agents.contains(agent));
        let may_have = |agent: &&AgentNo| {
            !self.spares_unheard
                || known.group.is_heard_lately(**agent)
                || plan.holders(task.no).contains(agent)
        };
        let by_route: [_; MAX_ROUTES] = std::array::from_fn(|route| {
            self.agents.get(route).filter(may_have).and_then(|_| models[route].job(task.no))
        });
        let without = known.reward(task, others.clone());
        let taken = others.clone().count() + task.done_by.len();
        let seats = task.seats().saturating_sub(taken as u32);
        // Within its seats, a coalition fails only if every member does.
        let mut pay = [0.0; 1 << MAX_ROUTES];
        for set in 1..1_usize << self.agents.len() {
            let rest = pay[set & (set - 1)];
            let route = set.trailing_zeros() as usize;
            let chance = if set.count_ones() > seats {
                0.0
            } else {
                known.chance(self.agents[route], task.no)
            };
            pay[set] = rest + (task.reward - without - rest) * chance;
        }
        let alone =
            (0..MAX_ROUTES).filter(|&route| by_route[route].is_some()).map(|route| pay[1 << route]);
        SharedJob {
            position: task.position,
            best_pay: alone.fold(0.0, f64::max),
            by_route,
            pay,
            seats,
        }
    }

    /// Up to `count` tasks that could use another agent. The near and the rich tend to come first.
    fn spare_tasks<'a>(
        &self,
        plan: &Plan,
        known: PlanContext<'a>,
        count: usize,
        rng: &mut impl Rng,
    ) -> Vec<&'a Task> {
        let stops = self.jobs.choose_multiple(rng, LANDMARKS).map(|job| job.position);
        let landmarks: Vec<Vec3> =
            stops.chain(self.starts.iter().map(RouteStart::position)).collect();
        let open = known.tasks.all().iter().filter(|task| !task.is_closed(known.now));
        let mut ranked: Vec<(f64, &Task)> = Vec::new();
        for task in open.filter(|task| !self.indices.contains_key(&task.no)) {
            let holders = plan.holders(task.no);
            let left = holders
                .iter()
                .fold(task.reward, |left, &agent| left * (1.0 - known.chance(agent, task.no)));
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
    known: PlanContext,
    rng: &mut impl Rng,
) -> (Vec<AgentNo>, bool) {
    let points = |agent: AgentNo| {
        let stops =
            plan.route(agent).iter().filter_map(move |&no| Some(known.tasks.get(no)?.position));
        stops.chain(known.group.get(agent).map(|member| member.position(known.rules, known.now)))
    };
    let centre = points(own).collect::<Vec<_>>().choose(rng).copied().unwrap_or_default();
    let others = known.group.members().filter(|it| it.is_movable() && it.stamp.agent != own);
    // An agent that can do no task would displace one that has something to trade.
    let mut ranked: Vec<(f64, AgentNo)> = others
        .filter(|member| known.tasks.all().iter().any(|task| member.spec.is_capable_of(task)))
        .map(|member| {
            let squares = points(member.stamp.agent).map(|at| (at - centre).norm_squared());
            (squares.fold(f64::INFINITY, f64::min), member.stamp.agent)
        })
        .collect();
    // Agents that start together are equally near.
    ranked.shuffle(rng);
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let is_whole = ranked.len() < MAX_ROUTES;
    let mut agents = vec![own];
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
