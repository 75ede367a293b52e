//! The tasks on offer, indexed so that an agent finds its best few without pricing them all.
//!
//! The index is a k-d tree whose first cuts are by worth and the rest by place. Each node bounds
//! what any task under it can pay, so skipping a node never changes a result. The index only
//! prunes: every offer is the planner's.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHasher;

use super::effort::Target;
use super::{Offer, Planner, Shortlist, TieGraph};
use crate::mission::{AgentNo, StopKind, Task, TaskNo, Timing, Vec3, WorkRecord, reached};

/// Tasks priced together, in a loop of fixed length that the compiler vectorizes.
const LANES: usize = 8;

/// The richest tasks get a tree of their own once they are this few.
const RICHEST_TIER: usize = 64;

#[derive(Debug, Default)]
pub struct TaskIndex {
    /// The tasks are sorted by number.
    tasks: Vec<Arc<Task>>,
    total_worth: f64,
    shortest_window: Option<f64>,
    checksum: u64,
    /// The tasks whose parcels are aboard, sorted by carrier.
    carried: Vec<(AgentNo, TaskNo)>,
    /// The priorities above 0 that tasks have, ascending.
    priorities: Arc<[u32]>,
    passes: usize,
    last_work: BTreeMap<AgentNo, WorkRecord>,
    /// It is None unless some task has terms that bind an agent.
    terms_checksum: Option<u64>,
    ties: Arc<TieGraph>,
    /// The root is last.
    nodes: Vec<Node>,
    blocks: Vec<Block>,
}

impl TaskIndex {
    pub fn new(mut tasks: Vec<Arc<Task>>) -> Self {
        tasks.sort_by_key(|task| task.no);
        let mut order: Vec<usize> = (0..tasks.len()).collect();
        let total_worth = tasks.iter().map(|task| task.worth()).sum();
        // Two kinds of task need no bidding window: one that an agent has done, and one that is closed as it
        // appears.
        let open = tasks.iter().filter(|task| task.done_by.is_empty());
        let windows = open.map(|task| task.commit_time - task.appears_at).filter(|&it| it > 0.0);
        let shortest_window = windows.reduce(f64::min);
        let mut hasher = FxHasher::default();
        tasks.iter().for_each(|task| {
            (task.no, task.done_by.len() + 1 + task.log.stretches.len()).hash(&mut hasher)
        });
        let mut carried =
            Vec::from_iter(tasks.iter().filter_map(|task| Some((task.carrier()?, task.no))));
        carried.sort_unstable();
        carried.iter().for_each(|parcel| parcel.hash(&mut hasher));
        let terms_checksum = terms_checksum(&tasks);
        terms_checksum.iter().for_each(|checksum| checksum.hash(&mut hasher));
        let priorities = tasks.iter().map(|task| task.priority).filter(|&priority| priority > 0);
        let mut index = Self {
            priorities: BTreeSet::from_iter(priorities).into_iter().collect(),
            checksum: hasher.finish(),
            passes: tasks.iter().filter(|task| task.pass().is_some()).count(),
            tasks,
            total_worth,
            shortest_window,
            carried,
            terms_checksum,
            ..Self::default()
        };
        if terms_checksum.is_some() {
            let tied = index.tasks.iter().map(Arc::as_ref).filter(|task| task.terms.is_tied());
            index.ties = Arc::new(TieGraph::new(tied, |no| index.get(no).map(Arc::as_ref)));
        }
        if !order.is_empty() {
            index.build(&mut order, true);
        }
        index
    }

    pub fn with_last_work(self, last_work: BTreeMap<AgentNo, WorkRecord>) -> Self {
        Self { last_work, ..self }
    }

    /// The index of some of its tasks.
    pub fn filtered(&self, keep: impl Fn(&Task) -> bool) -> Self {
        let kept = self.tasks.iter().filter(|task| keep(task)).cloned();
        Self::new(kept.collect()).with_last_work(self.last_work.clone())
    }

    /// The last work that each agent finished, even if that task is over.
    pub fn last_work(&self) -> &BTreeMap<AgentNo, WorkRecord> {
        &self.last_work
    }

    pub fn all(&self) -> &[Arc<Task>] {
        &self.tasks
    }

    /// It changes when a task comes or goes, is collected, is partly flown, or is done by another agent, and with the next.
    pub fn checksum(&self) -> u64 {
        self.checksum
    }

    /// It changes with an edit, an attempt or a tie. It is None if no task has any such thing.
    pub fn terms_checksum(&self) -> Option<u64> {
        self.terms_checksum
    }

    #[inline]
    pub fn ties(&self) -> &Arc<TieGraph> {
        &self.ties
    }

    pub fn has_passes(&self) -> bool {
        self.passes > 0
    }

    pub fn are_mostly_passes(&self) -> bool {
        4 * self.passes > 3 * self.all().len()
    }

    pub fn total_worth(&self) -> f64 {
        self.total_worth
    }

    /// The least time for which any task is open to bids.
    pub fn shortest_window(&self) -> f64 {
        self.shortest_window.unwrap_or(f64::INFINITY)
    }

    /// The most that any one task can add to the utility.
    pub fn richest(&self) -> f64 {
        self.nodes.last().map_or(0.0, |root| root.bounds.worth)
    }

    pub fn get(&self, no: TaskNo) -> Option<&Arc<Task>> {
        // Until some task is over, the number is the index.
        if let Some(task) = self.tasks.get(no as usize).filter(|task| task.no == no) {
            return Some(task);
        }
        self.tasks.binary_search_by_key(&no, |task| task.no).ok().map(|found| &self.tasks[found])
    }

    /// The task that the stop serves, if that is live.
    pub fn served_by(&self, stop: &super::Stop) -> Option<&Arc<Task>> {
        self.get(stop.task()?)
    }

    /// Whether the task is live, and the agent has yet to do it.
    pub fn is_to_do(&self, no: TaskNo, agent: AgentNo) -> bool {
        self.get(no).is_some_and(|task| !task.is_done_by(agent))
    }

    /// Whether the stop is of a live task, and the agent has yet to make it.
    pub fn is_stop_to_make(&self, kind: StopKind, agent: AgentNo) -> bool {
        kind.task().and_then(|no| self.get(no)).is_some_and(|task| match kind {
            StopKind::Pickup(_) => task.awaits_pickup(),
            _ => !task.is_done_by(agent) && task.carrier().is_none_or(|carrier| carrier == agent),
        })
    }

    /// The live tasks whose parcels the agent has aboard.
    pub fn carried_by(&self, agent: AgentNo) -> impl Iterator<Item = &Arc<Task>> {
        let first = self.carried.partition_point(|&(carrier, _)| carrier < agent);
        let own = self.carried[first..].iter().take_while(move |(carrier, _)| *carrier == agent);
        own.filter_map(|&(_, no)| self.get(no)).filter(move |task| !task.is_done_by(agent))
    }

    pub(crate) fn priorities(&self) -> &Arc<[u32]> {
        &self.priorities
    }

    /// The `keep` offers of highest `score` among the open tasks that would pay the planner alone.
    ///
    /// An offer's score must not exceed [`Offer::alone`].
    pub fn best_offers(
        &self,
        planner: &Planner,
        keep: usize,
        score: impl Fn(&Offer) -> f64,
    ) -> Vec<Offer> {
        let mut search = OfferSearch {
            index: self,
            planner,
            score,
            speed: planner.state.velocity.norm(),
            highest_success: planner.spec.success.highest(),
            shortlist: Shortlist::new(keep.min(self.tasks.len())),
        };
        if let Some(root) = self.nodes.last() {
            search.visit(root);
        }
        search.shortlist.finish()
    }

    /// Appends the planner's effort for every task, in the index's order.
    pub fn fill_efforts(&self, planner: &Planner, row: &mut Vec<f64>) {
        for block in &self.blocks {
            row.extend_from_slice(&block.efforts(planner)[..block.len]);
        }
    }

    fn build(&mut self, order: &mut [usize], by_worth: bool) -> usize {
        let bounds = Bounds::of(order.iter().map(|&at| &*self.tasks[at]));
        let content = if order.len() <= 2 * LANES {
            let first = self.blocks.len();
            self.blocks.extend(order.chunks(LANES).map(|chunk| Block::of(&self.tasks, chunk)));
            Content::Blocks(first..self.blocks.len())
        } else {
            let by_worth = by_worth && order.len() > RICHEST_TIER;
            let axis = (bounds.high - bounds.low).imax();
            let key = |at: usize| {
                let task = &self.tasks[at];
                if by_worth { -task.worth() } else { task.position[axis] }
            };
            let middle = (order.len() / 2).next_multiple_of(LANES);
            order.select_nth_unstable_by(middle, |&a, &b| key(a).total_cmp(&key(b)));
            let (first, second) = order.split_at_mut(middle);
            Content::Nodes([self.build(first, by_worth), self.build(second, false)])
        };
        self.nodes.push(Node { bounds, content });
        self.nodes.len() - 1
    }
}

/// A task whose last tie has just become a window counts too, by the time for which it is remembered.
fn terms_checksum(tasks: &[Arc<Task>]) -> Option<u64> {
    let mut hasher = None::<FxHasher>;
    for task in tasks.iter().filter(|task| task.terms.are_binding() || task.terms.kept_until > 0.0)
    {
        let Task { terms, log, .. } = &**task;
        let counts = (terms.revision, terms.needs().count(), log.attempts.len(), log.is_under_way);
        let window = [task.earliest, task.deadline].map(f64::to_bits);
        (task.no, counts, window).hash(hasher.get_or_insert_default());
    }
    hasher.map(|hasher| hasher.finish())
}

#[derive(Debug)]
struct Node {
    bounds: Bounds,
    content: Content,
}

#[derive(Debug)]
enum Content {
    Nodes([usize; 2]),
    Blocks(Range<usize>),
}

/// The most favourable value of each figure among some tasks.
#[derive(Debug)]
struct Bounds {
    /// The corners of a box about every point of arrival.
    low: Vec3,
    high: Vec3,
    reward: f64,
    worth: f64,
    cost_weight: f64,
    arrival: f64,
    arrival_speed: f64,
}

impl Bounds {
    fn of<'a>(tasks: impl Iterator<Item = &'a Task>) -> Self {
        let mut bounds = Self {
            low: Vec3::repeat(f64::INFINITY),
            high: Vec3::repeat(f64::NEG_INFINITY),
            reward: 0.0,
            worth: 0.0,
            cost_weight: f64::INFINITY,
            arrival: 0.0,
            arrival_speed: 0.0,
        };
        for task in tasks {
            let target = Target::of(task);
            let reach = Vec3::new(target.radius, target.radius, 0.0);
            let speed = Vec3::from(target.velocity).norm() + target.radius * target.rate;
            bounds.low = bounds.low.inf(&(task.position - reach));
            bounds.high = bounds.high.sup(&(task.position + reach));
            bounds.reward = bounds.reward.max(task.reward);
            bounds.worth = bounds.worth.max(task.worth());
            // A vehicle that waits is slowed for free, which the bound on effort does not allow for.
            let cost_weight = if task.earliest > 0.0 { 0.0 } else { task.cost_weight };
            bounds.cost_weight = bounds.cost_weight.min(cost_weight);
            bounds.arrival = bounds.arrival.max(task.arrival());
            bounds.arrival_speed = bounds.arrival_speed.max(speed);
        }
        bounds
    }
}

/// Up to `LANES` tasks, a column for each figure. Spare lanes repeat the last task.
#[derive(Debug)]
struct Block {
    len: usize,
    position: [[f64; LANES]; 3],
    velocity: [[f64; LANES]; 3],
    radius: [f64; LANES],
    rate: [f64; LANES],
    loop_effort: [f64; LANES],
    arrival: [f64; LANES],
    summary: [TaskSummary; LANES],
}

/// What a bound needs of a task besides its effort, kept beside it to save a cache miss.
#[derive(Clone, Copy, Debug)]
struct TaskSummary {
    at: usize,
    no: TaskNo,
    listed_no: TaskNo,
    seats: u32,
    reward: f64,
    cost_weight: f64,
    commit_time: f64,
    is_timed_at: bool,
}

impl Block {
    fn of(tasks: &[Arc<Task>], chunk: &[usize]) -> Self {
        let places: [usize; LANES] = std::array::from_fn(|lane| chunk[lane.min(chunk.len() - 1)]);
        let targets = places.map(|at| Target::of(&tasks[at]));
        Self {
            len: chunk.len(),
            position: [0, 1, 2].map(|axis| targets.map(|target| target.position[axis])),
            velocity: [0, 1, 2].map(|axis| targets.map(|target| target.velocity[axis])),
            radius: targets.map(|target| target.radius),
            rate: targets.map(|target| target.rate),
            loop_effort: targets.map(|target| target.loop_effort),
            arrival: places.map(|at| tasks[at].arrival()),
            summary: places.map(|at| {
                let task = &tasks[at];
                TaskSummary {
                    at,
                    no: task.no,
                    listed_no: task.listed_no(),
                    seats: task.seats(),
                    reward: task.reward,
                    cost_weight: task.cost_weight,
                    commit_time: task.commit_time,
                    is_timed_at: task.timing == Timing::At,
                }
            }),
        }
    }

    /// The effort is meaningless for a task whose arrival is past, but such a task is closed.
    fn efforts(&self, planner: &Planner) -> [f64; LANES] {
        let mut efforts = [0.0; LANES];
        for (lane, effort) in efforts.iter_mut().enumerate() {
            let target = Target {
                position: [self.position[0][lane], self.position[1][lane], self.position[2][lane]],
                velocity: [self.velocity[0][lane], self.velocity[1][lane], self.velocity[2][lane]],
                radius: self.radius[lane],
                rate: self.rate[lane],
                loop_effort: self.loop_effort[lane],
            };
            *effort = target.effort(&planner.state, self.arrival[lane] - planner.now);
        }
        efforts
    }
}

struct OfferSearch<'a, Score> {
    index: &'a TaskIndex,
    planner: &'a Planner<'a>,
    score: Score,
    speed: f64,
    highest_success: f64,
    shortlist: Shortlist,
}

impl<Score: Fn(&Offer) -> f64> OfferSearch<'_, Score> {
    fn visit(&mut self, node: &Node) {
        let index = self.index;
        match &node.content {
            Content::Blocks(blocks) => {
                index.blocks[blocks.clone()].iter().for_each(|block| self.price(block));
            }
            Content::Nodes(children) => {
                let [a, b] = children.map(|at| &index.nodes[at]);
                let a = (self.most(&a.bounds), a);
                let b = (self.most(&b.bounds), b);
                for (most, child) in if b.0 > a.0 { [b, a] } else { [a, b] } {
                    if self.could_keep(most) {
                        self.visit(child);
                    }
                }
            }
        }
    }

    /// An upper bound on what any task in the box could gain. Effort is at least 6 |d − (v0 + v1) T / 2|² / T³,
    /// which falls as T grows.
    fn most(&self, bounds: &Bounds) -> f64 {
        let time = bounds.arrival - self.planner.now;
        if time <= 0.0 {
            return 0.0;
        }
        let position = self.planner.state.position;
        let distance = (position - position.sup(&bounds.low).inf(&bounds.high)).norm();
        let gap = (distance - (self.speed + bounds.arrival_speed) * time / 2.0).max(0.0);
        let pay = bounds.worth.min(self.highest_success * bounds.reward);
        let rounding = 1e-12 * bounds.reward;
        pay - bounds.cost_weight * 6.0 * gap * gap / time.powi(3) + rounding
    }

    fn could_keep(&self, most: f64) -> bool {
        most > 0.0 && most >= self.shortlist.floor()
    }

    fn price(&mut self, block: &Block) {
        let efforts = block.efforts(self.planner);
        for (summary, effort) in block.summary[..block.len].iter().zip(efforts) {
            let TaskSummary { at, no: task, seats, reward, .. } = *summary;
            let cost = if summary.is_timed_at {
                summary.cost_weight * effort.max(0.0)
            } else {
                self.least_cost_by(&self.index.tasks[at])
            };
            if !self.could_keep(reward - cost) || reached(self.planner.now, summary.commit_time) {
                continue;
            }
            let success = self.planner.spec.success.of(summary.listed_no);
            let bound = Offer { task, seats, reward, success, cost };
            if self.could_keep(bound.alone())
                && let Some(offer) = self.offer(&self.index.tasks[at], bound)
                && self.could_keep(offer.alone())
            {
                self.shortlist.consider((self.score)(&offer), offer);
            }
        }
    }

    /// The offer is exact only if it is good enough to be kept.
    #[inline]
    fn offer(&self, task: &Task, bound: Offer) -> Option<Offer> {
        if self.planner.airspace().is_open() || task.earliest > self.planner.now {
            return self.planner.offer(task);
        }
        let cost_cutoff = bound.alone() + bound.cost - self.shortlist.floor().max(0.0);
        Planner { cost_cutoff: cost_cutoff + 1e-9 * task.reward, ..*self.planner }.offer(task)
    }

    /// A "by" task costs at least the time of flying straight to it at full speed.
    fn least_cost_by(&self, task: &Task) -> f64 {
        let radius = task.loop_radius();
        let distance = (task.position - self.planner.state.position).norm() - radius;
        let drift = self.speed * (task.earliest - self.planner.now).max(0.0);
        task.cost(0.0, (distance - drift).max(0.0) / self.planner.spec.limits.speed)
    }
}
