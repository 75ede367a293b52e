//! The keys of a survey, its files, and the passes that it is cut into.

use gcaa_core::mission::Pass;
use gcaa_scenario::Scenario;
use gcaa_testing::{assert_near, assert_says, parsed, seeded, with};
use proptest::prelude::*;
use serde_json::{Value, json};

fn mission(survey: Value) -> Value {
    json!({
        "world": { "origin": { "lat": 0, "lon": 0 } },
        "agents": [{ "id": "d", "position": [0, -50], "max_speed": 10 }],
        "surveys": [survey],
    })
}

fn field(more: Value) -> Value {
    let outline = [[0, 0], [800, 0], [800, 500], [0, 500]];
    mission(with(json!({ "id": "north", "polygon": outline, "swath": 50 }), more))
}

fn passes(scenario: &Scenario) -> Vec<&Pass> {
    scenario.mission.tasks.iter().filter_map(|task| task.pass()).collect()
}

fn loaded(name: &str, text: &str, more: Value) -> Result<Scenario, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), text).unwrap();
    let path = folder.path().join("mission.json");
    std::fs::write(&path, mission(with(json!({ "path": name }), more)).to_string()).unwrap();
    Scenario::load(path).map_err(|error| error.to_string())
}

#[test]
fn the_overlap_sets_the_lanes_and_a_survey_is_written_back_as_it_was_read() {
    let scenario: Scenario = parsed(field(json!({ "overlap": 0.25, "height": 60, "speed": 8 })));
    let cut = passes(&scenario);
    assert_eq!(cut.len(), 13);
    assert!(cut.iter().all(|it| it.from.z == 60.0 && it.speed == Some(8.0)));
    assert_near(cut[1].locate(cut[0].from).1, 37.5, 1e-6);
    assert_eq!(passes(&scenario.to_json().parse().unwrap()), cut);
}

#[test]
fn a_mistake_is_refused_with_its_key_and_its_cause() {
    for (keys, says) in [
        (json!({ "swath": 0 }), &["surveys[0].swath", "north"][..]),
        (json!({ "swath": 0.001 }), &["surveys[0].swath", "the limit is 20000"]),
        (json!({ "swath": 1e-300 }), &["surveys[0].swath"]),
        (json!({ "overlap": 20 }), &["surveys[0].overlap", "write 0.2"]),
        (json!({ "speed": -1 }), &["surveys[0].speed"]),
        (json!({ "line": [[0, 0], [9, 9]] }), &["just one of"]),
        (json!({ "polygon": [[0, 0], [9, 9], [9, 0], [0, 9]] }), &["crosses itself"]),
        (json!({ "polygon": [[0, 0, 30], [9, 0, 30], [9, 9, 30]] }), &["`height`"]),
        (json!({ "swathe": 30 }), &["swathe", "swath"]),
    ] {
        assert_says(field(keys).to_string().parse::<Scenario>().err().unwrap(), says);
    }
}

#[test]
fn geojson_gives_an_area_with_a_hole_or_a_line() {
    let square =
        |low: f64, high: f64| [[low, low], [high, low], [high, high], [low, high], [low, low]];
    let area =
        json!({ "type": "Polygon", "coordinates": [square(0.0, 0.004), square(0.001, 0.003)] });
    let scenario = loaded("wood.geojson", &area.to_string(), json!({ "swath": 20 })).unwrap();
    let survey = &scenario.mission.surveys[0];
    assert_eq!((&*survey.id, survey.polygons[0].len(), survey.coverable), ("wood", 2, 1.0));
    let length: f64 = passes(&scenario).iter().map(|it| it.length()).sum();
    assert_near(length * 20.0 / (0.75 * 445.3 * 442.3), 1.04, 0.04);

    let line = json!({ "type": "LineString", "coordinates": [[0, 0], [0.001, 0]] });
    let scenario = loaded("wire.geojson", &line.to_string(), json!({ "swath": 5 })).unwrap();
    assert_near(passes(&scenario)[0].length(), 111.3, 0.1);
    let point = json!({ "type": "Point", "coordinates": [0, 0] }).to_string();
    let refusal = loaded("dot.geojson", &point, json!({ "swath": 5 })).err().unwrap();
    assert_says(refusal, &["dot.geojson", "no polygon"]);
}

#[test]
fn a_plan_gives_its_survey_with_the_cameras_settings() {
    let camera = json!({ "AdjustedFootprintSide": 30, "SideOverlap": 40, "DistanceToSurface": 70, "DistanceMode": 1 });
    let item = json!({
        "type": "ComplexItem", "complexItemType": "survey", "TransectStyleComplexItem": { "CameraCalc": camera },
        "polygon": [[0, 0], [0, 0.004], [0.002, 0.004], [0.002, 0]],
    });
    let plan = json!({ "fileType": "Plan", "mission": { "items": [item] } }).to_string();
    let scenario = loaded("farm.plan", &plan, json!({})).unwrap();
    let first = passes(&scenario)[0];
    assert_eq!((first.swath, first.overlap, first.from.z), (50.0, 0.4, 70.0));
    assert_near(first.heading().x.abs(), 1.0, 1e-6);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_rectangle_at_any_angle_and_scale_gets_the_fewest_lanes(
        angle in 0.0..6.3_f64, power in -1..4, lanes in 1..12_u32, spare in 0.05..0.95,
    ) {
        let swath = 10.0_f64.powi(power);
        let (width, length) = ((f64::from(lanes) - spare) * swath, 14.0 * swath);
        let turned = |[x, y]: [f64; 2]| [x * angle.cos() - y * angle.sin(), x * angle.sin() + y * angle.cos()];
        let polygon = [[0.0, 0.0], [length, 0.0], [length, width], [0.0, width]].map(turned);
        let scenario: Scenario = parsed(field(json!({ "polygon": polygon, "swath": swath })));
        prop_assert_eq!(passes(&scenario).len(), lanes as usize);
        prop_assert_eq!(scenario.mission.surveys[0].coverable, 1.0);
    }

    #[test]
    fn any_corners_are_cut_or_refused_without_a_panic(
        corners in prop::collection::vec([-3..4, -3..4], 0..7), shape in "polygon|line", swath in 0.2..9.0,
    ) {
        let text = mission(json!({ "id": "s", shape: corners, "swath": swath })).to_string();
        if let Ok(scenario) = text.parse::<Scenario>() {
            let shares: f64 = passes(&scenario).iter().map(|it| it.share).sum();
            prop_assert!((shares - 1.0).abs() < 2e-3, "{} of {}", shares, text);
        }
    }
}
