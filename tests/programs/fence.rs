//! `gcaa fence`.

use serde_json::{Value, json};

use crate::harness::{Site, assert_says};

fn mission(zones: Value) -> Value {
    json!({
        "world": { "origin": { "lat": 57.2, "lon": -3.1, "alt": 300 }, "open_ended": true },
        "agents": [{ "id": "d1", "position": [0, 0] }],
        "tasks": [{ "id": "mast", "position": [50, 50, 40], "deadline": 500, "reward": 9 }],
        "zones": zones,
    })
}

fn disc(id: &str, east: f64) -> Value {
    json!({ "id": id, "circle": { "position": [east, 200], "radius": 20 } })
}

fn inclusions(plan: &str, list: &str) -> Value {
    let plan: Value = serde_json::from_str(plan).unwrap();
    plan["geoFence"][list].as_array().unwrap().iter().map(|it| it["inclusion"].clone()).collect()
}

#[test]
fn a_fence_that_is_read_back_lies_where_the_zones_do() {
    let corners = [[-3000.0, -100.0], [4000.0, -100.0], [0.0, 5000.0]];
    let site = Site::shared();
    let zones =
        json!([{ "id": "site", "kind": "keep_in", "polygon": corners }, disc("crane", 300.0)]);
    site.write("zones.json", mission(zones).to_string());
    site.write("fence.plan", site.ok(&["fence", "zones.json"]));
    site.write("back.json", mission(json!([{ "path": "fence.plan" }])).to_string());

    let back = gcaa_scenario::Scenario::load(site.path("back.json").as_path()).unwrap();
    let probes = [
        ([300.0, 219.9], true),
        ([300.0, 220.1], false),
        ([3990.0, -99.5], false),
        ([3990.0, -100.5], true),
        ([0.0, 4999.0], false),
        ([0.0, 5001.0], true),
    ];
    for ([east, north], is_barred) in probes {
        let zone = back.mission.airspace.forbidding([east, north, 30.0].into());
        assert_eq!(zone.is_some(), is_barred, "{east}, {north}");
    }
}

#[test]
fn a_zone_that_a_fence_would_overstate_is_left_out_with_a_warning() {
    let with = gcaa_testing::with;
    let site = Site::beside_others(mission(json!([
        with(disc("tall", 100.0), json!({ "floor": 0, "ceiling": 120 })),
        with(disc("shed", 200.0), json!({ "ceiling": 25 })),
        with(disc("match", 500.0), json!({ "earliest": 600 })),
        with(disc("airway", 300.0), json!({ "floor": 100 })),
        { "id": "site", "kind": "keep_in", "circle": { "position": [0, 0], "radius": 900 }, "ceiling": 90 },
    ])));
    let world = site.world(&[]);
    site.ok(&world.call(&["zone", "add", "pond", "--polygon", "400,0", "420,0", "410,30"]));
    let (_, plan, warnings) = site.gcaa(&world.call(&["fence"]));
    assert_eq!(inclusions(&plan, "circles"), json!([false, true]));
    assert_eq!(inclusions(&plan, "polygons"), json!([false]));
    assert_says(&warnings, &["\"shed\" is left out", "\"airway\" is left out", "FENCE_ALT_MAX"]);
    assert_says(&warnings, &["\"match\" is left out, since it stands only for a time"]);

    let (_, plan, warnings) = site.gcaa(&world.call(&["fence", "--all"]));
    assert_eq!(inclusions(&plan, "circles"), json!([false, false, false, false, true]));
    assert!(!warnings.contains("left out"), "{warnings}");
}

#[test]
fn a_mission_with_no_origin_or_no_zone_has_no_fence() {
    let site = Site::shared();
    site.write("open.json", mission(json!([])).to_string());
    site.refuses(&["fence", "open.json"], 2, &["no zone"]);
    site.refuses(&["fence", &crate::harness::example("zones.toml")], 2, &["origin"]);
}
