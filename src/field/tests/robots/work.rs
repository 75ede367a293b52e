use gcaa_core::aircraft::LimitSource;
use gcaa_core::proto::GoalKind;

use super::*;

#[test]
fn a_robot_is_sent_each_goal_once_and_goes_home() {
    for strategy in STRATEGIES {
        let mut tasks = tasks_at(&[[5.0, 0.0], [10.0, 0.0], [10.0, 6.0]]);
        tasks[1] = with(tasks[1].clone(), json!({ "heading": -1.5, "service_time": 4 }));
        let agents = robots_at(&[[0.0, 0.0]], json!({ "return_to": "start" }));
        let mut fleet = Robots::launched(strategy, json!({ "agents": agents, "tasks": tasks }));
        fleet.run_until_parked();

        assert_eq!(fleet.done(), [("t0", 0), ("t1", 0), ("t2", 0)], "{strategy}");
        let rover = &fleet.rovers[0];
        assert_eq!(rover.goals().len(), 4, "{strategy}: {:?}", rover.commands);
        assert!(rover.position.norm() < 1e-6 && fleet.report(0).log.home_at.is_some());
        let at = rover.visited().iter().position(|&name| name == "t1").unwrap();
        let (arrived_at, goal) = &rover.arrivals[at];
        assert_eq!((goal.heading, goal.kind()), (Some(-1.5), GoalKind::Task));
        let left_at = rover.commands.iter().find(|(time, _)| time > arrived_at).unwrap().0;
        assert!(left_at - arrived_at >= 3.9, "{strategy}");
    }
}

#[test]
fn a_slow_robot_is_found_out_and_its_peer_takes_most_of_the_work() {
    let places =
        Vec::from_iter((0..24).map(|no| [f64::from(no % 6) * 6.0, f64::from(no / 6) * 6.0]));
    let agents = robots_at(&[[-3.0, 0.0], [-3.0, 18.0]], json!({}));
    let mut fleet =
        Robots::launched("tour", json!({ "agents": agents, "tasks": tasks_at(&places) }));
    fleet.rovers[1].speed = 0.25;
    fleet.run_until_parked();

    let work = fleet.work();
    assert_eq!(work.len(), 24);
    let pace = fleet.report(1).aircraft.max_speed.unwrap();
    assert!(pace.source == LimitSource::Vehicle && (0.2..0.35).contains(&pace.value), "{pace:?}");
    // An even split would take it 276 s, and the best takes about 113 s.
    let makespan = work.iter().map(|it| it.2).fold(0.0, f64::max);
    assert!(makespan < 150.0, "{makespan}");
}

#[test]
fn a_robot_with_no_stated_speed_learns_a_faster_one() {
    let agent = json!({ "id": "r", "position": [0, 0] });
    let tasks = tasks_at(&[[100.0, 0.0], [200.0, 0.0]]);
    let mut fleet = Robots::launched("tour", json!({ "agents": [agent], "tasks": tasks }));
    fleet.rovers[0].speed = 4.0;
    fleet.run_until_parked();
    assert_eq!(fleet.done().len(), 2);
    assert!(fleet.report(0).aircraft.max_speed.unwrap().value > 2.8);
}

#[test]
fn windows_and_bookings_are_waited_for() {
    let task = |id, x, keys| {
        with(json!({ "id": id, "position": [x, 0], "reward": 100, "cost_weight": 0.01 }), keys)
    };
    let tasks = [
        task("window", 5, json!({ "timing": "by", "earliest": 20, "deadline": 30 })),
        task("booking", 10, json!({ "timing": "at", "deadline": 60 })),
    ];
    let scenario = json!({
        "world": { "reuse_agents": true },
        "agents": robots_at(&[[0.0, 0.0]], json!({})),
        "tasks": tasks,
    });
    let mut fleet = Robots::launched("tour", scenario);
    fleet.run_until_parked();
    assert_eq!(fleet.work(), [("window", 0, 20.0), ("booking", 0, 60.0)]);
}

#[test]
fn an_action_is_tried_again_and_work_waits_for_the_task_before_it() {
    for strategy in STRATEGIES {
        let tasks = json!([
            { "id": "scan", "position": [20, 0], "action": "scan", "max_attempts": 2, "agents": ["r0"] },
            { "id": "fetch", "position": [2, 10], "after": [{ "task": "scan", "min_gap": 5 }], "agents": ["r1"] },
        ]);
        let agents = robots_at(&[[0.0, 0.0], [0.0, 10.0]], json!({}));
        let mut fleet = Robots::launched(strategy, json!({ "agents": agents, "tasks": tasks }));
        fleet.rovers[0].speed = 0.5;
        fleet.rovers[0].failing_actions = 1;
        fleet.run_until_parked();

        let [("scan", 0, scanned), ("fetch", 1, fetched)] = fleet.work()[..] else {
            panic!("{strategy}: {:?}", fleet.work())
        };
        assert!(scanned > 46.0 && fetched >= scanned + 5.0, "{strategy}: {scanned}, {fetched}");
        let rover = &fleet.rovers[0];
        let acts = rover.commands.iter().filter(|(_, it)| matches!(it, Kind::Act(_)));
        assert!(acts.clone().all(|(time, _)| *time > rover.arrivals[0].0));
        assert_eq!((acts.count(), rover.goals().len()), (2, 1), "{strategy}");
    }
}

#[test]
fn a_team_starts_together_though_one_is_slow() {
    let task = json!({ "id": "lift", "position": [10, 0], "min_agents": 2, "service_time": 3 });
    let agents = robots_at(&[[0.0, 0.0], [20.0, 0.0]], json!({}));
    let mut fleet = Robots::launched("tour", json!({ "agents": agents, "tasks": [task] }));
    fleet.rovers[1].speed = 0.4;
    fleet.run_until_parked();
    let [(_, _, one), (_, _, other)] = fleet.work()[..] else { panic!("{:?}", fleet.work()) };
    assert!(one == other && one > 28.0, "{one}, {other}");
    assert!(fleet.rovers.iter().all(|it| it.goals().len() == 1), "{:?}", fleet.rovers[1].commands);
}

#[test]
fn parcels_are_collected_first_and_stock_is_fetched() {
    let parcel = |id, from: [i32; 2], to: [i32; 2]| json!({ "id": id, "position": to, "load": 2, "pickup": { "position": from, "service_time": 2 } });
    let agents = robots_at(&[[0.0, 0.0]], json!({ "capacity": 2 }));
    let tasks = [parcel("a", [3, 0], [12, 0]), parcel("b", [4, 0], [12, 2])];
    let mut fleet = Robots::launched("tour", json!({ "agents": agents, "tasks": tasks }));
    fleet.run_until_parked();
    let kinds = Vec::from_iter(fleet.rovers[0].arrivals.iter().map(|(_, goal)| goal.kind()));
    assert_eq!(kinds, [GoalKind::Pickup, GoalKind::Task, GoalKind::Pickup, GoalKind::Task]);
    assert_eq!(fleet.done().len(), 2);

    let tasks = [5, 6, 7].map(|x| json!({ "id": format!("t{x}"), "position": [x, 0], "load": 2 }));
    let stations = [json!({ "id": "store", "position": [0, 2], "supplies": true })];
    let mut fleet =
        Robots::launched("tour", json!({ "agents": agents, "tasks": tasks, "stations": stations }));
    fleet.run_until_parked();
    let visited = fleet.rovers[0].visited();
    assert_eq!((visited.len(), visited[1], visited[3]), (5, "store", "store"), "{visited:?}");
    assert_eq!(fleet.done().len(), 3);
}

fn with_charger(strategy: &str, starts: &[[f64; 2]], station: Value) -> Robots {
    let battery = json!({ "capacity": 100, "per_distance": 1 });
    let mut fleet = Robots::waiting(
        strategy,
        json!({
            "agents": robots_at(starts, json!({ "battery": battery, "return_to": "start" })),
            "tasks": tasks_at(&[[20.0, 0.0], [-20.0, 0.0], [0.0, 20.0], [0.0, -20.0], [14.0, 14.0]]),
            "stations": [with(json!({ "id": "dock", "position": [0, 1] }), station)],
        }),
    );
    for rover in &mut fleet.rovers {
        (rover.battery, rover.drain, rover.recharge) = (Some(1.0), 0.01, 0.02);
    }
    fleet.run(1.0);
    fleet.launch();
    fleet
}

#[test]
fn a_robot_charges_for_as_long_as_it_really_takes() {
    for strategy in STRATEGIES {
        let mut fleet = with_charger(strategy, &[[0.0, 0.0]], json!({ "charge_rate": 5 }));
        // It takes detours, and its charger is slow.
        (fleet.rovers[0].speed, fleet.rovers[0].drain) = (0.7, 0.013);
        fleet.run_until_parked();
        let rover = &fleet.rovers[0];
        assert_eq!(fleet.done().len(), 5, "{strategy}");
        assert!(rover.least_battery.unwrap() > 0.15, "{strategy}: {:?}", rover.least_battery);
        assert!(rover.goals().len() <= 14, "{strategy}: {:?}", rover.goals());
    }
}

#[test]
fn a_robot_that_reports_no_battery_goes_by_the_scenarios() {
    let mut fleet = with_charger("tour", &[[0.0, 0.0]], json!({ "swap_time": 20 }));
    fleet.rovers[0].battery = None;
    fleet.run_until_parked();
    assert_eq!(fleet.done().len(), 5);
    assert!(fleet.rovers[0].visited().iter().filter(|&&name| name == "dock").count() >= 2);
}

#[test]
fn a_robot_that_gets_no_charge_stays_docked_and_lets_its_tasks_go() {
    let mut fleet = with_charger("tour", &[[0.0, 0.0]], json!({ "swap_time": 5 }));
    fleet.rovers[0].recharge = 0.0;
    fleet.run_until(|it| it.report(0).aircraft.incident.is_some());
    let distance = fleet.rovers[0].distance;
    fleet.run(100.0);
    assert_says(fleet.report(0).aircraft.incident.as_ref().unwrap(), &["no charge", "dock"]);
    assert!(fleet.report(0).route.is_empty() && fleet.rovers[0].distance == distance);

    fleet.rovers[0].recharge = 0.2;
    fleet.run_until_parked();
    assert_eq!(fleet.done().len(), 5);
}

#[test]
fn a_robot_below_its_reserve_makes_for_the_charger() {
    let mut fleet = with_charger("tour", &[[8.0, 0.0]], json!({ "charge_rate": 2 }));
    fleet.rovers[0].battery = Some(0.15);
    fleet.run_until_parked();
    assert_eq!((fleet.rovers[0].visited()[0], fleet.done().len()), ("dock", 5));
}

#[test]
fn a_low_battery_with_no_charger_sends_a_robot_home_until_it_is_charged() {
    let agents = robots_at(&[[0.0, 0.0]], json!({}));
    let mut fleet =
        Robots::launched("tour", json!({ "agents": agents, "tasks": tasks_at(&[[30.0, 0.0]]) }));
    (fleet.rovers[0].battery, fleet.rovers[0].drain) = (Some(0.3), 0.01);
    fleet.run(60.0);
    assert!(fleet.rovers[0].position.norm() < 1e-6 && fleet.done().is_empty());
    fleet.rovers[0].battery = Some(0.95);
    fleet.run_until_parked();
    assert_eq!(fleet.done(), [("t0", 0)]);
}

#[test]
fn robots_take_the_ground_and_drones_the_air() {
    for strategy in STRATEGIES {
        let task = |id, position: [i32; 3]| json!({ "id": id, "position": position });
        let mut fleet = Robots::waiting(
            strategy,
            json!({
                "world": { "objective": "time", "origin": { "lat": 60, "lon": 10 }, "separation": 8, "min_height": 4 },
                "agents": [
                    { "id": "r", "position": [0, 0], "max_speed": 1 },
                    { "id": "d", "position": [60, 0], "max_speed": 5, "max_acceleration": 2, "return_to": "start" },
                ],
                "tasks": [task("roof", [5, 0, 20]), task("gate", [50, 20, 0])],
            }),
        );
        fleet.launch();
        fleet.run_until_parked();
        assert_eq!(fleet.done(), [("roof", 1), ("gate", 0)], "{strategy}");
        assert_eq!(fleet.rovers[0].goals().len(), 1, "{strategy}");
    }
}

#[test]
fn a_service_does_not_count_while_the_robot_is_held() {
    let task = json!({ "id": "t", "position": [2, 0], "service_time": 8 });
    let agents = robots_at(&[[0.0, 0.0]], json!({}));
    let mut fleet = Robots::launched("tour", json!({ "agents": agents, "tasks": [task] }));
    fleet.run_until(|it| !it.rovers[0].arrivals.is_empty());
    fleet.order(0, OrderKind::Hold);
    fleet.run(20.0);
    let resumed_at = fleet.report(0).time.unwrap();
    fleet.order(0, OrderKind::Resume);
    fleet.run_until_parked();
    assert!(fleet.work()[0].2 >= resumed_at + 8.0, "{:?}", fleet.work());
}

#[test]
fn an_idle_robot_is_not_sent_to_the_tasks_that_its_peer_is_finishing() {
    for strategy in STRATEGIES {
        let tasks = [2, 4, 6, 8]
            .map(|x| json!({ "id": format!("t{x}"), "position": [x, 0], "action": "scan" }));
        let agents = robots_at(&[[-300.0, 0.0], [0.0, 0.0]], json!({}));
        let mut fleet = Robots::launched(strategy, json!({ "agents": agents, "tasks": tasks }));
        fleet.run_until_parked();
        let launched_at = fleet.now.as_secs() - fleet.report(0).time.unwrap();
        for (time, command) in &fleet.rovers[0].commands {
            let Kind::GoTo(goal) = command else { continue };
            let (.., end) = *fleet.work().iter().find(|it| it.0 == goal.name).unwrap();
            assert!(time - launched_at < end, "{strategy}: {goal:?}");
        }
    }
}
