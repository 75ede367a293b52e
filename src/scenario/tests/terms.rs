//! The keys for actions, attempts and ties.

use gcaa_scenario::Scenario;
use gcaa_testing::{assert_says, seeded};
use proptest::prelude::*;
use serde_json::json;

const GOOD: &str = r#"[world]
objective = "time"
outcomes = "drawn"
[[agents]]
id = "d1"
position = [0, 0]
max_speed = 15
[[agents]]
id = "d2"
position = [9, 0]
max_speed = 15
[[tasks]]
id = "find"
position = [90, 0]
action = "photo"
data = { order = 1207, tags = ["a", "b"] }
max_attempts = 3
agents = ["d1"]
[[tasks]]
id = "lift"
position = [90, 9]
min_agents = 2
after = [{ task = "find", min_gap = 10, max_gap = 60 }]
[[tasks]]
id = "film"
position = [0, 9]
starts_with = { task = "lift", min_offset = 30, max_offset = 90 }
"#;

#[test]
fn the_terms_are_read_and_written_back() {
    let scenario: Scenario = GOOD.parse().unwrap();
    let [find, lift, film] = [0, 1, 2].map(|no| &scenario.mission.tasks[no].terms);
    assert_eq!(find.data.as_deref(), Some(r#"{"order":1207,"tags":["a","b"]}"#));
    assert_eq!((find.max_attempts, &*find.agents, lift.min_agents), (3, &[0][..], 2));
    assert_eq!(
        (lift.after[0].task, lift.after[0].min_gap, lift.after[0].max_gap),
        (0, 10.0, Some(60.0))
    );
    assert_eq!((film.partners[0].min_offset, lift.partners[0].min_offset), (30.0, -90.0));
    assert_eq!(scenario.to_toml().parse::<Scenario>().unwrap().mission, scenario.mission);
}

#[test]
fn each_mistake_is_named_with_its_line_and_its_cause() {
    let long = format!("data = \"{}\"", "x".repeat(5000));
    let cases: &[(&str, &str, &[&str])] = &[
        ("\"drawn\"", "\"random\"", &["line 3", "expected"]),
        ("action = \"photo\"", "action = \"\"", &["line 15", "action"]),
        ("data = { order = 1207, tags = [\"a\", \"b\"] }", &long, &["line 16", "4096"]),
        ("max_attempts = 3", "max_attempts = 0", &["line 17", "max_attempts"]),
        ("max_attempts = 3", "heading = 90", &["line 17", "heading", "radians"]),
        ("max_attempts = 3", "heading = nan", &["line 17", "heading"]),
        ("[\"d1\"]", "[\"d3\"]", &["line 18", "d3"]),
        ("[\"d1\"]", "[]", &["line 18", "names no agent"]),
        ("min_agents = 2", "min_agents = 2\nmax_agents = 1", &["more than max_agents"]),
        ("task = \"find\"", "task = \"fnd\"", &["line 23", "fnd"]),
        ("task = \"find\"", "task = \"lift\"", &["line 23", "itself"]),
        ("max_gap = 60", "max_gap = 5", &["line 23", "less than min_gap"]),
        ("max_offset = 90", "max_offset = 9", &["line 27", "less than min_offset"]),
        ("max_attempts = 3", "after = [\"lift\"]", &["a cycle", "\"find\"", "\"lift\""]),
        ("max_attempts = 3", "after = [\"film\"]", &["a cycle", "\"film\""]),
    ];
    for (from, to, says) in cases {
        assert!(GOOD.contains(from));
        assert_says(GOOD.replacen(from, to, 1).parse::<Scenario>().expect_err(to), says);
    }
}

#[test]
fn columns_with_everyday_names_are_read_only_where_they_surely_mean_terms() {
    let folder = tempfile::tempdir().unwrap();
    let read = |world: &str, list: &str| {
        let agent = "[[agents]]\nid = \"d1\"\nposition = [0, 0]\nmax_speed = 5";
        let scenario = format!(
            "[world]\n{world}\n{agent}\n[[task_lists]]\npath = \"jobs.csv\"\nreward = 9\ndeadline = 99\ntiming = \"by\"\n"
        );
        std::fs::write(folder.path().join("mission.toml"), scenario).unwrap();
        std::fs::write(folder.path().join("jobs.csv"), list).unwrap();
        let scenario = Scenario::load(folder.path().join("mission.toml")).unwrap();
        let terms = &scenario.mission.tasks[1].terms;
        (
            terms.action.clone(),
            terms.after.len(),
            scenario.warnings().any(|it| it.to_string().contains("After")),
        )
    };
    let list = "id,x,y,Action,After\na,1,2,,\nb,3,4,photo,a\n";
    assert_eq!(read("objective = \"time\"", list), (Some("photo".into()), 1, false));
    assert_eq!(read("", list), (None, 0, true));
    let telling = "id,x,y,Action,After,max_attempts\na,1,2,,,\nb,3,4,photo,a,2\n";
    assert_eq!(read("", telling), (Some("photo".into()), 1, false));
}

#[test]
fn a_heading_is_read_in_its_unit_and_only_off_the_globe() {
    let folder = tempfile::tempdir().unwrap();
    let read = |world: &str, header: &str, cell: &str| {
        let scenario = format!(
            "agents = [{{ id = \"r\", position = [0, 0], max_speed = 1 }}]\ntask_lists = [{{ path = \"jobs.csv\" }}]\n[world]\nobjective = \"time\"\n{world}"
        );
        std::fs::write(folder.path().join("mission.toml"), scenario).unwrap();
        std::fs::write(
            folder.path().join("jobs.csv"),
            format!("id,x,y,{header}\na,100,200,{cell}\n"),
        )
        .unwrap();
        Scenario::load(folder.path().join("mission.toml"))
            .map(|it| it.mission.tasks[0].terms.heading)
    };
    let half_turn = Some(std::f64::consts::PI);
    assert_eq!(read("", "heading", "-1.5").unwrap(), Some(-1.5));
    assert_eq!(read("", "Heading (deg)", "180").unwrap(), half_turn);
    assert_eq!(read("", "heading_deg", "180").unwrap(), half_turn);
    assert_eq!(read("", "heading", "180 deg").unwrap(), half_turn);
    assert_eq!(read("", "heading (°)", "180").unwrap(), half_turn);
    assert!(read("", "heading", "5°").is_err());
    assert!(read("", "heading", "180").unwrap_err().to_string().contains("radians"));
    assert_eq!(read("origin = { lat = 60, lon = 10 }", "heading", "180").unwrap(), None);
}

#[test]
fn a_prefix_goes_before_the_ties_within_its_list() {
    let folder = tempfile::tempdir().unwrap();
    let scenario = r#"
        world = { objective = "time" }
        agents = [{ id = "d1", position = [0, 0], max_speed = 5 }]
        tasks = [{ id = "a", position = [9, 9] }, { id = "first", position = [8, 8] }]
        task_lists = [{ path = "jobs.csv", id_prefix = "n-" }]
    "#;
    std::fs::write(folder.path().join("mission.toml"), scenario).unwrap();
    std::fs::write(folder.path().join("jobs.csv"), "id,x,y,after\na,1,2,first\nb,3,4,a\n").unwrap();
    let tasks = &Scenario::load(folder.path().join("mission.toml")).unwrap().mission.tasks;
    let awaited = |no: usize| tasks[tasks[no].terms.after[0].task as usize].id.as_str();
    assert_eq!([awaited(2), awaited(3)], ["first", "n-a"]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn tasks_are_refused_exactly_if_they_wait_in_a_ring(waits in prop::collection::btree_set((0..6_usize, 0..6_usize), 0..9)) {
        let mut reaches = [[false; 6]; 6];
        waits.iter().for_each(|&(task, first)| reaches[task][first] = true);
        for (via, from, to) in (0..216).map(|it| (it / 36, it / 6 % 6, it % 6)) {
            reaches[from][to] |= reaches[from][via] && reaches[via][to];
        }
        let task = |no: usize| {
            let after = Vec::from_iter(waits.iter().filter(|it| it.0 == no).map(|it| format!("t{}", it.1)));
            json!({ "id": format!("t{no}"), "position": [no, 1], "after": after })
        };
        let agents = [json!({ "id": "d", "position": [0, 0], "max_speed": 1 })];
        let mission = json!({ "world": { "objective": "time" }, "agents": agents, "tasks": Vec::from_iter((0..6).map(task)) });
        prop_assert_eq!(mission.to_string().parse::<Scenario>().is_err(), (0..6).any(|no| reaches[no][no]));
    }
}
