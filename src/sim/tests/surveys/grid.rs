//! Measures a survey's coverage on a grid, from the mission's JSON and where the vehicles really were. It shares no
//! code with what it checks.

use serde_json::Value;

use crate::tests::witness::{Point, is_inside, list, point};

/// The grid has about this many points along each side.
const SIDE: usize = 240;

/// The steps at which the vehicles were seen, with each one's position.
pub(super) type Tracks = Vec<(f64, Vec<Point>)>;

/// These are shares of the survey's area.
#[derive(Debug)]
pub(super) struct Measured {
    /// This much is outside the zones.
    pub open: f64,
    /// This much is outside the zones, and was passed over.
    pub covered: f64,
    /// This much was passed over, with what lies just inside a zone.
    pub seen: f64,
    /// Ground that was passed over three times counts twice here.
    pub again: f64,
}

pub(super) fn measure(mission: &Value, result: &Value, tracks: &Tracks) -> Measured {
    let survey = &mission["surveys"][0];
    let rings = match list(&survey["polygons"]).first() {
        Some(rings) => list(rings).to_vec(),
        None => vec![survey["polygon"].clone()],
    };
    let corners = Vec::from_iter(list(&rings[0]).iter().map(point));
    let [low, high] = [f64::min, f64::max]
        .map(|pick| [0, 1].map(|axis| corners.iter().map(|it| it[axis]).reduce(pick).unwrap()));
    let cell = [0, 1].map(|axis| (high[axis] - low[axis]) / SIDE as f64);
    // Each point is shifted within its cell, so that no row of them lies along the edge of a lane.
    let place = |at: [usize; 2]| {
        let shift = |axis: usize| (0.618_034 * at[1 - axis] as f64 + 0.3).fract();
        [0, 1].map(|axis| low[axis] + cell[axis] * (at[axis] as f64 + shift(axis)))
    };

    let half = survey["swath"].as_f64().unwrap() / 2.0;
    // Each point has its count of visits, and the agent and the time of the last.
    let mut visits = vec![[(0_u32, usize::MAX, 0.0); SIDE]; SIDE];
    for (agent, time, [a, b]) in flights(result, tracks) {
        let span = |axis: usize| {
            let index = |it: f64| ((it - low[axis]) / cell[axis]).max(0.0) as usize;
            index(a[axis].min(b[axis]) - half)..(index(a[axis].max(b[axis]) + half) + 1).min(SIDE)
        };
        let (dx, dy) = (b[0] - a[0], b[1] - a[1]);
        for at in span(0).flat_map(|column| span(1).map(move |row| [column, row])) {
            let [x, y] = place(at);
            let (x, y, length) = (x - a[0], y - a[1], dx.hypot(dy));
            let (along, across) = ((x * dx + y * dy) / length, (x * dy - y * dx) / length);
            if (0.0..=length).contains(&along) && across.abs() <= half {
                let (count, last, then) = visits[at[0]][at[1]];
                let is_new = last != agent || time - then > 2.0;
                visits[at[0]][at[1]] = (count + u32::from(is_new), agent, time);
            }
        }
    }

    let rings = Vec::from_iter(rings.iter().map(|ring| serde_json::json!({ "polygon": ring })));
    let zones = Vec::from_iter(list(&mission["zones"]).iter().filter(|it| it["until"].is_null()));
    let [mut all, mut open, mut covered, mut seen, mut again] = [0.0; 5];
    for at in (0..SIDE).flat_map(|column| (0..SIDE).map(move |row| [column, row])) {
        let [x, y] = place(at);
        if rings.iter().filter(|ring| is_inside(ring, [x, y, 0.0])).count() != 1 {
            continue;
        }
        let count = visits[at[0]][at[1]].0;
        all += 1.0;
        seen += f64::from(count.min(1));
        if !zones.iter().any(|zone| is_inside(zone, [x, y, 0.0])) {
            open += 1.0;
            covered += f64::from(count.min(1));
            again += f64::from(count.saturating_sub(1));
        }
    }
    Measured { open: open / all, covered: covered / all, seen: seen / all, again: again / all }
}

/// Lists each short flight that a vehicle made while it was said to be on a pass, with its agent and its time.
fn flights(result: &Value, tracks: &Tracks) -> Vec<(usize, f64, [Point; 2])> {
    let mut flights = Vec::new();
    for (agent, shown) in list(&result["agents"]).iter().enumerate() {
        for stop in list(&shown["route"]).iter().filter(|stop| stop["kind"] == "pass") {
            let [start, end] = ["start", "end"].map(|key| stop[key].as_f64().unwrap());
            for pair in tracks.windows(2).filter(|pair| pair[0].0 < end && start < pair[1].0) {
                let [(then, from), (now, to)] = [0, 1].map(|it| (pair[it].0, pair[it].1[agent]));
                let at = |time: f64| {
                    let share = (time.clamp(then, now) - then) / (now - then);
                    [0, 1, 2].map(|axis| from[axis] + share * (to[axis] - from[axis]))
                };
                flights.push((agent, now, [at(start), at(end)]));
            }
        }
    }
    flights
}
