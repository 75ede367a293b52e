use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::airspace::{Airspace, Shape, ZoneKind};
use gcaa_core::mission::Vec3;
use gcaa_scenario::Scenario;
use gcaa_sim::world::clearance_warnings;
use gcaa_testing::{assert_near, assert_says, seeded};
use geo::Area;
use proptest::prelude::*;
use serde_json::{Value, json};

/// At this origin a thousandth of a degree is 111.41 m north, and 55.80 m east.
const START: &str = "[world]\norigin = { lat = 60, lon = 10 }\n[[agents]]\nid = \"a\"\nposition = [0, 0]\n[[zones]]\n";

fn read(keys: &str, file: impl ToString) -> Result<Arc<Airspace>, Error> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("site.json"), file.to_string()).unwrap();
    std::fs::write(folder.path().join("mission.toml"), format!("{START}{keys}")).unwrap();
    let scenario = Scenario::load(folder.path().join("mission.toml"))?;
    for again in [scenario.to_json(), scenario.to_toml()] {
        assert_eq!(again.parse::<Scenario>().unwrap().mission, scenario.mission);
    }
    Ok(Arc::clone(&scenario.mission.airspace))
}

fn forbidding(airspace: &Airspace, [x, y, z]: [f64; 3]) -> Option<&str> {
    airspace.forbidding(Vec3::new(x, y, z)).map(|zone| &*zone.id)
}

/// Returns a closed ring. The arguments are thousandths of a degree from the origin, longitude first.
fn square([west, south]: [f64; 2], side: f64) -> Value {
    let corners = [[0.0, 0.0], [side, 0.0], [side, side], [0.0, side], [0.0, 0.0]];
    json!(corners.map(|[east, north]| [
        10.0 + (west + east) / 1e3,
        60.0 + (south + north) / 1e3,
        7.0
    ]))
}

fn feature(properties: Value, kind: &str, coordinates: Value) -> Value {
    json!({ "type": "Feature", "properties": properties, "geometry": { "type": kind, "coordinates": coordinates } })
}

#[test]
fn a_polygon_means_the_same_either_way_round_closed_or_not() {
    let forms = [
        "[[10, 10], [40, 10], [40, 30]]",
        "[[40, 30], [40, 10], [10, 10], [40, 30]]",
        "[[10, 10, 0], [10, 10], [40, 10], [40, 30]]",
    ];
    for corners in forms {
        let airspace = read(&format!("id = \"z\"\npolygon = {corners}"), "").unwrap();
        let Shape::Polygons(polygons) = &airspace.zones()[0].shape else { panic!() };
        assert_eq!((polygons.signed_area(), airspace.zones()[0].shape.corners()), (300.0, 3));
    }
    let on_globe = "id = \"z\"\npolygon = [{ lat = 60.001, lon = 10 }, { lat = 60.001, lon = 10.001 }, { lat = 60.002, lon = 10 }]";
    let airspace = read(on_globe, "").unwrap();
    assert_eq!(
        [[5.0, 115.0, 0.0], [5.0, 110.0, 0.0]].map(|at| forbidding(&airspace, at)),
        [Some("z"), None]
    );
}

#[test]
fn geojson_gives_polygons_with_holes_circles_and_one_area_to_keep_in() {
    let features = [
        feature(
            json!({ "Name": "yard", "kind": "building", "ceiling": "25" }),
            "Polygon",
            json!([square([1.0, 1.0], 3.0), square([2.0, 2.0], 1.0)]),
        ),
        feature(
            json!({ "name": "yard", "radius": 20, "floor": null }),
            "Point",
            json!([9.998, 60]),
        ),
        feature(json!({ "kind": "keep-in" }), "Polygon", json!([square([-5.0, -5.0], 10.0)])),
        feature(json!({ "kind": "keep_in" }), "MultiPolygon", json!([[square([4.0, -1.0], 10.0)]])),
    ];
    let airspace = read(
        "path = \"site.json\"\nceiling = 90",
        json!({ "type": "FeatureCollection", "features": features }),
    )
    .unwrap();
    let zones = Vec::from_iter(airspace.zones().iter().map(|it| (&*it.id, it.kind, it.ceiling)));
    assert_eq!(
        zones,
        [
            ("yard", ZoneKind::KeepOut, 25.0),
            ("yard-2", ZoneKind::KeepOut, 90.0),
            ("site-3", ZoneKind::KeepIn, 90.0)
        ]
    );
    let points = [
        [70.0, 130.0, 0.0],
        [70.0, 130.0, 26.0],
        [140.0, 280.0, 0.0],
        [-100.0, 0.0, 0.0],
        [700.0, 0.0, 0.0],
        [700.0, -200.0, 0.0],
    ];
    assert_eq!(
        points.map(|at| forbidding(&airspace, at)),
        [Some("yard"), None, None, Some("yard-2"), None, Some("site-3")]
    );
    assert_eq!(airspace.shortest_path(Vec3::zeros(), Vec3::x() * 700.0).unwrap().len(), 2);
}

#[test]
fn the_curve_of_the_earth_opens_no_gap_under_a_zone_or_between_two() {
    let ground =
        read("id = \"z\"\nfloor = 0\ncircle = { position = [5000, 0], radius = 99 }", "").unwrap();
    assert_eq!(forbidding(&ground, [5000.0, 0.0, -2.0]), Some("z"));
    // The small field shares part of the large one's southern edge.
    let fields = [square([-10.0, -1.0], 40.0), square([5.0, -4.0], 3.0)];
    let file = json!({ "type": "FeatureCollection", "features": fields.map(|it| feature(json!({}), "Polygon", json!([it]))) });
    let site = read("path = \"site.json\"\nkind = \"keep_in\"", file).unwrap();
    assert!(site.shortest_path(Vec3::zeros(), Vec3::new(360.0, -300.0, 0.0)).is_some());
}

#[test]
fn numbering_a_repeated_name_takes_no_other_zones() {
    let zone = |name| feature(json!({ "name": name }), "Polygon", json!([square([1.0, 1.0], 1.0)]));
    let file = json!({ "type": "FeatureCollection", "features": (["a", "a", "a-2"].map(zone)) });
    let site = read("path = \"site.json\"", file).unwrap();
    assert_eq!(Vec::from_iter(site.zones().iter().map(|zone| &*zone.id)), ["a", "a-2", "a-2-2"]);
}

#[test]
fn a_plans_fence_has_latitude_first_and_says_what_to_keep_in() {
    let corners = json!([[59.999, 9.99], [59.999, 10.01], [60.005, 10.01], [60.005, 9.99]]);
    let circle = json!({ "circle": { "center": [60.002, 10], "radius": 30 }, "inclusion": false, "version": 1 });
    let fence = json!({ "polygons": [{ "inclusion": true, "polygon": corners, "version": 1 }], "circles": [circle], "version": 2 });
    let airspace = read(
        "id = \"fence\"\npath = \"site.json\"",
        json!({ "fileType": "Plan", "geoFence": fence }),
    )
    .unwrap();
    let points = [[0.0, 222.0, 0.0], [0.0, 260.0, 0.0], [0.0, -115.0, 0.0], [550.0, 0.0, 0.0]];
    assert_eq!(
        points.map(|at| forbidding(&airspace, at)),
        [Some("fence-2"), None, Some("fence-1"), None]
    );
    let first_version = read(
        "path = \"site.json\"",
        json!({ "fileType": "Plan", "geoFence": { "polygon": corners, "version": 1 } }),
    );
    assert_eq!(first_version.unwrap().zones()[0].shape, airspace.zones()[0].shape);
}

#[test]
fn a_bad_zone_is_refused_with_its_place_and_cause() {
    let many = json!(Vec::from_iter((0..10_001).map(|x| [x, x % 2 + 5])));
    let cases = [
        (
            "polygon = [[10, 10], [20, 20], [20, 10], [10, 20]]",
            "line 8: zones[0].polygon: it crosses itself",
        ),
        ("polygon = [[10, 10], [20, 20]]", "at least three different corners"),
        ("polygon = [[10, 10], [20, 20], [30, 30]]", "zones[0].polygon: it"),
        (
            "polygon = [[10, 10], [20, 20], [30, 10, 5]]",
            "zones[0].polygon[2]: a zone's outline has no height",
        ),
        ("polygon = [[10, 10], [20, 20], [30, nan]]", "polygon[2]: NaN is not a finite number"),
        (
            "polygon = [[-5, -5], [20, -5], [0, 20]]",
            "line 3: agents[0]: it starts inside the keep-out zone \"z\"",
        ),
        (
            "kind = \"keep_in\"\ncircle = { position = [50, 0], radius = 10 }",
            "it starts outside the keep-in zone \"z\"",
        ),
        ("kind = \"keepout\"", "did you mean \"keep_out\"?"),
        ("circle = { position = [50, 0], radius = 0 }", "circle.radius: 0 must be more than 0"),
        (
            "circle = { position = [50, 0], radius = 5 }\nfloor = 9\nceiling = 9",
            "ceiling: 9 is not above the floor",
        ),
        ("circle = { position = [50, 0], radius = 5 }\npath = \"site.json\"", "give just one of"),
        (
            "circle = { position = [50, 0], radius = 5 }\n[[zones]]\nid = \"z\"\ncircle = { position = [70, 0], radius = 5 }",
            "duplicate id \"z\"",
        ),
        ("", "give just one of polygon, polygons, circle and path (zone \"z\")"),
        (&format!("polygon = {many}"), "10001 corners, and the limit is 10000"),
    ];
    for (keys, cause) in cases {
        assert_says(
            read(&format!("id = \"z\"\n{keys}"), "").unwrap_err(),
            &["mission.toml", cause],
        );
    }
}

#[test]
fn a_bad_file_of_zones_is_refused_with_its_place_and_cause() {
    let collection = |feature| json!({ "type": "FeatureCollection", "features": [feature] });
    let polygon =
        |properties| collection(feature(properties, "Polygon", json!([square([1.0, 1.0], 1.0)])));
    let swapped = json!([[[60.001, 10], [60.002, 10], [60.002, 10.001]]]);
    let cases = [
        (
            collection(feature(json!({}), "LineString", json!([]))),
            "features[0].geometry: its type is \"LineString\"",
        ),
        (
            collection(feature(json!({}), "Point", json!([10.01, 60]))),
            "a Point with a `radius` property",
        ),
        (
            collection(feature(json!({}), "Polygon", json!([[[10, "x"]]]))),
            "coordinates[0][0]: [10,\"x\"] is not [longitude, latitude]",
        ),
        (collection(feature(json!({}), "Polygon", swapped)), "latitude and longitude look swapped"),
        (
            polygon(json!({ "ceiling": "by NOTAM" })),
            "properties.ceiling: \"by NOTAM\" is not a limit",
        ),
        (polygon(json!({ "kind": "keepin" })), "is neither \"keep_out\" nor \"keep_in\""),
        (json!({ "type": "FeatureCollection", "features": [] }), "it has no features"),
        (
            json!({ "fileType": "Plan", "geoFence": { "polygons": [], "circles": [] } }),
            "the plan has no fence",
        ),
        (
            json!({ "fileType": "Plan", "geoFence": { "polygons": [{ "polygon": [] }] } }),
            "geoFence.polygons[0].inclusion",
        ),
        (json!("x,y"), "neither GeoJSON nor a QGroundControl plan"),
    ];
    for (file, cause) in cases {
        assert_says(read("path = \"site.json\"", file).unwrap_err(), &["site.json", cause]);
    }
}

#[test]
fn the_margin_suits_the_scale_and_the_noise_unless_it_is_given() {
    let margin = |world: Value, far: f64, noise: f64| {
        let agents =
            [json!({ "id": "a", "position": [0, 0] }), json!({ "id": "b", "position": [far, 0] })];
        gcaa_testing::parsed::<Scenario>(
            json!({ "world": world, "agents": agents, "faults": { "position_noise": noise } }),
        )
        .mission
        .airspace
        .margin()
    };
    assert_near(margin(json!({}), 1.0, 0.0), 0.001, 1e-12);
    assert_near(margin(json!({}), 2000.0, 0.0), 2.0, 1e-12);
    assert_near(margin(json!({ "arrival_tolerance": 3 }), 500.0, 2.0), 6.0, 1e-12);
    assert_near(margin(json!({ "zone_margin": 0.5 }), 2000.0, 2.0), 0.5, 1e-12);
}

#[test]
fn what_would_undermine_the_separation_or_a_return_draws_a_warning() {
    let mission = gcaa_testing::parsed::<Scenario>(json!({
        "world": { "separation": 10, "range": 50 },
        "agents": [{ "id": "a", "position": [0, 0], "return_to": [100, 0] }, { "id": "b", "position": [3, 4] }],
        "zones": [{ "id": "pond", "circle": { "position": [100, 0], "radius": 5 } }],
    }));
    let expected = [
        "\"a\" and \"b\" start 5 apart",
        "some agents have no max_speed",
        "zone \"pond\" bars its return_to",
    ];
    assert_says(clearance_warnings(&mission.mission).join("\n"), &expected);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_corners_are_refused_or_make_a_zone_that_can_be_planned_around(corners in prop::collection::vec([1..6_u8, 1..6], 0..8)) {
        let text = json!({ "agents": [{ "id": "a", "position": [0, 0] }], "zones": [{ "id": "z", "polygon": corners }] });
        if let Ok(scenario) = text.to_string().parse::<Scenario>() {
            let (airspace, beyond) = (&scenario.mission.airspace, Vec3::new(7.0, 7.0, 0.0));
            prop_assert!(airspace.rounded_path(Vec3::zeros(), beyond).is_some());
        }
    }
}
