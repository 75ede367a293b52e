use gcaa_core::mission::OrderKind::{Hold, Land, Launch, Resume, Return, Withdraw};
use gcaa_core::proto::{CommandOutcome, DriveRequest, Pose};
use gcaa_testing::seeded;
use proptest::prelude::*;

use super::*;

fn far_task(more: Value) -> Robots {
    let agents = robots_at(&[[0.0, 0.0]], json!({ "return_to": [0, 5] }));
    let scenario = json!({ "agents": agents, "tasks": tasks_at(&[[60.0, 0.0]]) });
    Robots::waiting("tour", with(scenario, more))
}

fn under_way() -> Robots {
    let mut fleet = far_task(json!({}));
    fleet.launch();
    fleet.run_until(|it| it.rovers[0].distance > 5.0);
    fleet
}

#[test]
fn only_a_fresh_launch_of_a_ready_robot_sets_it_going() {
    let mut fleet = far_task(json!({}));
    for kind in [Hold, Return, Withdraw, Land] {
        assert_eq!(fleet.order(0, kind), None);
    }
    assert_says(fleet.order(0, Resume).unwrap(), &["only `launch`"]);
    fleet.rovers[0].not_ready = Some("its bumper is pressed");
    fleet.run(1.0);
    assert_eq!(fleet.order(0, Launch).unwrap(), "its bumper is pressed");
    fleet.rovers[0].not_ready = None;
    fleet.rovers[0].position.x = -30.0;
    fleet.run(1.0);
    assert_says(fleet.order(0, Launch).unwrap(), &["30 m from"]);
    fleet.rovers[0].position.x = 0.0;
    fleet.run(20.0);
    let old =
        Order { agent: 0, number: 20, kind: Launch, incarnation: 1, uptime: 1, is_named: true };
    fleet.publish(&MissionEvent::ordered(old));
    fleet.run(10.0);
    assert_says(fleet.report(0).log.answer.refusal.as_ref().unwrap(), &["give it again"]);
    assert!(fleet.rovers[0].goals().is_empty() && fleet.stage(0) == FlightStage::Grounded);

    assert_eq!(fleet.order(0, Launch), None);
    fleet.run_until_parked();
    assert_eq!(fleet.done(), [("t0", 0)]);
}

#[test]
fn orders_stop_a_robot_and_send_it_on() {
    let mut fleet = under_way();
    for (stop, refused, go) in
        [(Hold, Launch, Resume), (Withdraw, Launch, Resume), (Land, Resume, Launch)]
    {
        assert_eq!(fleet.order(0, stop), None);
        let distance = fleet.rovers[0].distance;
        assert!(fleet.order(0, refused).is_some());
        fleet.run(3.0 * STUCK_AFTER);
        assert_eq!(fleet.rovers[0].distance, distance, "{stop:?}");
        assert_eq!(fleet.report(0).route.len(), usize::from(stop == Hold));
        assert_eq!(fleet.order(0, go), None);
        fleet.run(5.0);
        assert!(fleet.rovers[0].is_moving(), "{stop:?}");
    }
    fleet.order(0, Return);
    fleet.run_until_parked();
    assert!((fleet.rovers[0].position - Vec3::y() * 5.0).norm() < 1e-6 && fleet.done().is_empty());
}

#[test]
fn after_a_restart_of_either_side_the_robot_stops_and_is_given_only_what_is_wanted_then() {
    for restarts_agent in [false, true] {
        let mut fleet = under_way();
        let (before, task) = (fleet.rovers[0].commands.len(), Arc::clone(&fleet.mission.tasks[0]));
        fleet.ports[0].handle_close("has fallen silent");
        fleet.publish(&MissionEvent::of(&task, EventKind::Cancelled));
        fleet.run(1.0);
        assert_eq!(
            fleet.report(0).aircraft.incident.as_deref(),
            Some("its program has fallen silent")
        );
        match restarts_agent {
            true => fleet.restart_agent(0),
            false => fleet.rovers[0].restart(&mut fleet.ports[0], fleet.now),
        }
        fleet.run_until_parked();
        let commands = &fleet.rovers[0].commands[before..];
        let [(_, Kind::Stop(_)), (_, Kind::GoTo(home))] = commands else { panic!("{commands:?}") };
        assert_eq!((home.x, home.y), (0.0, 5.0));
    }
}

#[test]
fn a_robot_that_is_not_ready_is_stopped_and_hands_its_task_back_until_it_is() {
    let mut fleet = under_way();
    fleet.rovers[0].not_ready = Some("it is lost");
    fleet.step();
    fleet.step();
    assert!(!fleet.rovers[0].is_moving());
    fleet.run(60.0);
    assert!(fleet.stage(0) == FlightStage::Silent && fleet.report(0).route.is_empty());
    fleet.rovers[0].not_ready = None;
    fleet.run_until_parked();
    assert_eq!(fleet.done(), [("t0", 0)]);
    let goals = Vec::from_iter(fleet.rovers[0].goals().iter().map(|goal| goal.name.clone()));
    assert_eq!(goals, ["t0", "t0", ""]);
}

#[test]
fn an_action_that_a_restart_cuts_short_counts_as_failed() {
    let task = json!({ "id": "t", "position": [2, 0], "action": "scan" });
    let mut fleet = far_task(json!({ "tasks": [task] }));
    fleet.launch();
    fleet.run_until(|it| matches!(it.rovers[0].commands.last(), Some((_, Kind::Act(_)))));
    fleet.rovers[0].restart(&mut fleet.ports[0], fleet.now);
    fleet.run_until_parked();
    let acts = fleet.rovers[0].commands.iter().filter(|(_, it)| matches!(it, Kind::Act(_)));
    assert_eq!((acts.count(), fleet.done().len()), (1, 0));
}

#[test]
fn no_goal_is_sent_into_a_zone_and_a_zone_on_the_way_is_the_robots_own_affair() {
    let zone = |id, x, keys| {
        with(json!({ "id": id, "circle": { "position": [x, 0], "radius": 3 } }), keys)
    };
    for strategy in STRATEGIES {
        let scenario = json!({
            "agents": robots_at(&[[0.0, 0.0]], json!({})),
            "tasks": tasks_at(&[[20.0, 0.0], [40.0, 0.0]]),
            "zones": [zone("on the way", 10, json!({})), zone("for a while", 40, json!({ "until": 100 }))],
        });
        let mut fleet = Robots::launched(strategy, scenario);
        fleet.run_until(|it| it.done().len() == 1);
        fleet.run_until(|it| it.rovers[0].is_moving());
        assert!((100.0..104.0).contains(&fleet.report(0).time.unwrap()), "{strategy}");

        let mut zones = Zones::new(None);
        zones.add(&serde_json::from_value(zone("new", 40, json!({}))).unwrap()).unwrap();
        fleet.publish(&MissionEvent::zone_added(Arc::new(Zone { no: 2, ..zones.all.remove(0) })));
        fleet.run(0.25);
        assert!(!fleet.rovers[0].is_moving(), "{strategy}");
        fleet.run(30.0);
        fleet.publish(&MissionEvent::zone_removed(2));
        fleet.run_until_parked();
        assert_eq!((fleet.done().len(), fleet.rovers[0].goals().len()), (2, 3), "{strategy}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 16, ..seeded() })]

    #[test]
    fn whatever_a_program_reports_it_is_refused_or_given_only_real_goals(
        reports in prop::collection::vec(
            (prop_oneof![9 => -70.0..70.0, 1 => any::<f64>()], prop::option::of(-0.1..1.1), 0..6_u64, any::<[bool; 2]>()),
            1..100,
        )
    ) {
        let mut fleet = under_way();
        for (x, battery, command_id, [ready, done]) in reports {
            let report = DriveRequest {
                pose: Some(Pose { x, y: 0.0, heading: x }),
                outcome: Some(CommandOutcome { command_id, done, text: "\u{1b}[2J".into() }),
                not_ready: String::new(),
                battery,
                ready,
            };
            fleet.now = fleet.now + 0.1;
            let (agent, port, now) = (&mut fleet.agents[0], &mut fleet.ports[0], fleet.now);
            let is_sensible = x.abs() <= 1e8 && battery.is_none_or(|it| (0.0..=1.0).contains(&it));
            prop_assert_eq!(port.handle_report(report, now).is_ok(), is_sensible);
            agent.handle_timeout(port, now);
            while let Some(response) = port.poll_transmit(now) {
                if let Some(Kind::GoTo(goal)) = response.command.and_then(|it| it.kind) {
                    prop_assert!([(60.0, 0.0), (0.0, 5.0)].contains(&(goal.x, goal.y)));
                    prop_assert!(ready || !is_sensible);
                }
            }
            prop_assert!(agent.member.report.aircraft.warnings.iter().all(|it| !it.contains(char::is_control)));
        }
    }
}
