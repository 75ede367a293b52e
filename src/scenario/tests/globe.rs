//! Zones on the globe are where they are written, out to the edge of the frame, and any error forbids more.

use gcaa_core::mission::Geodetic;
use gcaa_scenario::Scenario;
use gcaa_sim::Simulate;
use gcaa_testing::seeded;
use geo::{Destination, Geodesic, InterpolatePoint, Point};
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::zone_files::{block, feature, load_at};

/// A place this many metres on the forbidden side must be forbidden. Seven decimals of a degree are no finer.
const ROUNDING: f64 = 0.04;

/// A wall leans, and a prism that holds it from the ground to 120 m is this much thicker for each metre from the origin.
const LEAN: f64 = 120.0 / 6.3e6;

fn scenario(origin: Geodetic, start: Value, zone: Value) -> Scenario {
    let agents = [gcaa_testing::with(json!({ "id": "a" }), start)];
    let zones = [gcaa_testing::with(json!({ "id": "z" }), zone)];
    gcaa_testing::parsed(json!({ "world": { "origin": origin }, "agents": agents, "zones": zones }))
}

fn is_barred(scenario: &Scenario, at: Point, height: f64) -> bool {
    let origin = scenario.mission.world.origin.unwrap();
    let point = origin.localize(Geodetic { lat: at.y(), lon: at.x(), alt: origin.alt + height });
    scenario.mission.airspace.forbidding(point).is_some()
}

/// Checks both sides of a point on an edge, from which the zone's outside lies on this bearing.
#[track_caller]
fn assert_edge(scenario: &Scenario, on: Point, outwards: f64, height: f64, is_keep_in: bool) {
    let origin = scenario.mission.world.origin.unwrap();
    let distance = origin.localize(Geodetic { lat: on.y(), lon: on.x(), ..origin }).norm();
    let allowed = if is_keep_in { outwards + 180.0 } else { outwards };
    let beside = |metres| is_barred(scenario, Geodesic.destination(on, allowed, metres), height);
    assert!(beside(-ROUNDING), "it allows too much at {on:?}");
    assert!(!beside(0.25 + LEAN * distance), "it forbids too much at {on:?}");
}

fn kind(is_keep_in: bool) -> &'static str {
    if is_keep_in { "keep_in" } else { "keep_out" }
}

fn place(at: Point) -> Value {
    json!({ "lat": at.y(), "lon": (at.x() + 540.0) % 360.0 - 180.0 })
}

fn origins() -> impl Strategy<Value = Geodetic> {
    let lon = prop_oneof![-180.0..180.0, Just(179.99)];
    (-75.0..75.0, lon, 0.0..3000.0).prop_map(|(lat, lon, alt)| Geodetic { lat, lon, alt })
}

#[test]
fn a_raised_kml_edge_is_a_geodesic_and_a_clamped_one_follows_its_parallel() {
    let origin = Geodetic { lat: 56.99, lon: 25.6, alt: 150.0 };
    let kml = |mode: &str| {
        format!(
            "<kml><Placemark><Polygon><altitudeMode>{mode}</altitudeMode><outerBoundaryIs><LinearRing><coordinates>\
             25.35,57 25.85,57 25.85,57.1 25.35,57.1</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></kml>"
        )
    };
    // The geodesic is 28 m north of the parallel at its middle.
    let vertex =
        Geodesic.point_at_ratio_between(Point::new(25.35, 57.0), Point::new(25.85, 57.0), 0.5).y();
    for (mode, lat) in [("clampToGround", 57.0), ("relativeToGround", vertex)] {
        let scenario = load_at(origin, "[0, 0]", kml(mode), "").unwrap();
        assert_edge(&scenario, Point::new(25.6, lat), 180.0, 30.0, false);
    }
}

#[test]
fn a_long_flight_keeps_its_height_between_two_wide_zones() {
    let origin = Geodetic { lat: 53.1, lon: 8.1, alt: 45.0 };
    let area = block([7.6, 53.0], [8.6, 53.2]).map(|[lon, lat]| json!({ "lat": lat, "lon": lon }));
    let scenario = gcaa_testing::parsed::<Scenario>(json!({
        "world": { "origin": origin, "step": 2, "zone_margin": 2, "arrival_tolerance": 0.5 },
        "agents": [{ "id": "a", "lat": 53.1, "lon": 7.8, "alt": 110, "max_speed": 30, "max_acceleration": 3 }],
        "tasks": [{ "id": "t", "lat": 53.1, "lon": 8.45, "alt": 112, "reward": 1e6, "timing": "by", "deadline": 3000 }],
        "zones": [{ "id": "low", "polygon": area, "ceiling": 60 }, { "id": "high", "polygon": area, "floor": 72 }],
    }));
    let result = scenario.simulate().unwrap();
    assert!(result.reward > 0.0 && result.safety.unwrap().breaches.is_empty());
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, ..seeded() })]

    #[test]
    fn an_edge_is_straight_in_degrees(
        origin in origins(), size in 0.001..0.3_f64, share in 0.05..0.95_f64, height in 0.0..120.0, is_keep_in: bool, is_file: bool,
    ) {
        // The southern edge is a parallel, the eastern a meridian, and the third is slanted.
        let [north, east] = [size, size / origin.lat.to_radians().cos()];
        let at = |x: f64, y: f64| Point::new(origin.lon + x * east, origin.lat + y * north);
        let corners = [at(-1.0, -1.0), at(1.0, -1.0), at(1.0, 0.9)];
        let start = if is_keep_in { at(0.5, -0.5) } else { at(-0.5, 0.5) };
        let scenario = if is_file {
            let local = origin.localize(Geodetic { lat: start.y(), lon: start.x(), ..origin });
            let file = feature(json!({ "kind": kind(is_keep_in) }), &corners.map(Into::into));
            load_at(origin, &json!(local).to_string(), file.to_string(), "").unwrap()
        } else {
            scenario(origin, place(start), json!({ "kind": kind(is_keep_in), "polygon": corners.map(place) }))
        };
        for (from, to, outwards) in [(0, 1, 180.0), (1, 2, 90.0), (2, 0, 316.5)] {
            let on = corners[from] + (corners[to] - corners[from]) * share;
            assert_edge(&scenario, on, outwards, height, is_keep_in);
        }
    }

    #[test]
    fn a_circle_is_round_on_the_ellipsoid(
        origin in origins(), away in 0.0..25e3, radius in 10.0..24e3_f64, bearing in 0.0..360.0, height in 0.0..120.0, is_keep_in: bool,
    ) {
        let centre = Geodesic.destination(Point::new(origin.lon, origin.lat), 40.0, away);
        let start = if is_keep_in { centre } else { Geodesic.destination(centre, 0.0, radius + 99.0) };
        let circle = gcaa_testing::with(place(centre), json!({ "radius": radius }));
        let scenario = scenario(origin, place(start), json!({ "kind": kind(is_keep_in), "circle": circle }));
        let beside = |by: f64| {
            is_barred(&scenario, Geodesic.destination(centre, bearing, if is_keep_in { radius - by } else { radius + by }), height)
        };
        prop_assert!(beside(-ROUNDING) && !beside(0.25 + LEAN * (away + radius)));
    }

    #[test]
    fn a_floor_and_a_ceiling_are_level_across_the_whole_frame(
        origin in origins(), away in 0.0..49e3, bearing in 0.0..360.0, is_keep_in: bool,
    ) {
        let centre = Point::new(origin.lon, origin.lat);
        let start = json!({ "position": [0, 0, if is_keep_in { 90 } else { 0 }] });
        let circle = gcaa_testing::with(place(centre), json!({ "radius": 5e4 }));
        let scenario = scenario(origin, start, json!({ "kind": kind(is_keep_in), "circle": circle, "floor": 60, "ceiling": 120 }));
        let at = Geodesic.destination(centre, bearing, away);
        for (height, is_inside) in [(59.95, false), (60.05, true), (119.95, true), (120.05, false)] {
            prop_assert_eq!(is_barred(&scenario, at, height), is_inside != is_keep_in);
        }
    }
}
