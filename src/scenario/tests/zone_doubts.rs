//! Zone files that could be misread so as to open air that is closed.

use gcaa_testing::assert_says;
use serde_json::{Value, json};

use crate::zone_files::{NONE, assert_limits, assert_warnings, block, feature, load, nearby};

const FEET: &str = "alt_unit = \"ft\"";
const SEA: &str = "alt_reference = \"sea\"";
const LEVEL: &str = "alt_reference = \"origin\"";

fn band(name: &str, value: &str) -> Value {
    json!({ "floor": 500, "ceiling": 1000, name: value })
}

/// The placemark is extruded to this height.
fn solid(description: &str, height: u32) -> String {
    format!(
        "<kml><Placemark><description>{description}</description><Polygon><extrude>1</extrude>\
         <altitudeMode>relativeToGround</altitudeMode><outerBoundaryIs><LinearRing><coordinates>\
         8.51,47.3,{height} 8.511,47.3,{height} 8.511,47.301,{height}\
         </coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></kml>"
    )
}

#[track_caller]
fn assert_read(file: impl ToString, keys: &str, limits: [f64; 2], warnings: &[&str]) {
    let scenario = load(file, keys).unwrap();
    assert_limits(&scenario.mission.airspace.zones()[0], limits);
    assert_warnings(&scenario, warnings);
}

#[test]
fn a_zone_stands_if_its_times_may_not_be_seconds() {
    let times = |properties: Value, warnings: &[&str]| {
        let scenario = load(nearby(properties), "").unwrap();
        assert_warnings(&scenario, warnings);
        let zone = &scenario.mission.airspace.zones()[0];
        [zone.earliest, zone.until]
    };
    for properties in [
        json!({ "earliest": 20_260_101, "until": 20_261_231 }),
        json!({ "earliest": "0800", "until": "1700" }),
        json!({ "earliest": "1000", "until": "1700" }),
        json!({ "earliest": "8.30", "until": "17.00" }),
        json!({ "earliest": 46_023 }),
        json!({ "until": 2026 }),
        json!({ "earliest": 60, "until": "sunset" }),
        json!({ "earliest": 10, "until": 20, "time_unit": "min" }),
        json!({ "earliest": 10, "until": 20, "unit": "hours" }),
    ] {
        assert_eq!(times(properties, &["stands throughout"]), [0.0, f64::INFINITY]);
    }
    assert_eq!(times(json!({ "earliest": "600", "until": 1800 }), &[]), [600.0, 1800.0]);
    assert_eq!(times(json!({ "earliest": 0, "until": "1700.0" }), &[]), [0.0, 1700.0]);
}

#[test]
fn a_point_that_may_group_thousands_is_refused() {
    for upper in ["2.500 ft AMSL", "1.000 m AGL", "2.500"] {
        let file = nearby(json!({ "lower": "GND", "upper": upper }));
        assert_says(load(file, FEET).unwrap_err(), &["write it as one of those"]);
    }
    assert_read(
        nearby(json!({ "floor": 2.125, "ceiling": "328.084 ft" })),
        "alt_unit = \"m\"",
        [2.125, 100.0],
        &[],
    );
}

#[test]
fn a_unit_or_a_reference_that_stands_apart_is_used_or_refused() {
    let (in_feet, above_sea) = ([152.4, 304.8], [100.0, 600.0]);
    let cases = [
        (band("distance_unit", "km"), FEET, in_feet),
        (band("unit", "NM"), FEET, in_feet),
        (band("measure", "feet"), FEET, in_feet),
        (band("notes", "All heights in feet"), FEET, in_feet),
        (json!({ "floor": "500", "ceiling": "1000 ft" }), FEET, in_feet),
        (band("ref", "AMSL"), SEA, above_sea),
        (band("datum", "NAVD88"), SEA, above_sea),
        (band("datum", "Ostend"), SEA, above_sea),
        (band("relative_to", "AMSL"), SEA, above_sea),
        (band("unit", "m AMSL"), SEA, above_sea),
        (json!({ "floor": 500, "ceiling": "1000 m AMSL" }), SEA, above_sea),
    ];
    for (properties, keys, limits) in cases {
        assert_says(load(nearby(properties.clone()), "").unwrap_err(), &[keys]);
        assert_read(nearby(properties), keys, limits, &[]);
    }
    let described = solid("Floor: 500\nCeiling: 1000\nAll heights in feet", 0);
    assert_says(load(&described, "").unwrap_err(), &[FEET]);
    assert_read(described, FEET, in_feet, &[]);
    let features = [nearby(band("name", "range"))];
    let noted = json!({ "description": "Heights are in feet", "features": features });
    assert_says(load(noted, "").unwrap_err(), &[FEET]);
    let repeated = nearby(json!({ "floor": vec![50; 33] }));
    assert_says(load(repeated, "").unwrap_err(), &["statements of one limit"]);
    for name in ["unit", "unit_of_measure"] {
        assert_read(nearby(band(name, "ft")), "", in_feet, &[]);
    }
    for (name, value) in [("state", "FL"), ("ref", "A12"), ("datum", "NAD83"), ("measure", "m")] {
        assert_read(nearby(band(name, value)), "", [500.0, 1000.0], &[]);
    }
}

#[test]
fn a_ceiling_that_may_say_how_high_to_fly_is_never_passed_in_silence() {
    for properties in [
        json!({ "Ceiling": 200, "Unit": "Feet" }),
        json!({ "ceiling": 200, "unit": "feet" }),
        json!({ "Ceiling": 200 }),
    ] {
        assert_says(
            load(nearby(properties), "").unwrap_err(),
            &["the height at which one may fly"],
        );
    }
    assert_read(nearby(json!({ "ceiling": 200 })), "", [NONE[0], 200.0], &[]);

    let extremes = nearby(json!({ "min_altitude_m": 0, "max_altitude_m": 30 }));
    assert_read(&extremes, LEVEL, [NONE[0], 30.0], &["open above"]);
    assert_read(extremes, "properties = { ceiling = \"max_altitude_m\" }", [NONE[0], 30.0], &[]);
    let conditional = json!({ "restriction": "CONDITIONAL", "upper": "30 m AGL", "message": "Flights are allowed up to 30 m" });
    assert_read(nearby(conditional), LEVEL, NONE, &["authorization", "closed at every height"]);
    let drawn = solid("Max altitude: 30 m", 30);
    assert_read(drawn, LEVEL, NONE, &["Max altitude", "closed at every height"]);
}

#[test]
fn a_solid_never_lowers_the_ceiling_that_the_user_gives() {
    for (height, ceiling) in [(10, 120.0), (150, 150.0)] {
        let keys = format!("{LEVEL}\nceiling = 120");
        assert_read(solid("", height), &keys, [NONE[0], ceiling], &["a solid", "the stricter"]);
    }
}

#[test]
fn a_start_inside_a_published_zone_is_refused_with_the_way_to_leave_that_out() {
    let around = feature(json!({ "name": "A1" }), &block([8.49, 47.29], [8.51, 47.31]));
    assert_says(load(around, "").unwrap_err(), &["starts inside", "`except`"]);
}
