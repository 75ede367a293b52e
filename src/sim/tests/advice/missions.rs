//! Small random missions in which many tasks go undone, for every kind of cause.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::tests::{EVERY_STRATEGY, with};

/// Agents start within this of the origin on each axis, and no zone comes so near.
const HOME_GROUND: f64 = 100.0;

/// Tasks lie within this of the origin on each axis.
const BREADTH: f64 = 400.0;

pub(super) fn random_mission(seed: u64) -> Value {
    let mut draw = Draw(ChaCha8Rng::seed_from_u64(seed));
    let [has_limits, has_homes, has_needs, has_zones] = [0.7, 0.4, 0.3, 0.3].map(|it| draw.is(it));
    let fleet = draw.0.random_range(1..=4);
    let agents = Vec::from_iter((0..fleet).map(|no| draw.agent(no, has_limits, has_homes)));
    let tasks = Vec::from_iter((0..draw.0.random_range(2..=7)).map(|no| draw.task(no, has_needs)));
    let world = json!({
        "step": 1,
        "reuse_agents": draw.is(0.7),
        "range": draw.maybe(0.4, 30.0, 300.0),
        "duration": draw.maybe(0.15, 30.0, 120.0),
        "zone_margin": draw.maybe(0.5, 5.0, 12.0).filter(|_| has_zones),
        "arrival_tolerance": 0.5,
    });
    let auction = json!({
        "strategy": EVERY_STRATEGY[seed as usize % 4],
        "period": draw.maybe(0.15, 2.0, 12.0),
        "search_budget": 4000,
    });
    let mut mission =
        json!({ "world": world, "auction": auction, "agents": agents, "tasks": tasks });
    if draw.is(0.3) {
        mission["base"] = json!({ "position": [0, 0], "range": draw.maybe(0.7, 40.0, 250.0) });
    }
    if has_zones {
        mission["zones"] = draw.zones(&mission["tasks"][0]["position"]);
    }
    if draw.is(0.25) {
        let at = draw.whole(0.0, 40.0);
        let restart_at = draw.maybe(0.4, at + 2.0, at + 40.0);
        mission["faults"] =
            json!({ "crashes": [{ "agent": "a0", "at": at, "restart_at": restart_at }] });
    }
    if draw.is(0.1) {
        mission["world"]["min_height"] = json!(draw.whole(10.0, 30.0));
    }
    let zones = mission.get_mut("zones").and_then(Value::as_array_mut).into_iter().flatten();
    for zone in zones.filter(|zone| zone["kind"].is_null()) {
        let earliest = draw.maybe(0.25, 0.0, 50.0);
        zone["until"] = json!(earliest.map(|from| from + draw.whole(20.0, 120.0)));
        zone["earliest"] = json!(earliest);
    }
    if has_limits && draw.is(0.2) {
        mission["world"]["separation"] = json!(draw.whole(5.0, 15.0));
        // Vehicles get in each other's way where tasks share a site, or one is on a pad.
        let crowded = if draw.is(0.5) { "tasks" } else { "agents" };
        mission["tasks"][1]["position"] = mission[crowded][0]["position"].clone();
    }
    mission
}

struct Draw(ChaCha8Rng);

impl Draw {
    fn is(&mut self, chance: f64) -> bool {
        self.0.random_bool(chance)
    }

    fn whole(&mut self, least: f64, most: f64) -> f64 {
        self.0.random_range(least..=most).round()
    }

    fn maybe(&mut self, chance: f64, least: f64, most: f64) -> Option<f64> {
        self.is(chance).then(|| self.whole(least, most))
    }

    fn one_of(&mut self, values: &[f64]) -> f64 {
        *values.choose(&mut self.0).unwrap()
    }

    fn place(&mut self, within: f64) -> [f64; 2] {
        [(); 2].map(|()| self.whole(-within, within))
    }

    fn agent(&mut self, no: usize, has_limits: bool, has_home: bool) -> Value {
        let mut agent = json!({
            "id": format!("a{no}"),
            "position": self.place(HOME_GROUND),
            "success": self.one_of(&[1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.8, 0.5, 0.0]),
            "capabilities": Vec::from_iter(self.is(0.4).then_some("lamp")),
        });
        if has_limits {
            agent["max_speed"] = json!(self.whole(4.0, 15.0));
            agent["max_acceleration"] = json!(self.whole(1.0, 4.0));
        }
        if has_home {
            agent["return_to"] =
                if self.is(0.3) { json!(self.place(BREADTH)) } else { json!("start") };
            agent["return_by"] = json!(self.maybe(0.7, 60.0, 220.0));
        }
        agent
    }

    fn task(&mut self, no: usize, has_needs: bool) -> Value {
        let appears_at = self.maybe(0.4, 1.0, 50.0).unwrap_or(0.0);
        let time = self.whole(20.0, 110.0);
        let is_by = self.is(0.7);
        let need = if self.is(0.8) { "lamp" } else { "winch" };
        let task = json!({
            "id": format!("t{no}"),
            "position": self.place(BREADTH),
            "reward": self.one_of(&[3.0, 30.0, 100.0, 100.0, 100.0, 300.0, 1000.0, 1e6]),
            "cost_weight": self.one_of(&[0.05, 0.3, 1.0, 1.0, 10.0]),
            "appears_at": appears_at,
            "deadline": appears_at + time,
            "timing": if is_by { "by" } else { "at" },
            "time_weight": self.maybe(0.15, 1.0, 5.0).filter(|_| is_by),
            "earliest": self.maybe(0.2, appears_at, appears_at + time / 2.0),
            "commit_time": self.maybe(0.05, 0.0, appears_at + time / 2.0),
            "commit_radius": self.maybe(0.1, 50.0, 400.0),
            "requires": Vec::from_iter((has_needs && self.is(0.5)).then_some(need)),
        });
        let work = match self.0.random_range(0..10) {
            0 => json!({ "loiter": { "radius": self.whole(3.0, 15.0), "duration": 9 } }),
            1 => json!({ "velocity": self.place(6.0) }),
            2..6 => json!({ "service_time": self.whole(1.0, time / 2.0 - 1.0) }),
            _ => json!({}),
        };
        with(task, work)
    }

    /// A few round zones and perhaps a fence. Some missions wall the first task in, but for a narrow gate.
    fn zones(&mut self, first_task: &Value) -> Value {
        let mut zones = Vec::new();
        for _ in 0..self.0.random_range(1..=3) {
            let [x, y] = self.place(BREADTH);
            let radius = self.whole(30.0, 120.0);
            if x.abs().max(y.abs()) > HOME_GROUND + radius {
                zones.push(json!({ "circle": { "position": [x, y], "radius": radius } }));
            }
        }
        if self.is(0.3) {
            let fence = json!({ "position": [0, 0], "radius": self.whole(300.0, 500.0) });
            zones.push(json!({ "kind": "keep_in", "circle": fence }));
        }
        let [x, y] = [0, 1].map(|axis| first_task[axis].as_f64().unwrap());
        if self.is(0.5) && x.abs().max(y.abs()) > HOME_GROUND + 45.0 {
            let gate = self.one_of(&[0.001, 1.0, 4.0]);
            let half = [[40.0, gate], [40.0, 40.0], [-40.0, 40.0], [-40.0, -40.0], [40.0, -40.0]];
            let outer = half.into_iter().chain([[40.0, -gate]]);
            let inner = outer.clone().rev().map(|[x, y]| [0.8 * x, 0.8 * y]);
            let wall = outer.chain(inner).map(|[east, north]| [x + east, y + north]);
            zones.push(json!({ "polygon": Vec::from_iter(wall) }));
        }
        let named = |(no, zone)| with(zone, json!({ "id": format!("z{no}") }));
        zones.into_iter().enumerate().map(named).collect()
    }
}
