//! The keys for objectives, batteries, stations and cargo.

use gcaa_core::mission::{Battery, Recharge, Timing, Vec3};
use gcaa_core::strategy::Strategy;
use gcaa_scenario::Scenario;
use gcaa_testing::assert_says;

const GOOD: &str = r#"[world]
objective = "time"
[[agents]]
id = "d1"
position = [0, 0]
max_speed = 15
endurance = 1500
capacity = 5
[[stations]]
id = "van"
position = [0, 0]
swap_time = 120
[[tasks]]
id = "t"
position = [90, 0]
load = 2
pickup = { position = [40, 0], service_time = 10 }
"#;

#[test]
fn an_objective_and_an_endurance_bring_their_defaults() {
    let scenario: Scenario = GOOD.parse().unwrap();
    let mission = &scenario.mission;
    let (agent, task) = (&mission.agents[0], &mission.tasks[0]);
    assert!(
        scenario.strategy == Strategy::Tour
            && mission.world.reuse_agents
            && scenario.warnings().count() == 0
    );
    assert!(task.reward == 1.0 && !task.has_deadline() && task.timing != Timing::At);
    let battery = Battery {
        capacity: 1500.0,
        charge: 1500.0,
        reserve: 300.0,
        per_second: 1.0,
        per_distance: 0.0,
    };
    assert_eq!((agent.battery, agent.home.unwrap().position), (Some(battery), Vec3::zeros()));
    assert_eq!(mission.stations[0].recharge, Some(Recharge::Swap(120.0)));
    assert_eq!(scenario.to_toml().parse::<Scenario>().unwrap().mission, scenario.mission);
}

#[test]
fn each_mistake_is_named_with_its_line_and_its_cause() {
    let cases: &[(&str, &str, &[&str])] = &[
        ("\"time\"", "\"fastest\"", &["line 2", "objective", "distance"]),
        ("endurance = 1500", "endurance = 0", &["line 7", "endurance"]),
        (
            "endurance = 1500",
            "endurance = 9\nbattery = { capacity = 9 }",
            &["either endurance or battery"],
        ),
        (
            "endurance = 1500",
            "battery = { capacity = 50, charge = 90 }",
            &["line 7", "battery.charge", "not percentages"],
        ),
        ("endurance = 1500", "battery = { capacity = 10, reserve = 20 }", &["battery.reserve"]),
        ("endurance = 1500", "battery = { capacity = 10, per_metre = 1 }", &["per_metre"]),
        ("capacity = 5", "capacity = -5", &["line 8", "capacity"]),
        (
            "swap_time = 120",
            "swap_time = 120\ncharge_rate = 1",
            &["station \"van\"", "either charge_rate or swap_time"],
        ),
        ("load = 2", "load = nan", &["line 16", "load"]),
        ("load = 2", "priority = 1.5", &["line 16", "priority"]),
        ("load = 2", "max_agents = 2", &["max_agents"]),
        ("service_time = 10", "service_time = 10, deadline = 5", &["line 17", "pickup.deadline"]),
        ("position = [40, 0], ", "", &["line 17", "pickup", "position"]),
    ];
    for (from, to, says) in cases {
        assert!(GOOD.contains(from));
        assert_says(GOOD.replacen(from, to, 1).parse::<Scenario>().expect_err(to), says);
    }
}

#[test]
fn a_task_list_gives_loads_priorities_and_pickups() {
    let folder = tempfile::tempdir().unwrap();
    let scenario = format!("{GOOD}[[task_lists]]\npath = \"orders.csv\"\n");
    std::fs::write(folder.path().join("mission.toml"), scenario).unwrap();
    let read = |list: &str| {
        std::fs::write(folder.path().join("orders.csv"), list).unwrap();
        Scenario::load(folder.path().join("mission.toml"))
    };
    let list = "id;x;y;Load;Priority;Pickup X;Pickup Y\na;1;2;1,5;3;10;20\nb;3;4;2;;;\n";
    let tasks = read(list).unwrap().mission.tasks.clone();
    let read_back =
        tasks[1..].iter().map(|it| (it.load, it.priority, it.pickup.map(|it| it.position)));
    assert_eq!(
        Vec::from_iter(read_back),
        [(1.5, 3, Some(Vec3::new(10.0, 20.0, 0.0))), (2.0, 0, None)]
    );
    assert_says(
        read("id,x,y,pickup_x,pickup_y\na,1,2,10,\n").unwrap_err(),
        &["orders.csv", "line 2", "pickup"],
    );
}
