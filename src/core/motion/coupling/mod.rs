//! The times of tied stops, across all the routes that have any.
//!
//! A plan holds only the order of each route. Each route is boiled down to its tied stops: the window that the rest of
//! the route leaves for each, and the least time from one to the next. With the ties, those are bounds on differences
//! of times, which is a simple temporal network (Dechter, Meiri and Pearl, 1991). Bellman and Ford's method gives its
//! earliest times. Routes that would wait for each other in a ring have no such times, so no plan can deadlock.

mod appointments;
mod network;

use std::sync::Arc;

pub use appointments::Appointment;
use network::Network;

use super::tie_graph::TieGraph;
use super::{Itinerary, RouteStart};
use crate::mission::{Rules, TaskNo, reached};

#[derive(Clone)]
pub struct Coupling {
    graph: Arc<TieGraph>,
    /// The seconds in which news of finished work arrives, and the length of a step.
    news_time: f64,
    step: f64,
    /// The tied stops of each route, in order.
    lanes: Vec<Vec<TiedStop>>,
    /// A lane to try changes in.
    spare: Vec<TiedStop>,
    /// These nodes break their bounds, and no plan can take them off their routes. Their ties are ignored.
    is_loose: Vec<bool>,
    network: Network,
    /// The steps of search spent since this was last taken.
    pub steps: u64,
}

#[derive(Clone, Copy)]
struct TiedStop {
    node: usize,
    earliest: f64,
    latest: f64,
    dwell: f64,
    /// The least time from the start of the tied stop before it.
    gap: f64,
    is_movable: bool,
}

/// A task that cannot stay as it is planned.
#[derive(Clone, Copy)]
pub struct Conflict {
    pub task: TaskNo,
    /// A plan can take it off some route.
    pub is_movable: bool,
}

impl Coupling {
    /// It begins with this many empty routes.
    pub fn new(graph: &Arc<TieGraph>, rules: &Rules, routes: usize) -> Self {
        Self {
            news_time: rules.news_time(),
            step: rules.step,
            lanes: vec![Vec::new(); routes],
            spare: Vec::new(),
            is_loose: vec![false; graph.nodes.len()],
            network: Network::default(),
            steps: 0,
            graph: Arc::clone(graph),
        }
    }

    pub fn graph(&self) -> &Arc<TieGraph> {
        &self.graph
    }

    pub fn set_route(&mut self, route: usize, vehicle: &RouteStart, itinerary: &Itinerary) {
        self.set_paced(route, vehicle, itinerary, 0.0);
    }

    /// Adds a route that no plan may change.
    pub fn add_fixed_route(&mut self, vehicle: &RouteStart, itinerary: &Itinerary) {
        self.lanes.push(Vec::new());
        let route = self.lanes.len() - 1;
        self.set_route(route, vehicle, itinerary);
        self.lanes[route].iter_mut().for_each(|stop| stop.is_movable = false);
    }

    /// Adds the route of an agent that is out of touch, as each task with its published start and end. It is taken to
    /// wait until `patience` past those for a partner.
    pub fn add_remembered_route(
        &mut self,
        stops: impl Iterator<Item = (TaskNo, f64, f64)>,
        patience: f64,
    ) {
        let tied = |(task, start, end): (TaskNo, f64, f64)| {
            Some(TiedStop {
                node: self.graph.index_of(task)?,
                earliest: start,
                latest: start + patience,
                dwell: end - start,
                gap: f64::NEG_INFINITY,
                is_movable: false,
            })
        };
        self.lanes.push(stops.filter_map(tied).collect());
    }

    /// Whether every tied stop would still have a time if the route were this.
    pub fn allows(&mut self, route: usize, vehicle: &RouteStart, itinerary: &Itinerary) -> bool {
        std::mem::swap(&mut self.lanes[route], &mut self.spare);
        self.set_route(route, vehicle, itinerary);
        let is_allowed = self.lanes[route].is_empty() || self.solve(0.0).is_ok();
        std::mem::swap(&mut self.lanes[route], &mut self.spare);
        is_allowed
    }

    /// A task that lacks another that it needs, or that has no time.
    pub fn conflict(&mut self) -> Option<Conflict> {
        self.tally();
        let lacking = self.unsupported().find(|&node| self.network.is_movable[node]);
        lacking.or_else(|| self.solve(0.0).err()).map(|node| self.conflict_at(node))
    }

    /// Counts the tasks that lack what they need, and that no plan can take off their routes.
    pub fn stranded(&mut self) -> usize {
        self.tally();
        self.unsupported().count()
    }

    /// Gives up on the ties of a task that no plan can move.
    pub fn loosen(&mut self, task: TaskNo) {
        if let Some(node) = self.graph.index_of(task) {
            self.is_loose[node] = true;
        }
    }

    /// Whether the task is on as many routes as it needs.
    pub fn is_crewed(&self, task: TaskNo) -> bool {
        self.graph.index_of(task).is_none_or(|node| {
            let holders = self.lanes.iter().flatten().filter(|stop| stop.node == node);
            holders.count() >= self.graph.nodes[node].crew as usize
        })
    }

    fn conflict_at(&self, node: usize) -> Conflict {
        Conflict { task: self.graph.nodes[node].task, is_movable: self.network.is_movable[node] }
    }

    /// The nodes that are on a route without their crew, or without the others that they need.
    fn unsupported(&self) -> impl Iterator<Item = usize> {
        let held = (0..self.graph.nodes.len()).filter(|&node| self.network.holders[node] > 0);
        held.filter(|&node| !self.is_supported(node))
    }

    fn is_supported(&self, node: usize) -> bool {
        let is_crewed = |&node: &usize| self.network.holders[node] >= self.graph.nodes[node].crew;
        let own = &self.graph.nodes[node];
        !own.is_barred && is_crewed(&node) && own.needs.iter().all(is_crewed)
    }

    /// Each leg keeps the share `pace` of the spare time that its own schedule gave it.
    fn set_paced(&mut self, route: usize, vehicle: &RouteStart, itinerary: &Itinerary, pace: f64) {
        let lane = &mut self.lanes[route];
        lane.clear();
        let (mut free, mut gap) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
        for (index, slot) in itinerary.slots[..itinerary.stops].iter().enumerate() {
            let task = slot.site.kind.completes();
            let node = task.and_then(|task| self.graph.index_of(task));
            let tie = node.map(|node| &self.graph.nodes[node]);
            // An agent looks to its ties only for the stop that it is flying to.
            let notice = match tie {
                Some(tie) if tie.is_meeting => self.news_time + self.step,
                Some(tie) if tie.is_gated => self.step,
                _ => 0.0,
            };
            let flight = slot.leg.least + pace * (slot.flight - slot.leg.least).max(0.0);
            let flight = flight.max(notice);
            let own = slot.earliest() + pace * (slot.start - slot.earliest()).max(0.0);
            let earliest = own.max(free + flight);
            gap += flight;
            if let Some((node, tie)) = node.zip(tie) {
                let is_fixed = vehicle.fixed() == task;
                let latest = match slot.latest() {
                    latest if !is_fixed || index > 0 => latest,
                    latest if tie.is_gated && !reached(vehicle.now, earliest + self.step) => {
                        latest.max(earliest)
                    }
                    // Robots' times are rough, so one that is there waits on for a partner that is late.
                    latest if vehicle.is_robot => latest.max(earliest),
                    _ => earliest,
                };
                let dwell = slot.site.dwell;
                lane.push(TiedStop { node, earliest, latest, dwell, gap, is_movable: !is_fixed });
                gap = 0.0;
            }
            gap += slot.site.dwell;
            free = earliest + slot.site.dwell;
        }
        self.steps += itinerary.stops as u64 / 2;
    }
}
