//! The first phase of a round: an agent adds the tasks that it can outbid others for.

use super::consensus::{Winner, Winners};
use crate::mission::{AgentNo, Objective, StopKind, TaskNo};
use crate::motion::{Itinerary, Job, Opening};
use crate::strategy::routing::VehicleModel;

/// The steps of search that it takes to price one place on a route.
const STEPS_TO_PRICE: u64 = 8;

/// A vehicle with a battery or a capacity tries at most this many of a task's places.
const PLACES_TRIED: usize = 4;

/// Time is what a route runs out of. A bid is the gain, halved for a task that would add this share of
/// the time that there is. On team orienteering, bidding the bare gain earns about a twelfth less.
const HALVING_SHARE: f64 = 1.0 / 30.0;

pub(super) struct Bundle {
    agent: AgentNo,
    /// The paper's b: its tasks and bids, in the order in which it added them.
    bids: Vec<(TaskNo, f64)>,
    /// The paper's p: the same tasks, in the order in which it will do them.
    pub path: Vec<TaskNo>,
    /// The task that it is flying to, which stands first among the bids.
    current: Option<TaskNo>,
}

/// What a task would add at its best place on the path.
#[derive(Clone, Copy)]
struct Candidate {
    task: TaskNo,
    opening: Opening,
    pay: f64,
    score: f64,
}

impl Bundle {
    pub fn new(agent: AgentNo) -> Self {
        Self { agent, bids: Vec::new(), path: Vec::new(), current: None }
    }

    /// Takes up the route of an agent that has started again.
    pub fn resume(
        &mut self,
        route: impl Iterator<Item = TaskNo>,
        model: &VehicleModel,
        winners: &mut Winners,
    ) {
        for task in route {
            let bid = pay(task, model).min(self.ceiling());
            self.path.push(task);
            self.add(task, bid, winners);
        }
    }

    /// Forgets the tasks that are over, and holds on to the current one.
    pub fn follow(&mut self, current: Option<TaskNo>, model: &VehicleModel, winners: &mut Winners) {
        let is_to_do = |no: TaskNo| model.tasks.is_to_do(no, self.agent);
        self.bids.retain(|&(task, _)| is_to_do(task));
        self.path.retain(|&task| is_to_do(task));
        self.bids.sort_by_key(|&(task, _)| Some(task) != current);
        self.current = current.filter(|task| self.path.contains(task));
        for (task, _) in &self.bids {
            winners.entry(*task).and_modify(|winner| winner.is_current = Some(*task) == current);
        }
        let flyable = fit(self.path.iter().copied(), model);
        if let Some(first) =
            self.bids.iter().position(|&(task, _)| flyable.tasks().all(|it| it != task))
        {
            self.release(first, winners);
        }
    }

    /// The paper's equation 6: losing a task voids the bids that were made after it.
    pub fn release_outbid(&mut self, winners: &mut Winners) {
        let is_lost =
            |(task, _): &(TaskNo, f64)| winners.get(task).is_none_or(|it| it.agent != self.agent);
        if let Some(first) = self.bids.iter().position(is_lost) {
            self.release(first, winners);
        }
    }

    /// Goes back to the first point at which it would have chosen one of these new tasks instead.
    pub fn reconsider(
        &mut self,
        new: &[TaskNo],
        model: &VehicleModel,
        winners: &mut Winners,
        steps: &mut u64,
    ) {
        let jobs: Vec<Job> = new.iter().filter_map(|&task| model.job(task)).collect();
        for kept in usize::from(self.current.is_some())..self.bids.len() {
            if jobs.is_empty() || *steps == 0 {
                return;
            }
            let is_kept = |task: &TaskNo| self.bids[..kept].iter().any(|bid| bid.0 == *task);
            let path = fit(self.path.iter().copied().filter(is_kept), model);
            *steps = steps.saturating_sub(STEPS_TO_PRICE * kept as u64);
            let mut candidates = jobs.iter().filter_map(|job| candidate(job, &path, model, steps));
            if candidates.any(|candidate| candidate.score > self.bids[kept].1) {
                return self.release(kept, winners);
            }
        }
    }

    /// The paper's Algorithm 3, for the tasks that are free or `is_contested`. Returns false if it ran out of steps.
    ///
    /// A task's gain can grow as others join the path. So no bid exceeds the one before it, which
    /// keeps the proof of convergence.
    pub fn build(
        &mut self,
        model: &VehicleModel,
        winners: &mut Winners,
        is_contested: impl Fn(TaskNo) -> bool,
        steps: &mut u64,
    ) -> bool {
        let mut path = fit(self.path.iter().copied(), model);
        let agent = self.agent;
        let wins = |task: TaskNo, bid: f64, winners: &Winners| {
            bid > 0.0
                && winners.get(&task).is_none_or(|it| {
                    it.agent != agent && Winner { agent, bid, is_current: false }.beats(it)
                })
        };
        let open =
            model.tasks.all().iter().map(|task| task.no).filter(|task| !self.path.contains(task));
        let open = open.filter(|&task| !winners.contains_key(&task) || is_contested(task));
        let hopeful =
            open.filter(|&task| wins(task, pay(task, model).min(self.ceiling()), winners));
        let mut jobs: Vec<Job> = hopeful.filter_map(|task| model.job(task)).collect();
        while *steps > 0 {
            let ceiling = self.ceiling();
            let mut best = None::<Candidate>;
            jobs.retain(|job| {
                let most = pay(job.task, model);
                if best.is_some_and(|best| most <= best.score) {
                    return true;
                }
                // What does not fit the path now will not fit a longer one.
                let Some(found) = candidate(job, &path, model, steps) else { return false };
                if wins(job.task, found.score.min(ceiling), winners)
                    && best.is_none_or(|best| found.score > best.score)
                {
                    best = Some(found);
                }
                wins(job.task, most.min(ceiling), winners)
            });
            let Some(Candidate { task, opening, pay, .. }) = best else { return true };
            let Some(at) = jobs.iter().position(|job| job.task == task) else { continue };
            let job = jobs.remove(at);
            let mut longer = path.clone();
            if !longer.insert(&model.start, &job, opening) {
                continue;
            }
            let gain = pay - (longer.cost() - path.cost());
            let detour = longer.length() - path.length();
            let bid = score(gain, detour, longer.duration(), &job, model).min(ceiling);
            if wins(job.task, bid, winners) {
                path = longer;
                let next = path
                    .tasks()
                    .skip_while(|&task| task != job.task)
                    .nth(1)
                    .and_then(|next| self.path.iter().position(|&it| it == next));
                self.path.insert(next.unwrap_or(self.path.len()), job.task);
                self.add(job.task, bid, winners);
            }
        }
        false
    }

    fn add(&mut self, task: TaskNo, bid: f64, winners: &mut Winners) {
        self.bids.push((task, bid));
        winners.insert(task, Winner { agent: self.agent, bid, is_current: false });
    }

    fn ceiling(&self) -> f64 {
        self.bids
            .last()
            .filter(|(task, _)| Some(*task) != self.current)
            .map_or(f64::INFINITY, |&(_, bid)| bid)
    }

    fn release(&mut self, first: usize, winners: &mut Winners) {
        for (task, _) in self.bids.drain(first..) {
            self.path.retain(|&other| other != task);
            self.current.take_if(|current| *current == task);
            if winners.get(&task).is_some_and(|winner| winner.agent == self.agent) {
                winners.remove(&task);
            }
        }
    }
}

fn fit(path: impl Iterator<Item = TaskNo>, model: &VehicleModel) -> Itinerary {
    model.fit(path.map(StopKind::Task))
}

fn pay(task: TaskNo, model: &VehicleModel) -> f64 {
    model.tasks.get(task).map_or(0.0, |task| task.reward * model.planner.spec.chance_at(task))
}

/// `duration` is that of the whole path with the job on it. Under `time` the agent that would finish soonest wins.
fn score(gain: f64, detour: f64, duration: f64, job: &Job, model: &VehicleModel) -> f64 {
    let planner = &model.planner;
    let flight = detour.max(0.0) / planner.limits.speed;
    let time = match planner.rules.objective {
        Objective::Utility => flight + job.site.dwell,
        Objective::Time => duration,
        Objective::Distance => flight,
    };
    let horizon =
        planner.spec.home.and_then(|home| home.by).unwrap_or(job.site.closes + job.site.dwell);
    gain / (1.0 + time / (HALVING_SHARE * (horizon - planner.now).max(planner.rules.step)))
}

/// Later stops move back to make room, as far as their own windows allow.
fn candidate(
    job: &Job,
    path: &Itinerary,
    model: &VehicleModel,
    steps: &mut u64,
) -> Option<Candidate> {
    let pay = pay(job.task, model);
    let mut best = None::<Candidate>;
    let mut priced = 1;
    let mut others = Vec::new();
    let tried = path.openings(&model.start, job, f64::INFINITY, |opening| {
        let gain = pay - path.added_cost(&model.start, job, opening);
        let duration = path.duration() + path.delay(&model.start, job, opening).duration;
        let score = score(gain, opening.detour, duration, job, model);
        let new = Candidate { task: job.task, opening, pay, score };
        if best.is_none_or(|best| score > best.score) {
            best = Some(new);
        }
        others.extend(model.start.has_stores().then_some(new));
        priced += 1;
        f64::INFINITY
    });
    *steps = steps.saturating_sub(tried as u64 + STEPS_TO_PRICE * priced);
    if !model.start.has_stores() {
        return best;
    }
    // Only trying a place shows whether the battery and the stock allow it, and what its calls would add.
    others.sort_by(|a, b| b.score.total_cmp(&a.score));
    others.into_iter().take(PLACES_TRIED).find_map(|candidate| {
        let mut longer = path.clone();
        let fits = longer.insert(&model.start, job, candidate.opening);
        *steps = steps.saturating_sub(longer.steps_to_call());
        let (gain, detour) = (pay - (longer.cost() - path.cost()), longer.length() - path.length());
        fits.then(|| Candidate {
            score: score(gain, detour, longer.duration(), job, model),
            ..candidate
        })
    })
}
