//! Whole flights under a minimum height, and with a zone that stands only for a time.

use super::*;

#[test]
fn a_vehicle_goes_straight_down_to_its_tasks_and_is_out_of_a_zone_while_it_stands() {
    let tasks = [[0.0, 70.0, 8.0], [10.0, 110.0, 12.0], [-60.0, 0.0, 35.0]];
    let (earliest, until) = (85.0, 200.0);
    let circle = json!({ "position": [0, 100], "radius": 45 });
    let zone = json!({ "id": "blast", "circle": circle, "earliest": earliest, "until": until });
    for strategy in ["tour", "trade", "cbba", "gcaa"] {
        let more = json!({ "world": { "min_height": 20 }, "zones": [zone] });
        let mut fleet = Fleet::with(strategy, &[[0.0, 0.0]], &tasks, more);
        let breaks_nothing = |fleet: &Fleet| {
            let at = fleet.vehicles[0].state.position;
            let time = fleet.agents[0].member.report.time.unwrap_or(0.0);
            let mut feet = tasks.iter().chain([&[0.0; 3]]);
            let is_in_column = feet.any(|foot| (at.x - foot[0]).hypot(at.y - foot[1]) < 2.0);
            assert!(at.z >= 20.0 || is_in_column, "{strategy} is too low at {time} s: {at}");
            let is_inside = at.x.hypot(at.y - 100.0) < 45.0;
            assert!(!is_inside || !(earliest..until).contains(&time), "{strategy} at {time} s");
        };
        fleet.order(0, OrderKind::Launch);
        fleet.run_until(|fleet| {
            breaks_nothing(fleet);
            fleet.agents[0].member.report.time > Some(until)
        });
        assert_eq!(fleet.completions().len(), 2, "{strategy}");
        fleet.run_until(|fleet| {
            breaks_nothing(fleet);
            fleet.stage(0) == FlightStage::Landed
        });
        assert_eq!(fleet.completions().len(), 3, "{strategy}");
        assert!(fleet.vehicles[0].state.position.norm() < 1.0, "{strategy}");
    }
}
