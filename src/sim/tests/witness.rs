//! A witness watches a flight, and checks it against the mission's JSON. It shares no code with what it checks.

use serde_json::Value;

use super::auditor::{self, Loss};

pub(super) type Point = [f64; 3];

/// Each step is looked at this many times.
const LOOKS: usize = 5;

/// The judge lets noise take a vehicle off the spot for this share of its work, or just after a task with no service.
const STRAY_SHARE: f64 = 0.1;
const EARLY_SECONDS: f64 = 1.0;

/// A fleet is deadlocked if no vehicle moves for this many seconds, although one has work that it could go to.
const STANDSTILL: f64 = 120.0;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Offence {
    TooNear(usize, usize),
    InZone(usize, String),
    /// Its work on this task counted, although it was not there.
    OffTheSpot(usize, String),
    /// It is said to be home, and is not.
    OffThePad(usize),
    NeverHome(usize),
    Standstill,
    Endless,
    Stores(Loss),
}

pub(super) struct Witness {
    mission: Value,
    /// These are the times of the looks, with each vehicle's position.
    looks: Vec<(f64, Vec<Point>)>,
    velocities: Vec<Point>,
    /// The fleet was last seen to move, or to have no need to, at this look.
    stirred: usize,
}

impl Witness {
    pub fn new(mission: &Value) -> Self {
        Self { mission: mission.clone(), looks: Vec::new(), velocities: Vec::new(), stirred: 0 }
    }

    /// Takes each vehicle's position and velocity at the end of a step, and whether any is being kept waiting.
    pub fn watch(&mut self, time: f64, states: &[[Point; 2]], is_waiting: bool) -> Option<Offence> {
        let first_new = self.looks.len();
        match self.looks.last().cloned() {
            None => self.looks.push((time, states.iter().map(|it| it[0]).collect())),
            Some((before, starts)) => self.looks.extend((1..=LOOKS).map(|look| {
                let share = look as f64 / LOOKS as f64;
                let span = time - before;
                let at =
                    |no: usize| between([starts[no], self.velocities[no]], states[no], span, share);
                (before + share * span, (0..states.len()).map(at).collect())
            })),
        }
        self.velocities = states.iter().map(|it| it[1]).collect();
        let separation = self.mission["world"]["separation"].as_f64().unwrap_or(0.0);
        let (since, places) = &self.looks[self.stirred];
        if !is_waiting
            || places.iter().zip(states).any(|(&old, new)| distance(old, new[0]) > separation)
        {
            self.stirred = self.looks.len() - 1;
        } else if time - since > STANDSTILL {
            return Some(Offence::Standstill);
        }
        self.looks[first_new..].iter().find_map(|(_, places)| self.breach(places, separation))
    }

    /// Whether the agent has crashed, never to restart.
    pub fn has_died(&self, no: usize, now: f64) -> bool {
        let is_fatal = |crash: &Value| {
            crash["agent"] == self.mission["agents"][no]["id"]
                && crash["restart_at"].is_null()
                && crash["at"].as_f64().is_some_and(|at| at <= now)
        };
        list(&self.mission["faults"]["crashes"]).iter().any(is_fatal)
    }

    /// Checks what the result, as JSON, says was done.
    pub fn verdict(&self, result: &Value) -> Option<Offence> {
        let tolerance = self.mission["world"]["arrival_tolerance"].as_f64().unwrap_or(0.001);
        let (_, ends) = self.looks.last()?;
        if let Some(loss) = auditor::audit(&self.mission, result, Some(&self.looks)) {
            return Some(Offence::Stores(loss));
        }
        list(&result["agents"]).iter().enumerate().find_map(|(no, agent)| {
            let is_false = |stop: &&Value| {
                stop["kind"] != "station"
                    && stop["kind"] != "pass"
                    && !self.was_there(no, stop, tolerance)
            };
            if let Some(stop) = list(&agent["route"]).iter().find(is_false) {
                return Some(Offence::OffTheSpot(no, stop["task"].as_str()?.into()));
            }
            let home = agent.get("home").filter(|home| !home.is_null())?;
            if home["arrival"].is_null() {
                // A mission does not wait for an agent that is not answering.
                return (agent["status"] != "missing").then_some(Offence::NeverHome(no));
            }
            (distance(ends[no], point(&home["position"])) > tolerance)
                .then_some(Offence::OffThePad(no))
        })
    }

    fn was_there(&self, no: usize, stop: &Value, tolerance: f64) -> bool {
        let task = list(&self.mission["tasks"]).iter().find(|it| it["id"] == stop["task"]).unwrap();
        let task = if stop["kind"] == "pickup" { &task["pickup"] } else { task };
        let [start, end] = ["start", "end"].map(|key| stop[key].as_f64().unwrap());
        let radius = task["loiter"]["radius"].as_f64().unwrap_or(0.0);
        let from = if start == end { start - EARLY_SECONDS } else { start };
        // The moment itself may fall between two looks.
        let gap = self.looks[1].0 - self.looks[0].0;
        let looks = self.looks.iter().filter(|(time, _)| (from - gap..=end + gap).contains(time));
        let errors = looks
            .map(|(_, places)| (distance(places[no], point(&task["position"])) - radius).abs());
        let (all, on_the_spot) = errors.fold((0.0, 0.0), |(all, on), error| {
            (all + 1.0, on + if error <= tolerance { 1.0 } else { 0.0 })
        });
        on_the_spot > 0.0 && (start == end || on_the_spot + 2.0 >= (1.0 - STRAY_SHARE) * all)
    }

    fn breach(&self, places: &[Point], separation: f64) -> Option<Offence> {
        places.iter().enumerate().find_map(|(no, &place)| {
            if let Some(other) =
                places[..no].iter().position(|&it| distance(it, place) < separation)
            {
                return Some(Offence::TooNear(other, no));
            }
            let is_broken = |zone: &&Value| is_inside(zone, place) != (zone["kind"] == "keep_in");
            let zone = list(&self.mission["zones"]).iter().find(is_broken)?;
            Some(Offence::InZone(no, zone["id"].as_str()?.into()))
        })
    }
}

pub(super) fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub(super) fn point(value: &Value) -> Point {
    [0, 1, 2].map(|axis| value[axis].as_f64().unwrap_or(0.0))
}

pub(super) fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2])
}

/// Hermite's interpolation between two positions with their velocities.
fn between([from, leaving]: [Point; 2], [to, arriving]: [Point; 2], span: f64, t: f64) -> Point {
    let blend = t * t * (3.0 - 2.0 * t);
    [0, 1, 2].map(|axis| {
        let bend = leaving[axis] * (1.0 - t) - arriving[axis] * t;
        from[axis] + (to[axis] - from[axis]) * blend + bend * t * (1.0 - t) * span
    })
}

/// A point is inside a polygon if a ray from it crosses an odd number of edges.
pub(super) fn is_inside(zone: &Value, [x, y, _]: Point) -> bool {
    if let Some(radius) = zone["circle"]["radius"].as_f64() {
        return distance(point(&zone["circle"]["position"]), [x, y, 0.0]) < radius;
    }
    let corners = Vec::from_iter(list(&zone["polygon"]).iter().map(point));
    let edges = corners.iter().zip(corners.iter().cycle().skip(1));
    let is_crossed = |(a, b): &(&Point, &Point)| {
        (a[1] > y) != (b[1] > y) && x < a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0])
    };
    edges.filter(is_crossed).count() % 2 == 1
}
