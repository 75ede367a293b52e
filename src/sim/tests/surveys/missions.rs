//! Random surveys.

use std::f64::consts::TAU;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

/// A concave field at any scale, with holes and zones, and 1 to 10 vehicles at its edge.
pub(super) fn random_mission(seed: u64) -> Value {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let size = *[40.0, 250.0, 250.0, 900.0].choose(rng).unwrap();
    let speed = rng.random_range(0.02..0.05) * size;
    let outline = star(rng, [0.0; 2], size, 6..16);
    let holes = (0..rng.random_range(0..=2))
        .map(|no| star(rng, [0.17 * size * f64::from(2 * no - 1), 0.0], 0.13 * size, 4..7));
    let rings = Vec::from_iter([outline].into_iter().chain(holes));
    let zones = Vec::from_iter((0..rng.random_range(0..=3)).map(|no| {
        // They are a third of a turn apart, so that they close nothing in.
        let (angle, out) = (TAU * f64::from(no) / 3.0 + rng.random_range(0.0..0.6), 0.55 * size);
        let (centre, radius) =
            ([out * angle.cos(), out * angle.sin()], size * rng.random_range(0.06..0.25));
        if rng.random_bool(0.5) {
            json!({ "id": format!("z{no}"), "circle": { "position": centre, "radius": radius } })
        } else {
            json!({ "id": format!("z{no}"), "polygon": star(rng, centre, radius, 4..8) })
        }
    }));
    let agents = Vec::from_iter((0..rng.random_range(1..=10)).map(|no| {
        json!({
            "id": format!("d{no}"), "position": [0.08 * size * f64::from(no - 5), -size],
            "max_speed": speed * rng.random_range(0.8..1.2), "max_acceleration": speed * rng.random_range(0.3..1.0),
        })
    }));
    let survey = json!({
        "id": "field", "polygons": [rings], "swath": size * rng.random_range(0.06..0.2),
        "overlap": *[0.0, 0.0, 0.2].choose(rng).unwrap(),
    });
    json!({ "auction": { "search_budget": 20_000 }, "agents": agents, "zones": zones, "surveys": [survey] })
}

/// Its corners go once round the centre, at between half the radius and all of it.
fn star(
    rng: &mut ChaCha8Rng,
    [x, y]: [f64; 2],
    radius: f64,
    corners: std::ops::Range<u32>,
) -> Vec<[f64; 2]> {
    let (count, first) = (rng.random_range(corners), rng.random_range(0.0..TAU));
    let corner = |at: u32| {
        let angle = first + TAU * (f64::from(at) + rng.random_range(0.0..0.5)) / f64::from(count);
        let out = radius * rng.random_range(0.5..1.0);
        [x + out * angle.cos(), y + out * angle.sin()]
    };
    (0..count).map(corner).collect()
}
