//! Random missions with timed zones or a minimum height, at three scales, with and without a separation and wind.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::tests::EVERY_STRATEGY;

/// The site is this many metres across, before it is scaled.
const SIDE: f64 = 400.0;

/// A third of the missions with one of these have the other too.
#[derive(Clone, Copy, PartialEq)]
pub enum Limit {
    Times,
    Height,
}

struct Generator {
    rng: ChaCha8Rng,
    /// Every length is multiplied by this.
    scale: f64,
    /// Pads and tasks keep clear of these circles, which hold the zones that stand at the start or for ever.
    taken: Vec<([f64; 2], f64)>,
}

/// A task whose id begins with "easy" has a deadline long after the last zone has ended.
pub fn random_mission(seed: u64, limit: Limit) -> Value {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let scale = *[1.0, 1.0, 1.0 / SIDE, 25.0].choose(&mut rng).unwrap();
    let has_both = rng.random_bool(0.33);
    let [has_times, has_height] = [Limit::Times, Limit::Height].map(|it| has_both || it == limit);
    let [is_windy, is_separated, returns] = [0.4, 0.4, 0.6].map(|chance| rng.random_bool(chance));
    let mut mission = json!({
        "world": {
            "step": *[0.25, 0.5, 0.5].choose(&mut rng).unwrap(),
            "reuse_agents": true,
            "arrival_tolerance": scale * if is_windy { 2.0 } else { 0.5 },
            "zone_margin": scale * 3.0,
            "separation": is_separated.then_some(8.0 * scale),
            "min_height": has_height.then_some(scale * rng.random_range(15.0..40.0)),
        },
        "auction": { "strategy": EVERY_STRATEGY[seed as usize % 4], "search_budget": 5000, "period": 1 },
    });
    if is_windy {
        let noise = scale * rng.random_range(0.1..0.5);
        mission["faults"] = json!({
            "seed": seed,
            "position_noise": noise,
            "velocity_noise": noise / 10.0,
            "disturbance": scale * rng.random_range(0.0..0.15),
        });
    }
    let lasting = rng.random_range(0..3);
    let timed = if has_times { rng.random_range(1..=4) } else { 0 };
    let (agents, tasks) = (rng.random_range(1..=4), rng.random_range(2..=8));
    let mut generator = Generator { rng, scale, taken: Vec::new() };
    let mut zones = Vec::from_iter((0..lasting).map(|no| generator.lasting_zone(no)));
    let pads = Vec::from_iter((0..agents).map(|_| generator.place(20.0)));
    zones.extend((0..timed).map(|no| generator.timed_zone(no, &pads, has_height)));
    let agent = |(no, &pad)| generator.agent(no, pad, returns);
    mission["agents"] = pads.iter().enumerate().map(agent).collect();
    mission["tasks"] = (0..tasks).map(|no| generator.task(no, has_height)).collect();
    mission["zones"] = json!(zones);
    mission
}

impl Generator {
    /// Returns a free place, and keeps later ones `room` from it.
    fn place(&mut self, room: f64) -> [f64; 2] {
        loop {
            let at @ [x, y] = [(); 2].map(|()| self.rng.random_range(0.0..SIDE));
            if self.taken.iter().all(|([cx, cy], radius)| (x - cx).hypot(y - cy) > radius + room) {
                self.taken.push((at, room));
                return at;
            }
        }
    }

    /// Returns a circle or a rectangle that lies within `size` of its centre.
    fn shape(&mut self, [x, y]: [f64; 2], size: f64) -> Value {
        if self.rng.random_bool(0.4) {
            let centre = [x, y].map(|it| it * self.scale);
            return json!({ "circle": { "position": centre, "radius": size * self.scale } });
        }
        let (turned, spread) = (self.rng.random_range(0.0..3.0), self.rng.random_range(0.1..1.5));
        let half = std::f64::consts::PI;
        let corner =
            |angle: f64| [x + size * angle.cos(), y + size * angle.sin()].map(|it| it * self.scale);
        json!({ "polygon": ([0.0, spread, half, half + spread].map(|it| corner(turned + it))) })
    }

    fn lasting_zone(&mut self, no: usize) -> Value {
        let size = self.rng.random_range(10.0..45.0);
        let centre = self.place(size + 8.0);
        let mut zone = self.shape(centre, size);
        zone["id"] = json!(format!("lasting {no}"));
        zone
    }

    /// One that is over a pad begins late enough for the vehicle to leave.
    fn timed_zone(&mut self, no: usize, pads: &[[f64; 2]], has_height: bool) -> Value {
        let centre @ [x, y] = [(); 2].map(|()| self.rng.random_range(0.0..SIDE));
        let keeps_in = no == 0 && self.rng.random_bool(0.2);
        let size = if keeps_in { 250.0 } else { self.rng.random_range(30.0..170.0) };
        let mut zone = self.shape(centre, size);
        let is_over_pad =
            keeps_in || pads.iter().any(|[px, py]| (x - px).hypot(y - py) < size + 10.0);
        let earliest = match is_over_pad {
            true => self.rng.random_range(100.0..160.0),
            false => self.rng.random_range(-30.0..120.0_f64).max(0.0),
        };
        if keeps_in {
            let centre = [0.5 * SIDE * self.scale; 2];
            zone = json!({ "kind": "keep_in", "circle": { "position": centre, "radius": 0.55 * SIDE * self.scale } });
        } else if has_height && self.rng.random_bool(0.3) {
            zone["ceiling"] = json!(self.scale * self.rng.random_range(10.0..60.0));
        }
        zone["id"] = json!(format!("timed {no}"));
        zone["earliest"] = json!(earliest);
        zone["until"] = json!(earliest + self.rng.random_range(40.0..150.0));
        zone
    }

    fn agent(&mut self, no: usize, pad: [f64; 2], returns: bool) -> Value {
        json!({
            "id": format!("d{no}"),
            "position": pad.map(|it| it * self.scale),
            "max_speed": self.scale * self.rng.random_range(8.0..16.0),
            "max_acceleration": self.scale * self.rng.random_range(2.0..4.0),
            "return_to": returns.then_some("start"),
        })
    }

    fn task(&mut self, no: usize, has_height: bool) -> Value {
        let [x, y] = self.place(8.0);
        let z = if has_height { self.rng.random_range(-10.0..60.0_f64).max(0.0) } else { 0.0 };
        let is_easy = self.rng.random_bool(0.6);
        let mut task = json!({
            "id": format!("{} {no}", if is_easy { "easy" } else { "tight" }),
            "position": ([x, y, z].map(|it| it * self.scale)),
            "reward": 1000,
            "cost_weight": *[0.02, 0.5].choose(&mut self.rng).unwrap() / self.scale.powi(2),
            "max_agents": 1,
            "timing": if is_easy || self.rng.random_bool(0.5) { "by" } else { "at" },
            "deadline": if is_easy { 1200.0 } else { self.rng.random_range(60.0..300.0) },
        });
        if task["timing"] == "by" {
            task["time_weight"] = json!(self.rng.random_range(0.3..2.0));
        }
        match self.rng.random_range(0..10) {
            0 if !is_easy => {
                task["loiter"] = json!({ "radius": 10.0 * self.scale, "duration": 20 })
            }
            1..=3 => task["service_time"] = json!(self.rng.random_range(2.0..25.0)),
            4 => task["appears_at"] = json!(self.rng.random_range(0.0..50.0)),
            5 if is_easy => task["earliest"] = json!(self.rng.random_range(0.0..200.0)),
            _ => {}
        }
        task
    }
}
