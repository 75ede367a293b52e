//! What the page is sent. It is the page's own format, which changes with the page.

use std::collections::VecDeque;

use geo::Coord;
use serde::Serialize;

use crate::Allocation;
use crate::airspace::{Zone, ZoneKind};
use crate::mission::{AgentNo, BaseSettings, Geodetic, Mission, Vec3};
use crate::world::Snapshot;

/// The curves cover the whole mission, ever more coarsely, in at most this many points.
const MAX_SCORES: usize = 1000;
const TRAIL_STEPS: usize = 200;
const PATH_POINTS: usize = 12;

type Point = [f32; 2];

#[derive(Serialize)]
pub(super) struct History {
    origin: Option<Geodetic>,
    base: Option<BaseSettings>,
    in_field: bool,
    /// Time, reward, cost and utility.
    scores: Vec<[f64; 4]>,
    /// Every vehicle's place at each of the latest steps.
    trails: VecDeque<Vec<Point>>,
    #[serde(skip)]
    spacing: f64,
    #[serde(skip)]
    latest: f64,
}

impl History {
    pub fn new(mission: &Mission, in_field: bool) -> Self {
        let start = mission.agents.iter().map(|agent| point(agent.start.position.into())).collect();
        Self {
            origin: mission.world.origin,
            base: mission.base,
            in_field,
            scores: Vec::new(),
            trails: [start].into(),
            spacing: 0.0,
            latest: 0.0,
        }
    }

    pub fn push(&mut self, allocation: &Allocation) {
        let time = allocation.time();
        if time <= std::mem::replace(&mut self.latest, time) {
            return;
        }
        if self.scores.last().is_none_or(|last| time - last[0] >= self.spacing) {
            self.scores.push([time, allocation.reward, allocation.cost, allocation.utility]);
        }
        if self.scores.len() == MAX_SCORES {
            self.spacing = 2.0 * (time - self.scores[0][0]) / MAX_SCORES as f64;
            self.scores = self.scores.iter().step_by(2).copied().collect();
        }
        self.trails.push_back(
            allocation
                .agents
                .iter()
                .map(|agent| point(agent.position.unwrap_or_default()))
                .collect(),
        );
        if self.trails.len() > TRAIL_STEPS {
            self.trails.pop_front();
        }
    }

    pub fn to_line(&self) -> String {
        to_line(self)
    }
}

#[derive(Serialize)]
struct Frame<'a> {
    allocation: &'a Allocation,
    /// Null if everyone hears everyone.
    links: Option<Vec<[AgentNo; 2]>>,
    paths: Vec<Vec<Point>>,
    /// Left out if they are those of the last frame.
    #[serde(skip_serializing_if = "Option::is_none")]
    zones: Option<Vec<Outline<'a>>>,
}

#[derive(Serialize)]
struct Outline<'a> {
    id: &'a str,
    kind: ZoneKind,
    rings: Vec<Vec<Point>>,
    /// Null where it has none.
    floor: f64,
    ceiling: f64,
}

impl<'a> Outline<'a> {
    fn of(Zone { id, kind, shape, floor, ceiling, .. }: &'a Zone) -> Self {
        let ring = |ring: Vec<Coord>| ring.into_iter().map(|at| point([at.x, at.y, 0.0])).collect();
        Self {
            id,
            kind: *kind,
            rings: shape.rings().into_iter().map(ring).collect(),
            floor: *floor,
            ceiling: *ceiling,
        }
    }
}

/// `zones_sent` is the checksum of those that this page has.
pub(super) fn line(snapshot: &Snapshot, zones_sent: &mut Option<u64>) -> String {
    let (zones, checksum) = (snapshot.airspace.zones(), snapshot.airspace.checksum());
    let is_rezoned = zones_sent.replace(checksum) != Some(checksum);
    let path = |path: Vec<Vec3>| path.into_iter().map(|at| point(at.into())).collect();
    to_line(&Frame {
        allocation: &snapshot.allocation,
        links: snapshot.link_pairs(),
        zones: is_rezoned.then(|| zones.iter().map(|zone| Outline::of(zone)).collect()),
        paths: snapshot.planned_paths(PATH_POINTS).into_iter().map(path).collect(),
    })
}

fn point([x, y, _]: [f64; 3]) -> Point {
    [x as f32, y as f32]
}

fn to_line(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("a frame has only text and numbers") + "\n"
}
