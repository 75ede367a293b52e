//! Judges flown paths against a scenario's own text. It uses none of the product's code.

use serde_json::Value;

/// A time, and where a vehicle then was.
pub type Sample = (f64, [f64; 3]);

/// Each step is judged at this many points.
const POINTS_IN_A_STEP: u32 = 4;

/// Returns the first thing that a vehicle did wrong.
pub fn fault(mission: &Value, tracks: &[Vec<Sample>]) -> Option<String> {
    let zones = Vec::from_iter(list(&mission["zones"]).map(Zone::read));
    let floor = Floor::read(mission);
    tracks.iter().enumerate().find_map(|(vehicle, track)| {
        let entered = between_steps(track).find_map(|(time, at)| {
            let zone = zones.iter().find(|zone| zone.forbids(time, at))?;
            Some(format!("vehicle {vehicle} was in zone {} at {time} s, at {at:?}", zone.id))
        });
        let low = || {
            track.iter().find(|(_, at)| floor.as_ref().is_some_and(|it| it.forbids(vehicle, *at)))
        };
        entered.or_else(|| {
            low().map(|(time, at)| format!("vehicle {vehicle} was too low at {time} s, at {at:?}"))
        })
    })
}

fn between_steps(track: &[Sample]) -> impl Iterator<Item = Sample> {
    track.windows(2).flat_map(|pair| {
        let [(start, from), (end, to)] = [pair[0], pair[1]];
        (0..=POINTS_IN_A_STEP).map(move |part| {
            let blend =
                |a: f64, b: f64| a + (b - a) * f64::from(part) / f64::from(POINTS_IN_A_STEP);
            (blend(start, end), [0, 1, 2].map(|axis| blend(from[axis], to[axis])))
        })
    })
}

struct Zone {
    id: String,
    keeps_in: bool,
    times: [f64; 2],
    heights: [f64; 2],
    corners: Vec<[f64; 2]>,
    circle: Option<([f64; 2], f64)>,
}

impl Zone {
    fn read(zone: &Value) -> Self {
        let span = |low: &str, high: &str| {
            [zone[low].as_f64().unwrap_or(f64::MIN), zone[high].as_f64().unwrap_or(f64::MAX)]
        };
        let circle = &zone["circle"];
        Self {
            id: zone["id"].to_string(),
            keeps_in: zone["kind"] == "keep_in",
            times: span("earliest", "until"),
            heights: span("floor", "ceiling"),
            corners: list(&zone["polygon"]).filter_map(spot).collect(),
            circle: spot(&circle["position"]).zip(circle["radius"].as_f64()),
        }
    }

    fn forbids(&self, time: f64, [x, y, z]: [f64; 3]) -> bool {
        let edges = self.corners.iter().zip(self.corners.iter().cycle().skip(1));
        let crossed = edges.filter(|([ax, ay], [bx, by])| {
            (*ay > y) != (*by > y) && x < ax + (y - ay) / (by - ay) * (bx - ax)
        });
        let is_covered = match self.circle {
            Some(([cx, cy], radius)) => (x - cx).hypot(y - cy) < radius,
            None => crossed.count() % 2 == 1,
        };
        let is_inside = is_covered && self.heights[0] <= z && z <= self.heights[1];
        self.times[0] <= time && time < self.times[1] && is_inside != self.keeps_in
    }
}

struct Floor {
    height: f64,
    /// A vehicle may be this far to the side of a pad or a task.
    reach: f64,
    pads: Vec<Vec<[f64; 2]>>,
    tasks: Vec<[f64; 2]>,
}

impl Floor {
    fn read(mission: &Value) -> Option<Self> {
        let world = &mission["world"];
        let tolerance = world["arrival_tolerance"].as_f64().unwrap_or(1e-3);
        let is_disturbed =
            mission["faults"]["disturbance"].is_number() || world["separation"].is_number();
        let pads = |agent: &Value| {
            ["position", "return_to"].iter().filter_map(|it| spot(&agent[it])).collect()
        };
        Some(Self {
            height: world["min_height"].as_f64()? - tolerance / 100.0,
            reach: if is_disturbed { 2.0 * tolerance } else { tolerance },
            pads: list(&mission["agents"]).map(pads).collect(),
            tasks: list(&mission["tasks"]).filter_map(|task| spot(&task["position"])).collect(),
        })
    }

    fn forbids(&self, vehicle: usize, [x, y, z]: [f64; 3]) -> bool {
        let mut places = self.pads[vehicle].iter().chain(&self.tasks);
        z < self.height && !places.any(|[px, py]| (x - px).hypot(y - py) <= self.reach)
    }
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn spot(value: &Value) -> Option<[f64; 2]> {
    Some([value[0].as_f64()?, value[1].as_f64()?])
}
