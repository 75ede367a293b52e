//! The first phase of a round: an agent adds the tasks that it can outbid others for.

use super::consensus::{Winner, Winners};
use crate::mission::{AgentNo, TaskNo};
use crate::motion::{Itinerary, Site};
use crate::strategy::routing::Traveller;

/// The steps of search that it takes to price one place on a route.
const STEPS_TO_PRICE: u64 = 8;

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
    in_hand: Option<TaskNo>,
}

/// What a task would add at its best place on the path.
#[derive(Clone, Copy)]
struct Candidate {
    site: Site,
    place: usize,
    pay: f64,
    score: f64,
}

impl Bundle {
    pub fn new(agent: AgentNo) -> Self {
        Self { agent, bids: Vec::new(), path: Vec::new(), in_hand: None }
    }

    /// Takes up the route of an agent that has started again.
    pub fn resume(
        &mut self,
        route: impl Iterator<Item = TaskNo>,
        traveller: &Traveller,
        winners: &mut Winners,
    ) {
        for task in route {
            let bid = pay(task, traveller).min(self.ceiling());
            self.path.push(task);
            self.add(task, bid, winners);
        }
    }

    /// Forgets the tasks that are over, and holds on to the one in hand.
    pub fn follow(
        &mut self,
        in_hand: Option<TaskNo>,
        traveller: &Traveller,
        winners: &mut Winners,
    ) {
        let is_to_do = |no: TaskNo| traveller.tasks.is_to_do(no, self.agent);
        self.bids.retain(|&(task, _)| is_to_do(task));
        self.path.retain(|&task| is_to_do(task));
        self.bids.sort_by_key(|&(task, _)| Some(task) != in_hand);
        self.in_hand = in_hand.filter(|task| self.path.contains(task));
        for (task, _) in &self.bids {
            winners.entry(*task).and_modify(|winner| winner.is_in_hand = Some(*task) == in_hand);
        }
        let flyable = traveller.fit(self.path.iter().copied());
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
        traveller: &Traveller,
        winners: &mut Winners,
        steps: &mut u64,
    ) {
        let sites: Vec<Site> = new.iter().filter_map(|&task| traveller.site(task)).collect();
        for kept in usize::from(self.in_hand.is_some())..self.bids.len() {
            if sites.is_empty() || *steps == 0 {
                return;
            }
            let is_kept = |task: &TaskNo| self.bids[..kept].iter().any(|bid| bid.0 == *task);
            let path = traveller.fit(self.path.iter().copied().filter(is_kept));
            *steps = steps.saturating_sub(STEPS_TO_PRICE * kept as u64);
            let mut candidates =
                sites.iter().filter_map(|site| candidate(site, &path, traveller, steps));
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
        traveller: &Traveller,
        winners: &mut Winners,
        is_contested: impl Fn(TaskNo) -> bool,
        steps: &mut u64,
    ) -> bool {
        let mut path = traveller.fit(self.path.iter().copied());
        let agent = self.agent;
        let wins = |task: TaskNo, bid: f64, winners: &Winners| {
            bid > 0.0
                && winners.get(&task).is_none_or(|it| {
                    it.agent != agent && Winner { agent, bid, is_in_hand: false }.beats(it)
                })
        };
        let open = traveller
            .tasks
            .all()
            .iter()
            .map(|task| task.no)
            .filter(|task| !self.path.contains(task));
        let open = open.filter(|&task| !winners.contains_key(&task) || is_contested(task));
        let hopeful =
            open.filter(|&task| wins(task, pay(task, traveller).min(self.ceiling()), winners));
        let mut sites: Vec<Site> = hopeful.filter_map(|task| traveller.site(task)).collect();
        while *steps > 0 {
            let (ceiling, mut best) = (self.ceiling(), None::<Candidate>);
            sites.retain(|site| {
                let most = pay(site.kind.task().unwrap(), traveller);
                if best.is_some_and(|best| most <= best.score) {
                    return true;
                }
                // What does not fit the path now will not fit a longer one.
                let Some(found) = candidate(site, &path, traveller, steps) else { return false };
                if wins(site.kind.task().unwrap(), found.score.min(ceiling), winners)
                    && best.is_none_or(|best| found.score > best.score)
                {
                    best = Some(found);
                }
                wins(site.kind.task().unwrap(), most.min(ceiling), winners)
            });
            let Some(Candidate { site, place, pay, .. }) = best else { return true };
            sites.retain(|other| other.kind.task().unwrap() != site.kind.task().unwrap());
            let mut longer = path.clone();
            longer.insert(&traveller.outset, site, place);
            let (gain, detour) =
                (pay - (longer.cost() - path.cost()), longer.length() - path.length());
            let bid = score(gain, detour, &site, traveller).min(ceiling);
            if wins(site.kind.task().unwrap(), bid, winners) {
                path = longer;
                let next = path
                    .tasks()
                    .nth(place + 1)
                    .and_then(|next| self.path.iter().position(|&it| it == next));
                self.path.insert(next.unwrap_or(self.path.len()), site.kind.task().unwrap());
                self.add(site.kind.task().unwrap(), bid, winners);
            }
        }
        false
    }

    fn add(&mut self, task: TaskNo, bid: f64, winners: &mut Winners) {
        self.bids.push((task, bid));
        winners.insert(task, Winner { agent: self.agent, bid, is_in_hand: false });
    }

    fn ceiling(&self) -> f64 {
        self.bids
            .last()
            .filter(|(task, _)| Some(*task) != self.in_hand)
            .map_or(f64::INFINITY, |&(_, bid)| bid)
    }

    fn release(&mut self, first: usize, winners: &mut Winners) {
        for (task, _) in self.bids.drain(first..) {
            self.path.retain(|&other| other != task);
            self.in_hand.take_if(|in_hand| *in_hand == task);
            if winners.get(&task).is_some_and(|winner| winner.agent == self.agent) {
                winners.remove(&task);
            }
        }
    }
}

fn pay(task: TaskNo, traveller: &Traveller) -> f64 {
    traveller
        .tasks
        .get(task)
        .map_or(0.0, |task| task.reward * traveller.planner.spec.success.of(task.no))
}

fn score(gain: f64, detour: f64, site: &Site, Traveller { planner, .. }: &Traveller) -> f64 {
    let time = detour.max(0.0) / planner.limits.speed + site.dwell;
    let horizon = planner.spec.home.and_then(|home| home.by).unwrap_or(site.closes + site.dwell);
    gain / (1.0 + time / (HALVING_SHARE * (horizon - planner.now).max(planner.rules.step)))
}

/// Later stops move back to make room, as far as their own windows allow.
fn candidate(
    site: &Site,
    path: &Itinerary,
    traveller: &Traveller,
    steps: &mut u64,
) -> Option<Candidate> {
    let (pay, mut best, mut priced) =
        (pay(site.kind.task().unwrap(), traveller), None::<Candidate>, 1);
    let tried = path.openings(&traveller.outset, site, |place, detour| {
        let score =
            score(pay - path.added_cost(&traveller.outset, site, place), detour, site, traveller);
        if best.is_none_or(|best| score > best.score) {
            best = Some(Candidate { site: *site, place, pay, score });
        }
        priced += 1;
    });
    *steps = steps.saturating_sub(tried as u64 + STEPS_TO_PRICE * priced);
    best
}
