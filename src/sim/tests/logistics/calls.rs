//! The calls that are planned for one task, against a search of every way by the stations.

use gcaa_core::strategy::Strategy;
use gcaa_testing::seeded;
use proptest::prelude::*;
use serde_json::json;

use crate::Solve;
use crate::tests::scenario;

type Point = [f64; 2];

fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// The shortest trip from the origin to the task and back, on a battery that goes as far as `range`.
fn shortest_trip(task: Point, stations: &[Point], range: f64) -> f64 {
    let places = Vec::from_iter([[0.0; 2]].into_iter().chain(stations.iter().copied()));
    let within = |length: f64| if length <= range { length } else { f64::INFINITY };
    // The shortest way between the origin and each place at which the battery is full, by Bellman and Ford's method.
    let mut ways = vec![f64::INFINITY; places.len()];
    ways[0] = 0.0;
    let pairs = || (0..places.len()).flat_map(|a| (0..places.len()).map(move |b| (a, b)));
    for (a, b) in places.iter().flat_map(|_| pairs()) {
        ways[b] = ways[b].min(ways[a] + within(distance(places[a], places[b])));
    }
    let by_way_of = |(a, b): (usize, usize)| {
        ways[a] + within(distance(places[a], task) + distance(task, places[b])) + ways[b]
    };
    pairs().map(by_way_of).fold(f64::INFINITY, f64::min)
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn with_two_stations_the_trip_is_the_shortest_that_the_battery_allows(
        [task, one, other] in [[-1.0..1.0, -1.0..1.0], [-1.0..1.0, -1.0..1.0], [-1.0..1.0, -1.0..1.0]],
        range in 0.8..2.0,
        scale in prop::sample::select(vec![1.0, 1000.0]),
    ) {
        let [task, one, other] = [task, one, other].map(|it: Point| it.map(|at| scale * at));
        let battery = json!({ "capacity": scale * range, "reserve": 0, "per_distance": 1 });
        let planned = scenario(json!({
            "world": { "objective": "distance" }, "auction": { "search_budget": 100 },
            "agents": [{ "id": "a", "position": [0, 0], "max_speed": 1, "max_acceleration": 1, "battery": battery }],
            "stations": [{ "id": "r", "position": one, "swap_time": 5 }, { "id": "s", "position": other, "charge_rate": 2 }],
            "tasks": [{ "id": "t", "position": task }],
        }));
        let planned = planned.solve(Strategy::Tour).unwrap();
        let best = shortest_trip(task, &[one, other], scale * range);
        prop_assert_eq!(planned.reward == 1.0, best.is_finite());
        prop_assert!(best.is_infinite() || (planned.distance.unwrap() / best - 1.0).abs() < 1e-6, "{best}: {planned:?}");
    }
}
