//! Solving the network of bounds for each tied stop's earliest and latest start.

use super::Coupling;
use crate::mission::{TIME_TOLERANCE, TaskNo, reached};
use crate::motion::tie_graph::{Link, LinkKind};

/// A ring of waits is looked for after every so many passes.
const PASSES_A_LOOK: usize = 3;

/// This many bounds take about as long to look at as one step of search.
const BOUNDS_A_STEP: usize = 8;

/// The lists are by node.
#[derive(Clone, Default)]
pub(super) struct Network {
    pub holders: Vec<u32>,
    pub is_movable: Vec<bool>,
    pub earliest: Vec<f64>,
    pub latest: Vec<f64>,
    dwell: Vec<f64>,
    /// The node that last put each one off.
    pushed_by: Vec<Option<usize>>,
    /// The second of each starts at least so long after the first, which may be a negative time.
    bounds: Vec<(usize, usize, f64)>,
}

impl Coupling {
    /// The times between which a tied task would have to start, beside the stops that are planned.
    pub fn window(&mut self, task: TaskNo, dwell: f64) -> Option<(f64, f64)> {
        let node = self.graph.index_of(task)?;
        self.solve(0.0).ok()?;
        self.solve_backwards();
        self.network.dwell[node] = dwell;
        let Network { earliest, latest, holders, .. } = &self.network;
        let (mut opens, mut closes) = (earliest[node], latest[node]);
        for link in self.graph.nodes[node].links.iter().map(|&at| &self.graph.links[at]) {
            let (least, most) = self.span(link, 0.0);
            let (other, least, most) = if link.second == node {
                (link.first, least, most)
            } else {
                (link.second, -most, -least)
            };
            if holders[other] > 0 && !self.is_loose[other] {
                opens = opens.max(earliest[other] + least);
                closes = closes.min(latest[other] + most);
            }
        }
        Some((opens, closes))
    }

    /// Gathers what the routes say of each node by itself.
    pub(super) fn tally(&mut self) {
        fn reset<T: Clone>(list: &mut Vec<T>, count: usize, value: T) {
            list.clear();
            list.resize(count, value);
        }
        let count = self.graph.nodes.len();
        let Network { holders, is_movable, earliest, latest, dwell, pushed_by, .. } =
            &mut self.network;
        reset(holders, count, 0);
        reset(is_movable, count, false);
        reset(earliest, count, f64::NEG_INFINITY);
        reset(latest, count, f64::INFINITY);
        reset(dwell, count, 0.0);
        reset(pushed_by, count, None);
        for stop in self.lanes.iter().flatten() {
            let node = stop.node;
            holders[node] += 1;
            is_movable[node] |= stop.is_movable;
            earliest[node] = earliest[node].max(stop.earliest);
            latest[node] = latest[node].min(stop.latest);
            dwell[node] = dwell[node].max(stop.dwell);
        }
        self.steps += (1 + 2 * count / BOUNDS_A_STEP) as u64;
    }

    /// Finds the earliest starts, or fails with the node to blame. Each tie keeps up to `margin` inside its upper bound.
    pub(super) fn solve(&mut self, margin: f64) -> Result<(), usize> {
        self.tally();
        self.list_bounds(margin);
        self.allow_for_lateness(margin);
        let count = self.graph.nodes.len();
        let is_late = |network: &Network, node: usize| {
            !reached(network.latest[node], network.earliest[node]) && !self.is_loose[node]
        };
        if let Some(node) = (0..count).find(|&node| is_late(&self.network, node)) {
            return Err(node);
        }
        for pass in 1.. {
            let network = &mut self.network;
            self.steps += (1 + network.bounds.len() / BOUNDS_A_STEP) as u64;
            let mut pushed = None;
            for at in 0..network.bounds.len() {
                let (from, to, least) = network.bounds[at];
                let start = network.earliest[from] + least;
                if start > network.earliest[to] + TIME_TOLERANCE / 2.0 {
                    network.earliest[to] = start;
                    network.pushed_by[to] = Some(from);
                    pushed = Some(to);
                    if is_late(network, to) {
                        return Err(network.culprit(to));
                    }
                }
            }
            let Some(last) = pushed else { break };
            let ring =
                (pass % PASSES_A_LOOK == 0).then(|| network.causes(last).nth(count)).flatten();
            if let Some(node) = ring.or((pass > count + PASSES_A_LOOK).then_some(last)) {
                return Err(network.culprit(node));
            }
        }
        Ok(())
    }

    /// Finds the latest starts. The network must have been solved.
    pub(super) fn solve_backwards(&mut self) {
        let Network { bounds, earliest, latest, .. } = &mut self.network;
        for _ in 0..=latest.len() {
            self.steps += (1 + bounds.len() / BOUNDS_A_STEP) as u64;
            let mut has_changed = false;
            for &(from, to, least) in bounds.iter().rev() {
                let start = (latest[to] - least).max(earliest[from]);
                if start < latest[from] - TIME_TOLERANCE {
                    latest[from] = start;
                    has_changed = true;
                }
            }
            if !has_changed {
                break;
            }
        }
    }

    /// A tie too narrow to hold the `margin` has its second task planned late instead, so that its vehicle is surely there.
    fn allow_for_lateness(&mut self, margin: f64) {
        for link in self.graph.links.iter().filter(|link| link.kind != LinkKind::Offset) {
            self.network.earliest[link.second] +=
                (margin - (link.most - link.least) / 2.0).max(0.0);
        }
    }

    fn list_bounds(&mut self, margin: f64) {
        let mut bounds = std::mem::take(&mut self.network.bounds);
        bounds.clear();
        for pair in self.lanes.iter().flat_map(|lane| lane.windows(2)) {
            if !self.is_loose[pair[1].node] {
                bounds.push((pair[0].node, pair[1].node, pair[1].gap));
            }
        }
        let counts = |node: usize| self.network.holders[node] > 0 && !self.is_loose[node];
        for link in self.graph.links.iter().filter(|link| counts(link.first) && counts(link.second))
        {
            let (least, most) = self.span(link, margin);
            bounds.push((link.first, link.second, least));
            bounds.extend(most.is_finite().then_some((link.second, link.first, -most)));
        }
        self.network.bounds = bounds;
    }

    /// The least and the most time from the start of the link's first node to that of its second.
    fn span(&self, link: &Link, margin: f64) -> (f64, f64) {
        let (work, least) = match link.kind {
            LinkKind::AfterEnd => (self.network.dwell[link.first], link.least.max(self.news_time)),
            LinkKind::AfterStart => (0.0, link.least.max(self.news_time + self.step)),
            LinkKind::Offset => (0.0, link.least),
        };
        let margin = margin.min((link.most - least) / 2.0).max(0.0);
        let least = if link.kind == LinkKind::Offset { least + margin } else { least };
        (work + least.min(link.most), work + link.most - margin)
    }
}

impl Network {
    /// The node, the one that put it off, and so on. In a ring of waits this has no end.
    fn causes(&self, node: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(node), |&node| self.pushed_by[node])
    }

    fn culprit(&self, node: usize) -> usize {
        self.causes(node).take(self.holders.len()).find(|&it| self.is_movable[it]).unwrap_or(node)
    }
}
