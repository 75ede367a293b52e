//! The part of a plan that one search reworks: the agent's own route, a few near it, and the tasks
//! that they hold or might take.

use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};
use rustc_hash::FxHashMap;

use super::plan::{Plan, PlanContext};
use super::score::Goal;
use crate::mission::{AgentNo, Task, TaskNo, Vec3};
use crate::motion::{Coupling, Itinerary, Job, RouteStart};
use crate::strategy::routing::VehicleModel;

const MAX_ROUTES: usize = 4;

/// Under `time` and `distance`, a group is planned whole if it has at most this many pairs of an agent and a task.
/// Serving every task with few vehicles takes moves that reach across many routes.
const PAIRS_PLANNED_WHOLE: usize = 6000;

/// Under those objectives nothing else stops a region from taking every task, so one that is not whole takes at most
/// this many times its agents' share.
const SHARES_TAKEN: usize = 2;

/// A region that is not whole has at least this many routes if tasks are tied, since it must often move several at once.
const TIED_ROUTES: usize = 8;

/// When two searches change the same route, only one can win. So in a large group a region has two routes, and takes
/// each further one with this chance.
const ONE_MORE_ROUTE: f64 = 0.3;

/// A region takes one task that is on none of its routes for every so many steps of its search, within these bounds.
const STEPS_A_SPARE_JOB: u64 = 4000;
const SPARE_JOBS: (u64, u64) = (60, 400);

/// A spare task's distance is measured from this many points of the routes.
const LANDMARKS: usize = 16;

/// A set of the region's routes, as a bit mask.
pub(super) type RouteSet = u32;

pub(super) struct Region {
    pub agents: Vec<AgentNo>,
    pub starts: Vec<RouteStart>,
    pub jobs: Vec<SharedJob>,
    indices: FxHashMap<TaskNo, usize>,
    /// The region has the route of every reachable agent.
    pub is_whole: bool,
    /// Agents that have not been heard lately may lose tasks, but gain none.
    spares_unheard: bool,
    pub goal: Goal,
    pub now: f64,
    pub has_priorities: bool,
    pub has_passes: bool,
    /// If tasks are tied, this has the tied stops of the agents outside the region.
    pub coupling: Option<Coupling>,
}

/// A task, as the region's agents could serve it.
pub(super) struct SharedJob {
    pub task: TaskNo,
    pub is_tied: bool,
    /// It pays only if all its seats are taken.
    is_team: bool,
    pub position: Vec3,
    pub priority: u32,
    pub is_aboard: bool,
    /// The job as each route would do it, if that route may, and that route's chance of success.
    pub by_route: Box<[(Option<Job>, f64)]>,
    /// The reward that the agents outside the region leave.
    unearned: f64,
    /// The most that any one route would add.
    pub best_pay: f64,
    /// How many of the routes its coalition has room for.
    pub seats: u32,
}

impl SharedJob {
    /// What these routes add to its reward. Within its seats, a coalition fails only if every member does.
    #[inline]
    pub fn pay(&self, set: RouteSet) -> f64 {
        let (mut pay, mut left, mut seats) = (0.0, set, self.seats);
        while left != 0 && seats > 0 {
            let route = left.ilog2();
            pay += (self.unearned - pay) * self.by_route[route as usize].1;
            left ^= 1 << route;
            seats -= 1;
        }
        // A search places a whole team or none of it, so each member may be given its share.
        if self.is_team && seats > 0 {
            pay * f64::from(self.seats - seats) / f64::from(self.seats)
        } else {
            pay
        }
    }

    #[inline]
    pub fn is_earned_by(&self, set: RouteSet) -> bool {
        self.pay(set) >= self.unearned
    }

    /// What one more route would add to its reward.
    #[inline]
    pub fn gain(&self, set: RouteSet, route: usize) -> f64 {
        self.pay(set | 1 << route) - self.pay(set)
    }

    fn rate(&mut self) {
        let alone = (0..self.by_route.len()).filter(|&route| self.on(route).is_some());
        self.best_pay = alone.map(|route| self.pay(1 << route)).fold(0.0, f64::max);
    }

    /// A job that no route's charge or stock allows, even alone, would only waste the search's time.
    fn keep_within_stores(&mut self, starts: &[RouteStart]) {
        let fits = |(start, (job, _)): (&RouteStart, &(Option<Job>, f64))| {
            job.as_ref()
                .is_some_and(|job| !start.has_stores() || Itinerary::of_job(start, job).is_some())
        };
        if !starts.iter().zip(&self.by_route).any(fits) {
            self.best_pay = 0.0;
        }
    }

    #[inline]
    pub fn on(&self, route: usize) -> Option<&Job> {
        self.by_route[route].0.as_ref()
    }
}

/// Whether one search takes every route that can be changed.
pub(super) fn is_small_group(known: PlanContext) -> bool {
    is_whole(known.group.members().filter(|it| it.is_movable()).count(), known)
}

fn is_whole(agents: usize, known: PlanContext) -> bool {
    agents <= MAX_ROUTES
        || !(known.rules.objective.is_utility() && known.tasks.ties().is_empty())
            && agents <= RouteSet::BITS as usize
            && agents * known.tasks.all().len() <= PAIRS_PLANNED_WHOLE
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
        let (mut agents, is_whole) = near_agents(own, plan, known, rng);
        // A survey spreads a fleet out, and a trade that one side never hears of costs a long flight.
        if known.tasks.has_passes() {
            agents.retain(|&agent| agent == own || known.group.is_heard_lately(agent));
        }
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
            goal: Goal::of(known.rules),
            now: known.now,
            has_priorities: !known.tasks.priorities().is_empty(),
            has_passes: known.tasks.has_passes(),
            coupling: None,
        };
        if !known.tasks.ties().is_empty() {
            let mut coupling = Coupling::new(known.tasks.ties(), known.rules, routes.len());
            let outsiders =
                plan.tied_agents(known).into_iter().filter(|it| !region.agents.contains(it));
            plan.add_outsiders(&mut coupling, outsiders, known);
            region.coupling = Some(coupling);
        }
        let held = routes.iter().flat_map(Itinerary::tasks).filter_map(|no| known.tasks.get(no));
        let aboard = region.agents.clone().into_iter().flat_map(|it| known.tasks.carried_by(it));
        for task in held.chain(aboard) {
            if !region.indices.contains_key(&task.no) {
                region.add(task, region.job(task, &models, plan, known));
            }
        }
        let mut spare = (budget / STEPS_A_SPARE_JOB).clamp(SPARE_JOBS.0, SPARE_JOBS.1) as usize;
        if region.goal != Goal::Utility && !is_whole {
            let share = known.tasks.all().len().div_ceil(known.group.members().count());
            spare = spare.min(SHARES_TAKEN * share * region.agents.len());
        }
        let wanted = region.jobs.len() + spare;
        // Tasks that turn out to be useless take time too, so only so many are tried.
        for task in region.spare_tasks(plan, known, 2 * wanted, rng) {
            let mut job = region.job(task, &models, plan, known);
            job.keep_within_stores(&region.starts);
            if job.best_pay > 0.0 {
                region.add(task, job);
            }
            if region.jobs.len() == wanted {
                break;
            }
        }
        region.add_needs(&models, plan, known);
        (region, routes)
    }

    /// Adds the tasks without which its own cannot be done.
    fn add_needs(&mut self, models: &[VehicleModel], plan: &Plan, known: PlanContext) {
        let mut next = 0;
        while let Some(job) = self.jobs.get(next).filter(|_| self.coupling.is_some()) {
            for task in known.tasks.ties().needs(job.task).filter_map(|no| known.tasks.get(no)) {
                if !self.indices.contains_key(&task.no)
                    && plan.holders(task.no).len() < task.terms.min_agents as usize
                {
                    self.add(task, self.job(task, models, plan, known));
                }
            }
            next += 1;
        }
    }

    pub fn find(&self, task: TaskNo) -> Option<usize> {
        self.indices.get(&task).copied()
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
                || task.carrier() == Some(**agent)
        };
        let on_route = |(agent, model): (&AgentNo, &VehicleModel)| {
            (may_have(&agent).then(|| model.job(task.no)).flatten(), known.chance(*agent, task))
        };
        let without = known.reward(task, others.clone());
        let taken = others.clone().count() + task.done_by.len();
        let is_tied = known.tasks.ties().has(task.no);
        // All who have a tied task would have to start it together.
        let seats = if is_tied { task.terms.min_agents } else { task.seats() };
        let mut job = SharedJob {
            task: task.no,
            is_tied,
            is_team: task.terms.is_team(),
            position: task.position,
            priority: task.priority,
            is_aboard: task.collected.is_some(),
            by_route: self.agents.iter().zip(models).map(on_route).collect(),
            unearned: task.reward - without,
            best_pay: 0.0,
            seats: seats.saturating_sub(taken as u32),
        };
        job.rate();
        job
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
        let open = known
            .tasks
            .all()
            .iter()
            .filter(|task| !task.is_closed(known.now) && task.collected.is_none())
            .filter(|task| !task.log.is_under_way && !known.tasks.ties().is_barred(task.no));
        let mut ranked: Vec<(f64, &Task)> = Vec::new();
        for task in open.filter(|task| !self.indices.contains_key(&task.no)) {
            let holders = plan.holders(task.no);
            let left = holders
                .iter()
                .fold(task.reward, |left, &agent| left * (1.0 - known.chance(agent, task)));
            let left = if task.terms.is_team() { task.reward } else { left };
            if left > 0.0 && holders.len() < task.seats() as usize {
                let squares = landmarks.iter().map(|at| (at - task.position).norm_squared());
                let distance = squares.fold(f64::INFINITY, f64::min).sqrt();
                let rank = distance / left * rng.random_range(1.0..3.0);
                ranked
                    .push((if task.priority > 0 { -f64::from(task.priority) } else { rank }, task));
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
        let stops = plan.route(agent).iter().filter_map(move |&stop| {
            Some(known.tasks.get(stop.task()?)?.destination_of(stop).position)
        });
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
    let is_whole = is_whole(ranked.len() + 1, known);
    let mut agents = vec![own];
    let mut most = if is_whole { MAX_ROUTES.max(ranked.len() + 1) } else { 2 };
    if !known.tasks.ties().is_empty() {
        most = most.max(TIED_ROUTES).max(known.tasks.ties().largest_crew());
    }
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
