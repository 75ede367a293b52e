//! Random missions in which vehicles get in each other's way: shared sites, close pads, lanes and wind.
//!
//! A layout is drawn in separations, and then scaled.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

type Point = [f64; 2];

/// Each yard is this many separations square. The first has its lower left corner at the origin.
const YARD: f64 = 12.0;

struct Layout {
    /// Vehicles keep inside this outline, if there is one.
    fence: Vec<Point>,
    /// Pads are in the yards, which are given by their lower left corners.
    yards: Vec<Point>,
    /// Sites are in the yards, or at these points in the lanes.
    narrow_sites: Vec<Point>,
    /// A flight from end to end is about this long.
    breadth: f64,
}

/// Returns the mission with no separation, and with one and twice the time.
pub fn random_missions(seed: u64) -> [Value; 2] {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let separation = *[1.0, 5.0, 10.0, 10.0, 20.0].choose(rng).unwrap();
    // The smallest are indoor robots, which are slower too.
    let scale = if separation == 1.0 { 0.15 } else { 1.0 };
    let layout = layout(rng);
    let scaled = |[x, y]: Point| [x * separation, y * separation];
    let has_wind = rng.random_bool(0.5);
    let noise = if has_wind && rng.random_bool(0.5) {
        separation * rng.random_range(0.01..0.04)
    } else {
        0.0
    };
    let size = rng.random_range(2..=8);
    let pads = pads(&layout, size, rng.random_range(1.1..1.5) + 4.0 * noise / separation, rng);
    let strategy = ["tour", "trade", "tour", "cbba", "gcaa"][seed as usize % 5];
    let returns = rng.random_bool(0.7);
    let agents = Vec::from_iter(pads.iter().enumerate().map(|(no, &pad)| {
        json!({
            "id": format!("d{no}"),
            "position": scaled(pad),
            "max_speed": scale * rng.random_range(8.0..15.0),
            "max_acceleration": scale * rng.random_range(2.0..4.0),
            "capabilities": [format!("d{no}")],
            "return_to": returns.then_some("start"),
        })
    }));

    let sites =
        Vec::from_iter((0..rng.random_range(1..=size + 1)).map(
            |_| {
                match rng.random_range(0..10) {
                    0 => *pads.choose(rng).unwrap(),
                    1..=2 if !layout.narrow_sites.is_empty() => {
                        *layout.narrow_sites.choose(rng).unwrap()
                    }
                    _ => layout
                        .yards
                        .choose(rng)
                        .unwrap()
                        .map(|it| it + rng.random_range(1.0..YARD - 1.0)),
                }
            },
        ));
    let count = rng.random_range(size..=2 * size);
    let crossing = layout.breadth * separation / (8.0 * scale) + 10.0;
    let allowed = 3.0 * crossing + 100.0;
    let mut bookings = Vec::from_iter((1..=4).map(|slot| allowed * f64::from(slot) / 4.0));
    bookings.shuffle(rng);
    let tasks = Vec::from_iter((0..count).map(|no| {
        let position = sites.choose(rng).unwrap().map(|it| it + rng.random_range(-0.1..0.1));
        let booking = rng.random_bool(0.15).then(|| bookings.pop()).flatten();
        json!({
            "id": format!("t{no}"),
            "position": scaled(position),
            "reward": 1000,
            "cost_weight": *[0.05, 0.05, 1.0].choose(rng).unwrap() / (scale * scale),
            "timing": if booking.is_some() { "at" } else { "by" },
            "deadline": booking.unwrap_or(allowed * rng.random_range(0.7..1.0)),
            "service_time": *[0.0, 5.0, 10.0, 20.0].choose(rng).unwrap(),
            "requires": Vec::from_iter(rng.random_bool(0.7).then(|| format!("d{}", rng.random_range(0..size)))),
        })
    }));

    let fence = Vec::from_iter(layout.fence.into_iter().map(scaled));
    let free = json!({
        "world": {
            "step": *[0.25, 0.5, 0.5, 0.5].choose(rng).unwrap(),
            "range": rng.random_bool(0.3).then_some(160.0 * scale + 2.0 * separation),
            "reuse_agents": true,
            "arrival_tolerance": (0.05 * separation).max(if has_wind { 0.5 * scale } else { 0.0 }).max(4.0 * noise),
            "zone_margin": (0.1 * separation).max(3.0 * noise),
        },
        "auction": { "strategy": strategy, "search_budget": 5000, "period": 2 },
        "zones": Vec::from_iter((!fence.is_empty()).then(|| json!({ "id": "fence", "kind": "keep_in", "polygon": fence }))),
        "agents": agents,
        "tasks": tasks,
        "faults": {
            "seed": seed,
            "loss": if rng.random_bool(0.2) { 0.2 } else { 0.0 },
            "disturbance": if has_wind { scale * rng.random_range(0.05..0.3) } else { 0.0 },
            "position_noise": noise,
            "velocity_noise": noise / 4.0,
        },
    });
    let mut apart = free.clone();
    apart["world"]["separation"] = json!(separation);
    for task in apart["tasks"].as_array_mut().unwrap() {
        task["deadline"] = json!(2.0 * task["deadline"].as_f64().unwrap());
    }
    [free, apart]
}

/// Open ground, or yards with lanes that fit one vehicle: one that joins them, perhaps with a bay, and a blind alley.
fn layout(rng: &mut impl Rng) -> Layout {
    let length = rng.random_range(4.0..30.0);
    let far = YARD + length;
    let yards = vec![[0.0, 0.0], [far, 0.0]];
    let breadth = far + YARD;
    if rng.random_bool(0.25) {
        return Layout { fence: Vec::new(), yards, narrow_sites: Vec::new(), breadth };
    }
    let half = rng.random_range(0.3..0.5);
    let middle = rng.random_range(2.0..YARD - 2.0);
    let [low, high] = [middle - half, middle + half];
    let mut narrow_sites = vec![[YARD + length * rng.random_range(0.1..0.9), middle]];
    let mut fence =
        vec![[0.0, 0.0], [YARD, 0.0], [YARD, low], [far, low], [far, 0.0], [breadth, 0.0]];
    if rng.random_bool(0.4) {
        let end = breadth + rng.random_range(2.0..8.0);
        fence.extend([[breadth, low], [end, low], [end, high], [breadth, high]]);
        narrow_sites.push([end - 0.5, middle]);
    }
    fence.extend([[breadth, YARD], [far, YARD], [far, high]]);
    if rng.random_bool(0.5) {
        let bay = YARD + length * rng.random_range(0.3..0.7);
        let back = middle + rng.random_range(1.7..2.5);
        fence.extend([
            [bay + half, high],
            [bay + half, back],
            [bay - half, back],
            [bay - half, high],
        ]);
    }
    fence.extend([[YARD, high], [YARD, YARD], [0.0, YARD]]);
    Layout { fence, yards, narrow_sites, breadth }
}

/// Rows of up to four pads, in one yard or both.
fn pads(layout: &Layout, count: usize, pitch: f64, rng: &mut impl Rng) -> Vec<Point> {
    let in_first = rng.random_range(0..=count);
    let groups = [in_first, count - in_first].into_iter().zip(&layout.yards);
    let groups = groups.flat_map(|(count, &[x, y])| {
        let [left, bottom] = [x + rng.random_range(1.5..5.0), y + rng.random_range(1.5..8.0)];
        (0..count).map(move |no| [left + pitch * (no % 4) as f64, bottom + pitch * (no / 4) as f64])
    });
    groups.collect()
}
