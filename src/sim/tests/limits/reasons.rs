//! What a task's reason says of a timed zone or of the minimum height, and that its advice works.

use gcaa_core::allocation::ReasonKind::{self, BarredByZone, OutOfReach};
use gcaa_testing::{assert_says, with};
use serde_json::{Value, json};

use super::timed_zones::{returning, timed, wall, yard};
use crate::tests::zones::{block, light, zoned};
use crate::tests::{EVERY_STRATEGY, is_all_done, reason, simulate};

/// Returns the text.
#[track_caller]
fn assert_reason(mission: &Value, kind: ReasonKind, words: &[&str]) -> String {
    let texts = EVERY_STRATEGY.map(|strategy| {
        let flown = simulate(strategy, mission.clone());
        let reason = reason(&flown.tasks[0]);
        assert_says(&reason.text, words);
        assert_eq!(reason.kind, kind, "{strategy}: {}", reason.text);
        reason.text.clone()
    });
    texts[0].clone()
}

#[test]
fn a_reason_names_a_timed_zone_with_its_times_and_a_deadline_that_would_do() {
    for (zones, x, words) in [
        (
            vec![timed(yard(), 10, 300)],
            300.0,
            "inside the keep-out zone \"yard\", which stands from 10 s until 300 s",
        ),
        (
            wall(0.0, Some(300.0)).into(),
            600.0,
            "zone \"wall\", which stands until 300 s, would keep a from reaching it",
        ),
    ] {
        let mission =
            |deadline| zoned([returning([0.0, 0.0])], [light("t", [x, 0.0], deadline)], &zones);
        let text = assert_reason(&mission(200.0), BarredByZone, &[words]);
        let advised =
            text.split("raise its deadline to ").nth(1).and_then(|it| it.split(' ').next());
        let mended = mission(advised.unwrap().parse().unwrap());
        assert!(
            EVERY_STRATEGY.into_iter().all(|it| is_all_done(&simulate(it, mended.clone()))),
            "{text}"
        );
    }
    let stranding =
        zoned([returning([0.0, 0.0])], [light("t", [600.0, 0.0], 200.0)], wall(60.0, None));
    assert_reason(
        &stranding,
        BarredByZone,
        &["\"wall\", which stands from 60 s, would keep it from getting home"],
    );
}

#[test]
fn a_zone_that_does_not_stand_in_the_way_is_not_blamed() {
    let mission =
        zoned([returning([0.0, 0.0])], [light("t", [300.0, 0.0], 15.0)], [timed(yard(), 500, 600)]);
    assert!(!assert_reason(&mission, OutOfReach, &["would need"]).contains("zone"));
}

#[test]
fn a_reason_says_how_the_minimum_height_stands_in_the_way() {
    let roof =
        with(block("roof", [90.0, -9.0], [110.0, 9.0]), json!({ "floor": 10, "ceiling": 12 }));
    for (more, zones, kind, words) in [
        (
            json!({ "loiter": { "radius": 10, "duration": 20 } }),
            vec![],
            BarredByZone,
            "a loiter at z = 0",
        ),
        (json!({ "velocity": [3, 0] }), vec![], BarredByZone, "a velocity at z = 0"),
        (
            json!({ "position": [100, 0, 32], "velocity": [0, 0, -6] }),
            vec![],
            BarredByZone,
            "could not then stop above",
        ),
        (
            json!({}),
            vec![roof],
            BarredByZone,
            "\"roof\" cuts it off from every agent, since below min_height",
        ),
        (json!({ "deadline": 18 }), vec![], OutOfReach, "would have to keep to min_height 30"),
    ] {
        let task = with(light("t", [100.0, 0.0], 100.0), more);
        let mut mission = zoned([returning([0.0, 0.0])], [task], zones);
        mission["world"]["min_height"] = json!(30);
        assert_reason(&mission, kind, &[words]);
    }
}
