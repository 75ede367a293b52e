//! A circle is right to half a metre at any size, and what error is left is on the safe side.

use std::f64::consts::TAU;
use std::sync::Arc;

use gcaa_core::airspace::Airspace;
use gcaa_core::allocation::TaskStatus::{Completed, Expired};
use gcaa_core::mission::Vec3;
use gcaa_scenario::Scenario;
use gcaa_testing::{assert_says, seeded, with};
use proptest::prelude::*;
use serde_json::{Value, json};

use super::Flight;
use crate::Simulate;
use crate::tests::zones::{assert_no_breach, light, zoned};
use crate::tests::{EVERY_STRATEGY, Simulation, drone, is_all_done, reason, scenario};

/// A circle that is centred anywhere in the local frame, 100 km across, holds all of it at this radius.
const LARGEST: f64 = 1e5;

fn circle(id: &str, kind: &str, centre: Vec3, radius: f64) -> Value {
    json!({ "id": id, "kind": kind, "circle": { "position": [centre.x, centre.y], "radius": radius } })
}

fn polar(radius: f64, angle: f64) -> Vec3 {
    Vec3::new(angle.cos(), angle.sin(), 0.0) * radius
}

fn airspace(zones: &[Value], margin: f64, start: Vec3) -> Arc<Airspace> {
    let mut mission = zoned([drone("a", [start.x, start.y])], [(); 0], zones);
    mission["world"]["zone_margin"] = json!(margin);
    Arc::clone(&scenario(mission).mission.airspace)
}

/// Returns the least and the greatest distance of a path from the origin.
fn distances(path: &[Vec3]) -> [f64; 2] {
    let nearest = |line: &[Vec3]| {
        let along = line[1] - line[0];
        (line[0] + along * (-line[0].dot(&along) / along.norm_squared()).clamp(0.0, 1.0)).norm()
    };
    let least = path.windows(2).map(nearest).fold(f64::INFINITY, f64::min);
    [least, path.iter().map(Vec3::norm).fold(0.0, f64::max)]
}

/// Gives a radius, and the length that stands for a metre. On the unit square, that is a thousandth.
fn sizes() -> impl Strategy<Value = (f64, f64)> {
    let radius = |most: f64| (0.0..most.ln()).prop_map(f64::exp);
    prop_oneof![
        3 => radius(LARGEST).prop_map(|it| (it, 1.0)),
        1 => Just((LARGEST, 1.0)),
        1 => radius(500.0).prop_map(|it| (it * 1e-3, 1e-3)),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, ..seeded() })]

    #[test]
    fn what_is_just_inside_a_round_fence_is_reached_and_what_is_just_outside_is_not(
        (radius, metre) in sizes(), angle in 0.0..TAU, turn in 0.0..TAU,
    ) {
        let airspace = airspace(&[circle("c", "keep_in", Vec3::zeros(), radius)], 0.4 * metre, Vec3::zeros());
        let [inside, outside] = [-0.05, 0.05].map(|it| polar(radius + it * metre, angle));
        let start = polar(radius - 0.05 * metre, angle + turn);
        prop_assert_eq!(airspace.shortest_path(start, inside), Some(vec![start, inside]));
        prop_assert_eq!(airspace.shortest_path(start, outside), None);
        // The safety filter and the referee ask these.
        prop_assert!(airspace.within(0.0).allows(start, inside) && !airspace.within(0.0).allows(start, outside));
        prop_assert!(!airspace.within(0.1 * metre).allows(inside, inside));
        let exit = airspace.way_out(outside).unwrap()[1].corner;
        prop_assert!(exit.norm() < radius && (exit - outside).norm() <= 0.5 * metre);
    }

    #[test]
    fn a_path_around_a_circle_keeps_its_margin_and_little_more(
        (radius, metre) in sizes(), margin in 0.3..6.0, angle in 0.0..TAU, turn in 1.0..3.1, gap in 0.05..1.0,
    ) {
        let margin = margin * metre;
        let ends = |gap: f64| [angle, angle + turn].map(|it| polar(radius + gap, it));
        let [from, to] = ends(margin);
        let airspace = airspace(&[circle("c", "keep_out", Vec3::zeros(), radius)], margin, from);
        let [least, most] = distances(&airspace.shortest_path(from, to).unwrap());
        let error = if metre == 1.0 { 0.5 } else { margin };
        prop_assert!(least >= radius + 0.94 * margin && most <= radius + margin + error, "{least} {most}");
        let [from, to] = ends(gap * margin);
        prop_assert!(distances(&airspace.shortest_path(from, to).unwrap())[0] > radius);
        prop_assert_eq!(airspace.shortest_path(from, polar(radius - 0.05 * metre, angle)), None);
    }

    #[test]
    fn a_circle_is_drawn_so_that_it_forbids_no_less((radius, metre) in sizes()) {
        for (kind, start) in [("keep_in", 0.0), ("keep_out", 2.0 * radius)] {
            let airspace = airspace(&[circle("c", kind, Vec3::zeros(), radius)], metre, Vec3::x() * start);
            let ring = airspace.zones()[0].outline().concat();
            let ring = Vec::from_iter(ring.iter().chain(ring.first()).map(|it| Vec3::new(it.x, it.y, 0.0)));
            let [least, most] = distances(&ring).map(|it| (it - radius) / metre);
            let allowed = if kind == "keep_in" { -0.5..1e-6 } else { -1e-6..0.5 };
            prop_assert!(allowed.contains(&least) && allowed.contains(&most), "{kind}: {least} {most}");
        }
    }
}

/// With the others, the circle gets too few corners to be precise all the way round.
#[test]
fn a_gap_beside_a_large_circle_is_used_if_it_has_half_a_metre_to_spare() {
    let others =
        (1..40).map(|no| circle(&format!("c{no}"), "keep_out", polar(5e6, f64::from(no)), 9e3));
    let others = Vec::from_iter(others);
    for angle in [0.0, 0.03, 1.0] {
        let is_open = |gap: f64| {
            let beside = circle("beside", "keep_out", polar(LARGEST + gap + 5e4, angle), 5e4);
            let zones =
                [&[circle("c", "keep_out", Vec3::zeros(), LARGEST), beside], &others[..]].concat();
            let [from, to] = [-0.2, 0.2].map(|it| polar(LARGEST + 100.0, angle + it));
            let path = airspace(&zones, 2.0, from).shortest_path(from, to).unwrap();
            distances(&path)[1] < LARGEST + 200.0
        };
        assert!(is_open(4.5) && !is_open(3.7), "{angle}");
    }
}

#[test]
fn a_task_two_metres_inside_a_round_fence_is_done_and_one_outside_is_barred() {
    let case = include_str!("../../../../tests/cases/inside-round-fence.toml");
    let flown = case.parse::<Scenario>().unwrap().simulate().unwrap();
    assert_eq!([0, 1].map(|no| flown.tasks[no].status), [Completed, Expired]);
    assert_says(&reason(&flown.tasks[1]).text, &["outside the keep-in zone \"fence\""]);
    assert_no_breach(&flown);
}

#[test]
fn a_vehicle_works_half_a_metre_from_the_largest_circle_and_the_referee_sees_one_cross_it() {
    for (kind, side) in [("keep_in", -1.0), ("keep_out", 1.0)] {
        let at = |gap: f64, along: f64| {
            let point = polar(LARGEST + side * gap, 0.0327 + along / LARGEST);
            [point.x, point.y]
        };
        let zones = [circle("c", kind, Vec3::zeros(), LARGEST)];
        let tasks = [light("t", at(0.5, 0.0), 600.0), light("u", at(0.5, 1500.0), 600.0)];
        let mut mission = zoned([drone("a", at(30.0, -300.0))], tasks, &zones);
        mission["world"]["zone_margin"] = json!(1);
        for strategy in EVERY_STRATEGY {
            assert!(
                is_all_done(&Flight::faultless(strategy, &mission).result),
                "{kind} {strategy}"
            );
        }

        // It needs 6 m to stop.
        let velocity = polar(-6.0 * side, 0.0327);
        for (gap, breaches) in [(5.7, 1), (6.3, 0)] {
            let rushing =
                with(drone("a", at(gap, 0.0)), json!({ "velocity": [velocity.x, velocity.y] }));
            let mut mission = zoned([rushing], [(); 0], &zones);
            mission["world"] = json!({ "duration": 6, "zone_margin": 1 });
            let flown = Simulation::of("tour", mission).finish();
            assert_eq!(flown.safety.unwrap().breaches.len(), breaches, "{kind} {gap}");
        }
    }
}
