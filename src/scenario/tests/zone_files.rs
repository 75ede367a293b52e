//! Zone files as airspace is published: their formats, their limits, and files for a whole country.

use std::f64::consts::TAU;

use gcaa_core::Error;
use gcaa_core::airspace::{MAX_CORNERS, Shape, Zone, ZoneKind};
use gcaa_core::allocation::TaskStatus;
use gcaa_core::mission::{Geodetic, Vec3};
use gcaa_scenario::{Scenario, check_zone_file};
use gcaa_sim::Simulate;
use gcaa_testing::{assert_near, assert_says, seeded};
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::heights::{CASES, GEOID, zipped};

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/zones");
pub const NONE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// The origin is 400 m above the sea.
const ORIGIN: Geodetic = Geodetic { lat: 47.3, lon: 8.5, alt: 400.0 + GEOID };

/// Loads a file of zones, and checks that the scenario is the same without the file.
pub fn load_at(
    origin: Geodetic,
    start: &str,
    file: impl AsRef<[u8]>,
    keys: &str,
) -> Result<Scenario, Error> {
    let folder = tempfile::tempdir().unwrap();
    let Geodetic { lat, lon, alt } = origin;
    let scenario = format!(
        "[world]\norigin = {{ lat = {lat}, lon = {lon}, alt = {alt}, alt_reference = \"ellipsoid\" }}\nzone_margin = 2\n\
         [[agents]]\nid = \"a\"\nposition = {start}\n[[zones]]\npath = \"site\"\n{keys}"
    );
    std::fs::write(folder.path().join("site"), file).unwrap();
    std::fs::write(folder.path().join("mission.toml"), scenario).unwrap();
    let scenario = Scenario::load(folder.path().join("mission.toml"))?;
    assert_eq!(scenario.to_json().parse::<Scenario>().unwrap().mission, scenario.mission);
    Ok(scenario)
}

pub fn load(file: impl ToString, keys: &str) -> Result<Scenario, Error> {
    load_at(ORIGIN, "[0, 0]", file.to_string(), keys)
}

fn sample(name: &str) -> String {
    std::fs::read_to_string(format!("{SAMPLES}/{name}")).unwrap()
}

pub fn feature(properties: Value, corners: &[[f64; 2]]) -> Value {
    json!({ "type": "Feature", "properties": properties, "geometry": { "type": "Polygon", "coordinates": [corners] } })
}

pub fn block([west, south]: [f64; 2], [east, north]: [f64; 2]) -> [[f64; 2]; 5] {
    [[west, south], [east, south], [east, north], [west, north], [west, south]]
}

pub fn nearby(properties: Value) -> Value {
    feature(properties, &block([8.501, 47.301], [8.502, 47.302]))
}

fn collection(features: impl IntoIterator<Item = Value>) -> Value {
    json!({ "type": "FeatureCollection", "features": Vec::from_iter(features) })
}

fn ids(scenario: &Scenario) -> Vec<&str> {
    scenario.mission.airspace.zones().iter().map(|zone| &*zone.id).collect()
}

fn barring(scenario: &Scenario, [lon, lat, height]: [f64; 3]) -> Option<&str> {
    let point = ORIGIN.localize(Geodetic { lat, lon, alt: ORIGIN.alt + height });
    scenario.mission.airspace.forbidding(point).map(|zone| &*zone.id)
}

#[track_caller]
pub fn assert_limits(zone: &Zone, limits: [f64; 2]) {
    for (found, right) in [zone.floor, zone.ceiling].into_iter().zip(limits) {
        assert!(
            found == right || (found - right).abs() < 0.1,
            "{found} is not {right} in {:?}",
            zone.id
        );
    }
}

/// Expects one warning for each of these, or none.
#[track_caller]
pub fn assert_warnings(scenario: &Scenario, words: &[&str]) {
    let warnings = Vec::from_iter(scenario.warnings());
    assert_eq!(warnings.len(), words.len(), "{warnings:?}");
    for (warning, words) in warnings.iter().zip(words) {
        assert_says(warning, &[words]);
    }
}

#[test]
fn in_each_case_one_task_is_done_and_a_zone_bars_the_other() {
    let cases = [
        ("faa-grid", "near-at-40m", "faa-grid-50ft", "facility map"),
        ("floor-in-feet", "at-40m", "approach", ""),
        ("floor-above-sea", "at-30m", "shelf", "sea level"),
        ("radius-in-km", "outside", "heliport", ""),
        ("long-edge", "outside", "range", ""),
        ("ceiling-far-out", "at-90m", "works", ""),
        ("ed318-layer", "at-30m", "ZZ00101", "taken as level"),
        ("ed318-circle", "outside", "ZZ00102", "taken as level"),
        ("geometry-collection", "beyond", "quarry", ""),
        ("ed269", "beyond", "ZZ00201", "taken as level"),
        ("national-file", "beyond", "prison", "2 zones are left out"),
        ("walked-boundary", "beyond", "paddock", "is repaired"),
        ("kml-zone", "beyond", "stables", ""),
    ];
    for (name, done, zone, warning) in cases {
        let scenario = Scenario::load(format!("{CASES}/{name}.toml")).unwrap();
        assert_eq!(scenario.warnings().count() == 0, warning.is_empty(), "{name}");
        let result = scenario.simulate().unwrap();
        assert_says(result.warnings.join("\n"), &[warning]);
        assert!(result.safety.unwrap().breaches.is_empty(), "{name}");
        for (outcome, task) in result.tasks.iter().zip(&scenario.mission.tasks) {
            let barring = scenario.mission.airspace.forbidding(task.position).map(|it| &*it.id);
            let right = if task.id == done { (true, None) } else { (false, Some(zone)) };
            assert_eq!(
                (outcome.status == TaskStatus::Completed, barring),
                right,
                "{name}: {}",
                task.id
            );
        }
    }
}

#[test]
fn a_limit_has_its_unit_and_its_reference_however_they_are_written() {
    let [ground, sky] = NONE;
    let cases: &[(Value, &str, [f64; 2], &[&str])] = &[
        (json!({ "floor": 200, "ceiling": 1000, "units": "Feet" }), "", [60.96, 304.8], &[]),
        (
            json!({ "Floor": "Surface", "Ceiling": "400' AGL", "Base": "Fort Ash" }),
            "",
            [ground, 121.92],
            &["taken as level"],
        ),
        (json!({ "lower": "1500 ft AMSL", "upper": "UNL" }), "", [57.2, sky], &[]),
        (json!({ "lower": "GND", "upper": "FL45" }), "", [ground, 971.6], &["hPa"]),
        (
            json!({ "min_alt_m": 30, "max_alt_m": 90 }),
            "",
            [30.0, 90.0],
            &["open above", "set alt_reference"],
        ),
        (
            json!({ "MINALT": 430, "MAXALT": 490 }),
            "alt_unit = \"m\"\nalt_reference = \"sea\"",
            [30.0, 90.0],
            &["open above"],
        ),
        (
            json!({ "floor": 500, "ceiling": 600, "alt_reference": "WGS84" }),
            "",
            [100.0 - GEOID, 200.0 - GEOID],
            &[],
        ),
        (
            json!({ "LOWER_VAL": 700, "LOWER_UOM": "FT", "LOWER_CODE": "SFC", "UPPER_VAL": -9998, "UPPER_UOM": null }),
            "alt_reference = \"origin\"",
            [213.36, sky],
            &[],
        ),
        (
            json!({ "lowerLimit": { "value": 1500, "unit": 1, "referenceDatum": 1 }, "upperLimit": { "value": 500, "unit": 0, "referenceDatum": 1 } }),
            "",
            [57.2, 100.0],
            &[],
        ),
        (
            json!({ "lowerCeiling": { "value": 1500, "unit": "FT", "referenceDatum": "MSL" }, "upperCeiling": { "value": 90, "unit": "FL", "referenceDatum": "STD" } }),
            "",
            [57.2, 2343.2],
            &["hPa"],
        ),
        (
            json!({ "upper": "1500 ft AMSL", "upperMetersAMSL": 450 }),
            "",
            [ground, 57.2],
            &["the stricter"],
        ),
        (json!({ "lower": "SFC", "upper": "380 m AMSL" }), "", [ground, -20.0], &["bars nothing"]),
        (
            json!({ "lower": "60 m AGL", "upper": "430 m AMSL" }),
            "",
            [ground, 60.0],
            &["taken as level", "above its ceiling"],
        ),
        (
            json!({ "max_alt_ft": 100 }),
            "properties = { floor = \"max_alt_ft\" }",
            [30.48, sky],
            &[],
        ),
        (json!({ "height": 20 }), "properties = { ceiling = \"height\" }", [ground, 20.0], &[]),
        (
            json!({ "upper": "by NOTAM" }),
            "ignore = [\"upper\"]\nfloor = 100\nalt_unit = \"ft\"",
            [30.48, sky],
            &[],
        ),
        (json!({ "height": 20, "min_height": 5 }), "", NONE, &["\"height\", \"min_height\""]),
        (
            json!({ "max_speed": 5, "valid": { "from": "May" } }),
            "",
            NONE,
            &["\"valid.from\"", "\"max_speed\""],
        ),
        (json!({ "until": "2026-05-01" }), "", NONE, &["stands throughout"]),
        (json!({ "description": "No drones under 50 m" }), "", NONE, &["name or description"]),
        (
            json!({ "CEILING": 0, "UNIT": "Feet", "APT1_ICAO": "ZZZZ" }),
            "alt_reference = \"origin\"",
            NONE,
            &["facility map"],
        ),
    ];
    for (properties, keys, limits, warnings) in cases {
        let scenario = load(nearby(properties.clone()), keys)
            .unwrap_or_else(|error| panic!("{properties}: {error}"));
        assert_limits(&scenario.mission.airspace.zones()[0], *limits);
        assert_warnings(&scenario, warnings);
    }
    let timed = load(nearby(json!({ "until": 600 })), "earliest = 60\nuntil = 900").unwrap();
    let zone = &timed.mission.airspace.zones()[0];
    assert_eq!((zone.earliest, zone.until, timed.warnings().count()), (60.0, 600.0, 0));
    let mut shared = collection([nearby(json!({ "ceiling": 100 }))]);
    shared["units"] = json!("ft");
    assert_limits(&load(shared, "").unwrap().mission.airspace.zones()[0], [ground, 30.48]);
}

#[test]
fn what_is_in_doubt_is_refused_with_what_to_write() {
    let point = |properties| json!({ "type": "Feature", "properties": properties, "geometry": { "type": "Point", "coordinates": [8.6, 47.3] } });
    let far = feature(json!({}), &block([11.0, 47.0], [11.1, 47.1]));
    let cases = [
        (nearby(json!({ "max_alt": 50 })), "", "properties = { floor = \"max_alt\" }"),
        (nearby(json!({ "CEILING": 200, "UNIT": "Feet" })), "", "the height at which one may fly"),
        (
            nearby(json!({ "max_alt_m": 61, "max_alt_ft": 200 })),
            "",
            "the height at which one may fly",
        ),
        (nearby(json!({ "ceiling": 0 })), "", "the height at which one may fly"),
        (
            nearby(json!({ "LOWER": "GND", "UPPER": "2000" })),
            "",
            "properties.UPPER: nothing says whether 2000 is in feet",
        ),
        (nearby(json!({ "ceiling": 20, "unit": "storeys" })), "", "\"storeys\" is not a unit"),
        (
            nearby(json!({ "ceiling": 20, "ceiling_ref": "QFE" })),
            "",
            "\"QFE\" is not AGL, AMSL or WGS84",
        ),
        (nearby(json!({ "lower": "90 m AGL", "upper": "60 m AGL" })), "", "not above the floor"),
        (
            nearby(json!({})),
            "properties = { floor = \"base\" }",
            "no zone has a property named \"base\"",
        ),
        (nearby(json!({})), "properties = { flor = \"base\" }", "did you mean \"floor\""),
        (nearby(json!({ "type": "PROHIBITED" })), "kind = \"keep_in\"", "cannot be a keep-in zone"),
        (point(json!({ "radius": 2, "ceiling": 400, "unit": "ft" })), "", "add a radius_unit"),
        (far.clone(), "kind = \"keep_in\"", "keep-in zone is far from the mission"),
        (feature(json!({}), &block([462e3, 5238e3], [463e3, 5239e3])), "", "map grid"),
        (
            gcaa_testing::with(collection([far]), json!({ "exceededTransferLimit": true })),
            "",
            "left some zones out",
        ),
        (
            feature(json!({}), &[[8.51, 47.3], [8.52, 47.31], [8.52, 47.3], [8.51, 47.302]]),
            "",
            "it crosses itself",
        ),
    ];
    for (file, keys, cause) in cases {
        assert_says(load(file, keys).unwrap_err(), &[cause]);
    }
    assert_says(load("<AIXMBasicMessage/>", "").unwrap_err(), &["site", "AIXMBasicMessage"]);
}

#[test]
fn ed269_and_ed318_give_each_volume_and_say_what_they_could_not_keep() {
    let scenario = load(sample("ed269.json"), "").unwrap();
    let zones = scenario.mission.airspace.zones();
    assert_eq!(ids(&scenario), ["ZZ1", "ZZ1-2"]);
    assert_limits(&zones[0], [NONE[0], 209.6]);
    assert_limits(&zones[1], [50.0, 200.0 - GEOID]);
    let Shape::Circle { radius, .. } = zones[0].shape else { panic!() };
    assert_near(radius, 304.8, 0.1);
    assert_warnings(
        &scenario,
        &[
            "startDateTime",
            "authorization",
            "NO_RESTRICTION",
            "taken as level",
            "radius is read in feet",
        ],
    );
    for except in ["ZZ1", "airfield", "REQ_AUTHORIZATION"] {
        let permitted =
            load(sample("ed269.json"), &format!("except = [{except:?}, \"ZZ9\"]")).unwrap();
        assert!(ids(&permitted).is_empty());
        assert_warnings(&permitted, &["no zone is named \"ZZ9\"", "NO_RESTRICTION"]);
    }

    let layers = load(sample("ed318.geojson"), "alt_reference = \"origin\"").unwrap();
    let points =
        [[8.511, 47.3, 55.0], [8.512, 47.3, 55.0], [8.512, 47.3, 70.0], [8.512, 47.3, 151.0]];
    assert_eq!(points.map(|at| barring(&layers, at)), [Some("ZZ3"), None, Some("ZZ3-2"), None]);
    assert_warnings(&layers, &[]);
}

#[test]
fn kml_gives_limits_in_its_data_its_descriptions_and_its_solids() {
    let kml = sample("drawn.kml");
    let scenario = load(&kml, "alt_reference = \"origin\"").unwrap();
    assert_eq!(ids(&scenario), ["range", "hall", "mast"]);
    for (zone, ceiling) in scenario.mission.airspace.zones().iter().zip([304.8, 35.0, 91.44]) {
        assert_limits(zone, [NONE[0], ceiling]);
    }
    assert_eq!(
        [[8.503, 47.302, 9.0], [8.5055, 47.3025, 9.0]].map(|at| barring(&scenario, at)),
        [Some("range"), None]
    );
    assert_warnings(&scenario, &["drawn as a solid", "\"gate\""]);
    let kmz = load_at(ORIGIN, "[0, 0]", zipped(&[("doc.kml", kml.as_bytes())]), "").unwrap();
    assert_eq!(kmz.mission, scenario.mission);

    let face = |corners: &str| {
        format!(
            "<Polygon><altitudeMode>absolute</altitudeMode><outerBoundaryIs><LinearRing><coordinates>{corners}</coordinates></LinearRing></outerBoundaryIs></Polygon>"
        )
    };
    let roof = face("8.51,47.3,500 8.511,47.3,500 8.511,47.301,500");
    let wall = face("8.51,47.3,450 8.511,47.3,450 8.511,47.3,500 8.51,47.3,500");
    let placemark = |faces: String| {
        format!("<kml><Placemark><MultiGeometry>{faces}</MultiGeometry></Placemark></kml>")
    };
    assert_limits(
        &load(placemark(roof.clone() + &wall), "").unwrap().mission.airspace.zones()[0],
        [50.0, 100.0],
    );
    let converted = json!({ "type": "MultiPolygon", "coordinates": [
        [block([8.51, 47.3], [8.52, 47.31])], [block([8.51, 47.3], [8.52, 47.3])],
    ] });
    assert_eq!(barring(&load(converted, "").unwrap(), [8.515, 47.305, 9.0]), Some("site"));
    let floating = load(placemark(roof), "").unwrap();
    assert_limits(&floating.mission.airspace.zones()[0], NONE);
    assert_warnings(&floating, &["could be a floor or a ceiling"]);
}

#[test]
fn an_outline_that_crosses_itself_by_a_little_forbids_what_is_in_doubt() {
    // The loop at the first corner is a metre across, and runs backwards.
    let corners = json!([[-1, 0], [100, 0], [100, 100], [0, 100], [0, -1]]);
    for (kind, start) in [("keep_out", 200), ("keep_in", 50)] {
        let scenario = gcaa_testing::parsed::<Scenario>(json!({
            "agents": [{ "id": "a", "position": [start, 50] }],
            "zones": [{ "id": "z", "kind": kind, "polygon": corners }],
        }));
        let forbids = |x, y| scenario.mission.airspace.forbidding(Vec3::new(x, y, 0.0)).is_some();
        assert!(forbids(-0.3, -0.3) && forbids(1.0, 1.0) == (kind == "keep_out"));
        assert_warnings(&scenario, &["is repaired"]);
    }
}

#[test]
fn bare_pairs_of_degrees_draw_a_warning() {
    let zone = |world: Value, polygon: Value| {
        let agents = json!([{ "id": "a", "position": [0, 0] }]);
        gcaa_testing::parsed::<Scenario>(
            json!({ "world": world, "agents": agents, "zones": [{ "id": "z", "polygon": polygon }] }),
        )
    };
    for world in [json!({}), json!({ "origin": { "lat": 57.2, "lon": -3.1 } })] {
        let degrees = json!([[57.201, -3.106], [57.201, -3.104], [57.202, -3.105]]);
        assert_warnings(&zone(world.clone(), degrees), &["looks like degrees"]);
        assert_warnings(&zone(world, json!([[57.2, -3.1], [80, -3.1], [80, 20]])), &[]);
    }
}

#[test]
fn a_zone_that_reaches_the_site_from_far_away_is_cut_and_no_way_leads_round_the_cut() {
    let strip = feature(json!({ "name": "strip" }), &block([8.51, 40.0], [8.52, 55.0]));
    let mut outside = feature(json!({ "name": "abroad" }), &block([-180.0, -90.0], [180.0, 90.0]));
    outside["geometry"]["coordinates"]
        .as_array_mut()
        .unwrap()
        .push(json!(block([8.4, 30.0], [20.0, 60.0])));
    let round = json!({ "properties": { "name": "round", "radius": "200 NM" }, "geometry": { "type": "Point", "coordinates": [8.5, 50.7] } });
    let broken =
        feature(json!({ "upper": "?" }), &[[30.0, 1.0], [31.0, 2.0], [31.0, 1.0], [30.0, 2.0]]);
    let scenario = load(collection([strip, outside, round, broken]), "").unwrap();
    assert_warnings(&scenario, &["1 zone is left out", "\"site-reach\""]);
    let points = [
        [8.515, 46.9, 9.0],
        [8.39, 47.0, 9.0],
        [8.5, 47.37, 9.0],
        [8.5, 47.36, 9.0],
        [9.1, 47.2, 9.0],
    ];
    assert_eq!(
        points.map(|at| barring(&scenario, at)),
        [Some("strip"), Some("abroad"), Some("round"), None, None]
    );
    assert_eq!(
        scenario.mission.airspace.shortest_path(Vec3::zeros(), Vec3::new(3e3, 0.0, 0.0)),
        None
    );

    let country = load(
        feature(json!({ "ceiling": 120 }), &block([0.0, 40.0], [8.6, 55.0])),
        "kind = \"keep_in\"",
    )
    .unwrap();
    assert_eq!(country.mission.airspace.zones()[0].kind, ZoneKind::KeepIn);
    let points = [[7.9, 47.3, 119.9], [7.9, 47.3, 123.0], [8.61, 47.3, 9.0]];
    assert_eq!(points.map(|at| barring(&country, at)), [None, Some("site"), Some("site")]);
}

#[test]
fn a_file_with_too_much_keeps_what_is_nearest_and_fences_off_the_rest() {
    let place = |index: i32| {
        [8.0 + f64::from(index % 40) * 0.025 + 0.01, 47.0 + f64::from(index / 40) * 0.02 + 0.005]
    };
    let dots = (0..1200)
        .map(|index| feature(json!({}), &block(place(index), place(index).map(|it| it + 0.001))));
    let angles = (0..=MAX_CORNERS).map(|index| TAU * index as f64 / (MAX_CORNERS + 1) as f64);
    let pond = Vec::from_iter(angles.map(|it| [8.51 + 0.003 * it.cos(), 47.31 + 0.003 * it.sin()]));
    let scenario =
        load(collection(dots.chain([feature(json!({ "name": "pond" }), &pond)])), "").unwrap();
    assert_warnings(
        &scenario,
        &["zones are left out, since they are more than 20 km", "\"site-reach\""],
    );
    for [lon, lat] in (0..1200).map(place) {
        assert!(barring(&scenario, [lon + 0.0005, lat + 0.0005, 9.0]).is_some(), "{lon}, {lat}");
    }
    for &[lon, lat] in pond.iter().step_by(97) {
        let scaled = |by: f64| [8.51 + (lon - 8.51) * by, 47.31 + (lat - 47.31) * by, 9.0];
        assert_eq!([0.9999, 1.002].map(|by| barring(&scenario, scaled(by))), [Some("pond"), None]);
    }
}

#[test]
fn the_cells_of_a_facility_map_are_joined_by_their_ceilings() {
    let cell = |index: i32| {
        let corner = |east: i32, north: i32| {
            [
                8.3 + f64::from(index % 40 + east) / 120.0,
                47.2 + f64::from(index / 40 + north) / 120.0,
            ]
        };
        feature(
            json!({ "CEILING": 100 + index % 40 / 10 * 100, "MAP_EFF": "1/1/2026" }),
            &block(corner(0, 0), corner(1, 1)),
        )
    };
    let scenario = load(collection((0..1200).map(cell)), "").unwrap();
    assert_eq!(ids(&scenario), ["site-100ft", "site-200ft", "site-300ft", "site-400ft"]);
    let points =
        [[8.31, 47.44, 30.0], [8.31, 47.44, 31.0], [8.62, 47.21, 121.5], [8.62, 47.21, 122.5]];
    assert_eq!(
        points.map(|at| barring(&scenario, at)),
        [None, Some("site-100ft"), None, Some("site-400ft")]
    );
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_damaged_file_gives_zones_or_a_one_line_refusal(
        name in prop::sample::select(&["limits.geojson", "ed269.json", "ed318.geojson", "drawn.kml", "fence.plan"][..]),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..3_usize, "[-<>\",.0-9e\\[\\] ]{0,2}"), 1..3),
    ) {
        let mut bytes = sample(name).into_bytes();
        for (place, length, text) in edits {
            let start = place.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + length), text.bytes());
        }
        check_zone_file(&bytes);
    }
}
