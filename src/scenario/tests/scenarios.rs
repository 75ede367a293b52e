use gcaa_core::mission::Timing;
use gcaa_scenario::{Distribution, Scenario};
use gcaa_sim::Solve;
use gcaa_testing::{assert_near, assert_says, seeded};
use proptest::prelude::*;

const GOOD: &str = r#"version = 1
[world]
range = 0.3
[[agents]]
id = "zoë"
position = [0.1, 0.2]
success = 0.7
success_by_task = { t2 = 0.9 }
[[tasks]]
id = "t1"
position = [0.8, 0.8]
deadline = 10.0
reward = 0.2
[[tasks]]
id = "t2"
position = [0.3, 0.7]
deadline = 9.5
reward = 1.0
loiter = { radius = 0.04, duration = 2.0 }
"#;

fn refusal(from: &str, to: &str) -> String {
    assert!(GOOD.contains(from));
    GOOD.replacen(from, to, 1).parse::<Scenario>().unwrap_err().to_string()
}

#[test]
fn each_mistake_is_named_with_its_line_its_place_and_its_value() {
    let cases: &[(&str, &str, &[&str])] = &[
        ("range =", "rnage =", &["line 3", "world.rnage", r#"did you mean "range"?"#]),
        ("[world]", "[base]\nrange = 1\n[world]", &["line 2", "base", "missing key `position`"]),
        (
            "[world]",
            "[base]\nposition = [0, 0]\nrange = -1\n[world]",
            &["line 4", "base.range", "negative"],
        ),
        ("success = 0.7", "sucess = 0.7", &["line 7", "agents[0]", r#"did you mean "success"?"#]),
        ("success = 0.7", "appears_at = -1", &["line 7", "agents[0].appears_at", "negative"]),
        ("success = 0.7", "appears_at = 1e7", &["line 7", "agents[0].appears_at", "steps"]),
        ("radius =", "r =", &["line 19", "tasks[1].loiter", "radius"]),
        (r#"id = "t2""#, r#"id = "t1""#, &["line 15", "tasks[1].id", r#"duplicate id "t1""#]),
        (
            "t2 = 0.9",
            "t22 = 0.9",
            &["line 8", "success_by_task.t22", "unknown task id", r#"did you mean "t2"?"#],
        ),
        ("0.9 }", "1.5 }", &["line 8", "success_by_task.t2", "1.5 is not a probability", "zoë"]),
        ("0.7\n", "-0.1\n", &["line 7", "agents[0].success", "-0.1"]),
        ("[0.1, 0.2]", "[nan, 0.2]", &["line 6", "agents[0].position", "NaN"]),
        ("[0.1, 0.2]", "[0.1]", &["line 6", "two or three numbers"]),
        ("reward = 0.2", "reward = inf", &["line 13", "tasks[0].reward", "inf"]),
        ("reward = 0.2", "reward = 1e300", &["line 13", "1e300", "limit"]),
        ("reward = 0.2", "reward = \"0.2\"", &["line 13", "tasks[0].reward", "expected a number"]),
        ("reward = 0.2", "", &["line 9", "tasks[0]", "missing key `reward`"]),
        (
            "reward = 0.2",
            "reward = 1\ncost_weight = -2",
            &["line 14", "tasks[0].cost_weight", "-2 is negative"],
        ),
        ("reward = 0.2", "reward = 1\ntime_weight = 2", &["time_weight", "timing = \"by\""]),
        ("reward = 0.2", "reward = 1\ncommit_time = 11", &["commit_time", "11 is after"]),
        ("reward = 0.2", "reward = 1\nappears_at = 10", &["deadline", "not after appears_at"]),
        (
            "reward = 0.2",
            "reward = 1\nearliest = 8\nservice_time = 3",
            &["line 14", "earliest", "begin by 7"],
        ),
        (
            "reward = 0.2",
            "reward = 1\nservice_time = 11",
            &["line 14", "service_time", "longer than the 10 s"],
        ),
        (
            "reward = 0.2",
            "reward = 1\nservice_time = 1\nvelocity = [1, 0]",
            &["service_time", "at rest"],
        ),
        ("reward = 1.0", "reward = 1\nservice_time = 1", &["tasks[1].service_time", "its loop"]),
        ("success = 0.7", "return_to = \"home\"", &["line 7", "agents[0].return_to", "\"start\""]),
        ("success = 0.7", "return_to = [1]", &["line 7", "return_to", "two or three numbers"]),
        (
            "success = 0.7",
            "return_to = { lat = 1, lon = 2 }",
            &["line 7", "return_to.lat", "need an origin"],
        ),
        (
            "success = 0.7",
            "return_to = { lat = 1, long = 2 }",
            &["line 7", "return_to", "did you mean \"lon\""],
        ),
        ("success = 0.7", "return_by = -1", &["line 7", "return_by", "negative"]),
        ("0.04", "-0.04", &["line 19", "tasks[1].loiter.radius", "-0.04 is negative"]),
        (
            "duration = 2.0",
            "duration = 12.0",
            &["line 19", "loiter.duration", "12 is longer than the 9.5 s"],
        ),
        (
            "10.0",
            "1797600000000",
            &["line 12", "1797600000000", "epoch time in milliseconds", "deadline_in"],
        ),
        ("10.0", "-1", &["line 12", "in the past"]),
        ("10.0", "9e7", &["line 12", "steps", "raise [world] step"]),
        ("range = 0.3", "step = 0", &["line 3", "world.step", "0 is outside"]),
        ("range = 0.3", "range = 0,3", &["line 3", "not valid TOML", "range = 0,3"]),
        ("range = 0.3", "[auction]\nstrategy = \"trad\"", &["line 4", r#"did you mean "trade"?"#]),
        ("range = 0.3", "[auction]\nstrategy = \"exact\"", &["line 4", "centralized"]),
        (
            "range = 0.3",
            "[[faults.crashes]]\nagent = \"zoe\"\nat = 1",
            &["line 4", "faults.crashes[0].agent", "zoë"],
        ),
        ("version = 1", "version = 2\nfuture = true", &["line 1", "version", "reads version 1"]),
        (r#""zoë""#, "“zoë”", &["line 5", "U+201C"]),
        (r#""zoë""#, r#""a\u001b[2J""#, &["line 5", "control character"]),
        ("position = [0.1, 0.2]", "lat = 55.9\nlon = -2.3", &["agents[0].lat", "need an origin"]),
        (
            "success = 0.7",
            "velocity = [3, 4]\nmax_speed = 4",
            &["agents[0].velocity", "5, is above max_speed"],
        ),
    ];
    for (from, to, says) in cases {
        let message = refusal(from, to);
        assert!(!message.contains(char::is_control), "{message:?}");
        assert_says(message, says);
    }
}

#[test]
fn json_is_held_to_the_same_standard() {
    let refusal = |agent: &str| {
        format!("{{\"agents\": [\n{{\"id\": \"a\", \"position\": [0, 0],\n{agent}}}]}}")
            .parse::<Scenario>()
            .unwrap_err()
    };
    assert_says(
        refusal(r#""success": 2"#),
        &["line 3", "agents[0].success", "2 is not a probability"],
    );
    assert_says(refusal(r#""success": NaN"#), &["line 3", "agents[0].success", "NaN"]);
    assert_says(refusal(r#""velocty": [0, 0]"#), &["line 3", r#"did you mean "velocity"?"#]);
    assert_says(refusal(r#""id": "b""#), &["duplicate key `id`"]);
    assert_says(refusal(r#""success_by_task": {"t": 0.1, "t": 0.2}"#), &[r#"duplicate key "t""#]);
}

#[test]
fn nesting_past_the_limit_is_refused() {
    let deep = "[".repeat(100_000);
    for text in
        [format!("version = {deep}"), format!("{{\"agents\": {deep}"), format!("{{\"x\": {deep}")]
    {
        assert!(text.parse::<Scenario>().is_err());
    }
}

#[test]
fn defaults_are_the_documented_ones() {
    let mission = GOOD
        .replace("reward = 0.2", "reward = 0.2\ntiming = \"by\"")
        .parse::<Scenario>()
        .unwrap()
        .mission;
    let (point, loiter) = (&mission.tasks[0], &mission.tasks[1]);
    assert_eq!(
        (mission.world.step, mission.world.idle_drag, mission.auction.period),
        (0.1, 0.3, 0.1)
    );
    assert_eq!((point.commit_radius, loiter.commit_radius, loiter.cost_weight), (0.0, 0.08, 1.0));
    assert_near(loiter.commit_time, 7.4, 1e-12);
    assert_eq!(point.timing, Timing::By { time_weight: 0.01 });
    assert_eq!([0, 1].map(|task| mission.agents[0].success.of(task)), [0.7, 0.9]);
}

#[test]
fn every_encoding_and_line_end_gives_the_same_mission() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let marked = format!("\u{feff}{}", GOOD.replace('\n', "\r\n"));
    let files = [
        marked.clone().into_bytes(),
        GOOD.replace('\n', "\r").into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(GOOD, u16::to_le_bytes),
        encoding_rs::WINDOWS_1252.encode(GOOD).0.into(),
    ];
    for bytes in files {
        assert_eq!(
            Scenario::from_bytes(&bytes).unwrap().mission,
            GOOD.parse::<Scenario>().unwrap().mission
        );
    }
    let damaged = [GOOD.as_bytes(), b"# caf\xe9\n"].concat();
    assert_says(Scenario::from_bytes(&damaged).unwrap_err(), &["line 20", "not UTF-8"]);
}

#[test]
fn points_on_the_globe_become_metres_unless_they_are_too_far() {
    let placed = |lat: f64, lon: f64| {
        format!("[world]\norigin = {{ lat = 55.9, lon = -2.3 }}\n[[agents]]\nid = \"a\"\nlat = {lat}\nlon = {lon}\nalt = 30").parse::<Scenario>()
    };
    let position = placed(55.901, -2.3).unwrap().mission.agents[0].start.position;
    assert_near((position - gcaa_core::mission::Vec3::new(0.0, 111.34, 30.0)).norm(), 0.0, 0.01);
    assert_says(placed(-2.3, 55.9).unwrap_err(), &["line 5", "km from the origin", "look swapped"]);
    assert_says(placed(57.0, -2.3).unwrap_err(), &["122.5 km", "move the origin"]);
}

/// A file that says `success_seed` means these very numbers.
#[test]
fn seeded_chances_never_change() {
    let agent = &GOOD
        .replace("success = 0.7", "success_seed = 7")
        .parse::<Scenario>()
        .unwrap()
        .mission
        .agents[0];
    assert_eq!(
        [0, 1, 2].map(|task| agent.success.of(task)),
        [0.7215081806049702, 0.9, 0.27598243332716743]
    );
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_scenario_reads_back_from_both_formats(seed: u64, agents in 1..6usize, tasks in 0..6usize, id in "[^\\s\\p{C}][^\\p{C}]{0,12}[^\\s\\p{C}]") {
        let mut file = Distribution { agents, tasks, ..Distribution::PAPER }.file(seed).unwrap();
        file.agents.as_mut().unwrap()[0].id = Some(format!("x{id}"));
        let scenario = Scenario::from_file(file, None).unwrap();
        for text in [scenario.to_toml(), scenario.to_json()] {
            prop_assert_eq!(&text.parse::<Scenario>().unwrap().mission, &scenario.mission);
        }
    }

    #[test]
    fn a_damaged_scenario_is_refused_in_one_line_or_flies_to_a_finite_result(edits in prop::collection::vec((0..GOOD.len(), any::<u8>()), 1..4)) {
        let mut bytes = GOOD.as_bytes().to_vec();
        edits.into_iter().for_each(|(at, byte)| bytes[at] = if byte < 128 { b"0123456789-.e\n"[byte as usize % 14] } else { byte - 100 });
        match Scenario::from_bytes(&bytes) {
            Ok(scenario) => prop_assert!(scenario.solve(gcaa_core::strategy::Strategy::Trade).unwrap().utility.is_finite()),
            Err(error) => prop_assert!(!error.to_string().contains('\n')),
        }
    }
}
