//! The mission so far, in bounded memory, so that a page opened late shows what one opened early does.

use gcaa_core::allocation::{AgentStatus, Allocation};
use gcaa_core::mission::{BaseSettings, Geodetic, Mission};
use geo::{BoundingRect, LineString, Simplify};
use serde::Serialize;

use super::frame::{Point, point, to_line};
use super::tiles::Tiles;

/// The curves cover the whole mission, ever more coarsely, in at most this many points.
const MAX_SCORES: usize = 1000;

/// After this many steps the trails are simplified, and every page is sent the history again.
const RECENT_STEPS: usize = 100;

/// A trail keeps the bends that are this share of its breadth.
const DETAIL: f32 = 1e-3;

/// Past these a trail loses its oldest bends. They are what a page can draw smoothly.
const MAX_TRAIL_POINTS: usize = 8000;
const POINTS_EACH: (usize, usize) = (8, 1000);

#[derive(Serialize)]
pub(super) struct History {
    origin: Option<Geodetic>,
    base: Option<BaseSettings>,
    in_field: bool,
    tiles: Option<Tiles>,
    /// Time, reward, cost and utility.
    scores: Vec<[f64; 4]>,
    /// Each vehicle's way before the latest steps.
    earlier: Vec<Vec<Point>>,
    /// Every vehicle's place at each of the latest steps.
    trails: Vec<Vec<Point>>,
    #[serde(skip)]
    is_removed: Vec<bool>,
    #[serde(skip)]
    spacing: f64,
    #[serde(skip)]
    latest: f64,
    #[serde(skip)]
    revision: u64,
}

impl History {
    pub fn new(mission: &Mission, in_field: bool, tiles: Option<Tiles>) -> Self {
        Self {
            origin: mission.world.origin,
            base: mission.base,
            in_field,
            tiles,
            scores: Vec::new(),
            earlier: vec![Vec::new(); mission.agents.len()],
            trails: Vec::new(),
            is_removed: Vec::new(),
            spacing: 0.0,
            latest: f64::NEG_INFINITY,
            revision: 0,
        }
    }

    pub fn push(&mut self, allocation: &Allocation) {
        // An agent that is added again starts somewhere else, and did not fly there.
        let is_removed = allocation.agents.iter().map(|agent| agent.status == AgentStatus::Removed);
        let was_removed = std::mem::replace(&mut self.is_removed, is_removed.collect());
        let is_back = |&no: &usize| was_removed[no] && !self.is_removed[no];
        for no in Vec::from_iter((0..was_removed.len()).filter(is_back)) {
            self.simplify();
            self.earlier.get_mut(no).into_iter().for_each(Vec::clear);
        }
        let time = allocation.time();
        if time <= std::mem::replace(&mut self.latest, time) {
            return;
        }
        // At time 0 nothing has been allocated yet.
        if time > 0.0 && self.scores.last().is_none_or(|last| time - last[0] >= self.spacing) {
            self.scores.push([time, allocation.reward, allocation.cost, allocation.utility]);
        }
        if self.scores.len() == MAX_SCORES {
            self.spacing = 2.0 * (time - self.scores[0][0]) / MAX_SCORES as f64;
            self.scores = self.scores.iter().step_by(2).copied().collect();
        }
        self.earlier.resize(allocation.agents.len(), Vec::new());
        if self.trails.len() == RECENT_STEPS {
            self.simplify();
        }
        let places =
            allocation.agents.iter().map(|agent| point(agent.position.unwrap_or_default()));
        self.trails.push(places.collect());
    }

    /// The line is empty if that page has had this revision.
    pub fn line(&self, sent: &mut Option<u64>) -> String {
        if sent.replace(self.revision) == Some(self.revision) {
            String::new()
        } else {
            to_line(self)
        }
    }

    fn simplify(&mut self) {
        let most =
            (MAX_TRAIL_POINTS / self.earlier.len().max(1)).clamp(POINTS_EACH.0, POINTS_EACH.1);
        for (no, trail) in self.earlier.iter_mut().enumerate() {
            let whole = LineString::from_iter(
                trail.drain(..).chain(self.trails.iter().filter_map(|step| step.get(no).copied())),
            );
            let breadth = whole.bounding_rect().map_or(0.0, |it| it.width().max(it.height()));
            let mut bends = whole.simplify(DETAIL * breadth).0;
            // A vehicle that has not moved leaves nothing to simplify by.
            bends.dedup();
            trail.extend(bends[bends.len().saturating_sub(most)..].iter().map(|at| [at.x, at.y]));
        }
        self.trails.clear();
        self.revision += 1;
    }
}

#[cfg(test)]
mod tests {
    use gcaa_core::allocation::{AgentAllocation, Progress};
    use gcaa_scenario::Scenario;

    use super::*;

    fn flown(steps: usize, place: impl Fn(f64) -> [f64; 3]) -> History {
        let scenario: Scenario = "[[agents]]\nid = 'a'\nposition = [0, 0]".parse().unwrap();
        let mut history = History::new(&scenario.mission, false, None);
        for time in (0..steps).map(|step| step as f64) {
            let mut allocation = Allocation::default();
            let mut agent = AgentAllocation::default();
            agent.position = Some(place(time));
            allocation.agents.push(agent);
            allocation.progress = Some(Progress { time, ..Default::default() });
            history.push(&allocation);
        }
        history
    }

    #[test]
    fn a_long_mission_keeps_its_start_and_its_bends_in_bounded_memory() {
        let corner = flown(5001, |time| [time.min(2550.0), (time - 2550.0).max(0.0), 0.0]);
        assert_eq!(corner.earlier[0], [[0.0, 0.0], [2550.0, 0.0], [2550.0, 2449.0]]);
        assert_eq!((corner.scores[0][0], corner.trails.len()), (1.0, 1));
        assert!(corner.scores.len() < MAX_SCORES && corner.scores.last().unwrap()[0] > 4980.0);

        assert_eq!(flown(301, |_| [1.0, 2.0, 0.0]).earlier[0], [[1.0, 2.0]]);
        let circles = flown(3001, |time| [time.cos(), time.sin(), 0.0]);
        assert_eq!(circles.earlier[0].len(), POINTS_EACH.1);
    }
}
