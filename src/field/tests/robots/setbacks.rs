use super::*;

fn row_of_tasks(strategy: &str, starts: &[[f64; 2]]) -> Robots {
    let places =
        Vec::from_iter((0..6).map(|no| [5.0 + 4.0 * f64::from(no), f64::from(no % 2) * 8.0]));
    let agents = robots_at(starts, json!({}));
    Robots::launched(strategy, json!({ "agents": agents, "tasks": tasks_at(&places) }))
}

fn tries(rover: &Rover, task: &str) -> usize {
    rover.goals().iter().filter(|goal| goal.name == task).count()
}

#[test]
fn a_task_that_one_robot_cannot_reach_goes_to_another() {
    for strategy in STRATEGIES {
        let agents = robots_at(&[[0.0, 0.0], [40.0, 0.0]], json!({}));
        let scenario = json!({ "agents": agents, "tasks": tasks_at(&[[3.0, 0.0], [6.0, 0.0]]) });
        let mut fleet = Robots::launched(strategy, scenario);
        fleet.rovers[0].refuses = vec!["t0"];
        fleet.run_until_parked();
        let (task, agent, end) = fleet.work()[0];
        assert!((task, agent) == ("t0", 1) && end < 48.0, "{strategy}: {:?}", fleet.work());
        assert_eq!(fleet.done().len(), 2, "{strategy}");
    }
}

#[test]
fn a_task_that_none_can_reach_is_tried_three_times_by_each_and_again_after_resume() {
    for strategy in STRATEGIES {
        let mut fleet = row_of_tasks(strategy, &[[0.0, 0.0], [0.0, 8.0]]);
        fleet.rovers.iter_mut().for_each(|rover| rover.refuses = vec!["t2"]);
        fleet.run(250.0);
        fleet.restart_agent(0);
        fleet.run(100.0);
        assert_eq!(fleet.done().len(), 5, "{strategy}");
        assert_eq!([0, 1].map(|no| tries(&fleet.rovers[no], "t2")), [3, 3], "{strategy}");
        let warning = &fleet.report(1).aircraft.warnings[0];
        assert_says(warning, &["task \"t2\"", "so it says", "resume"]);

        fleet.rovers[1].refuses.clear();
        fleet.order(1, OrderKind::Resume);
        fleet.run_until_parked();
        assert_eq!(fleet.done()[2], ("t2", 1), "{strategy}");
    }
}

#[test]
fn a_robot_that_is_stuck_lets_all_its_tasks_go_and_works_again_once_it_is_moved() {
    for strategy in STRATEGIES {
        let mut fleet = row_of_tasks(strategy, &[[0.0, 0.0], [0.0, 8.0]]);
        fleet.rovers[1].speed = 0.0;
        fleet.run_until_parked();
        let work = fleet.work();
        assert!(
            work.len() == 6 && work.iter().all(|it| it.1 == 0 && it.2 < 110.0),
            "{strategy}: {work:?}"
        );
        assert!(!fleet.rovers[1].is_moving());
    }
    let mut fleet = row_of_tasks("tour", &[[0.0, 0.0]]);
    fleet.rovers[0].speed = 0.0;
    fleet.run_until(|it| it.report(0).aircraft.incident.is_some());
    assert_says(fleet.report(0).aircraft.incident.as_ref().unwrap(), &["stuck"]);
    (fleet.rovers[0].position.x, fleet.rovers[0].speed) = (2.0, 1.0);
    fleet.run(3.0);
    assert!(fleet.rovers[0].is_moving());
    fleet.run_until_parked();
    assert_eq!(fleet.done().len(), 6);
}

#[test]
fn a_robot_that_is_carried_off_keeps_its_pace_and_nothing_is_done_twice() {
    let mut fleet = row_of_tasks("tour", &[[0.0, 0.0], [0.0, 8.0]]);
    fleet.run(8.0);
    fleet.rovers[0].position = Vec3::new(-200.0, 0.0, 0.0);
    fleet.run_until_parked();
    assert!(
        fleet.work().len() == 6 && fleet.work().iter().all(|it| it.2 < 70.0),
        "{:?}",
        fleet.work()
    );
    assert!(fleet.report(0).log.meter.distance < 100.0);
}

#[test]
fn a_robot_that_stops_short_has_not_done_its_task() {
    let mut fleet = row_of_tasks("tour", &[[0.0, 0.0]]);
    fleet.rovers[0].shortfall = 0.7;
    fleet.run(60.0);
    assert_eq!(fleet.done(), []);
    assert_says(&fleet.report(0).aircraft.warnings[0], &["arrived 0.", "arrival_tolerance is 0.5"]);
}

#[test]
fn a_robot_that_goes_in_circles_is_given_up_on_and_one_on_a_long_way_round_is_not() {
    for (radius, is_given_up) in [(1.0, true), (30.0, false)] {
        let agents = robots_at(&[[0.0, 0.0]], json!({}));
        let scenario = json!({ "agents": agents, "tasks": tasks_at(&[[0.0, -2.0]]) });
        let mut fleet = Robots::launched("tour", scenario);
        fleet.rovers[0].speed = 0.0;
        for step in 0..2000 {
            let angle = f64::from(step) * SECONDS_A_STEP / radius;
            fleet.rovers[0].position = radius * Vec3::new(angle.sin(), 1.0 - angle.cos(), 0.0);
            fleet.step();
        }
        assert_eq!(!fleet.report(0).log.unreached.is_empty(), is_given_up, "{radius}");
    }
}
