//! Recordings, `gcaa report` and `gcaa study`.

use std::collections::HashSet;

use gcaa_testing::assert_near;
use serde_json::json;

use crate::harness::{ANY_PORTS, Site, agent, assert_says, task};

pub fn column(csv: &str, name: &str) -> Vec<f64> {
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    let at = reader.headers().unwrap().iter().position(|header| header == name).unwrap();
    reader.records().map(|row| row.unwrap()[at].parse().unwrap()).collect()
}

#[test]
fn the_curves_are_the_projected_outcome_and_two_recordings_overlay() {
    let site = Site::shared();
    let flown = site.json(&[
        "simulate",
        "--strategy=trade",
        "--range=unlimited",
        "--record=simulated.mcap",
    ]);
    site.ok(&[
        &["run", "--lockstep", "--strategy=trade", "--range=unlimited", "--record==flown.mcap"],
        &ANY_PORTS[..],
    ]
    .concat());
    assert_eq!(
        site.ok(&["report", "simulated.mcap", "=flown.mcap", "--at=0,4", "--out=."])
            .lines()
            .count(),
        4 + 3
    );

    let series = site.read("series.csv");
    let end = flown["utility"].as_f64().unwrap();
    let utility = column(&series, "utility");
    assert_eq!((utility.len(), &utility[..101], utility[100]), (202, &utility[101..], end));
    assert!(
        utility.iter().all(|projected| (projected / end - 1.0).abs() < 0.01),
        "flying the optimum projects the same outcome throughout"
    );
    assert_eq!(
        (column(&series, "spent")[0], column(&series, "spent")[100]),
        (0.0, flown["cost"].as_f64().unwrap())
    );
    assert_says(&series, &["\n'=flown,"]);
    assert_says(site.read("utility.svg"), &["simulated", "=flown"]);
}

#[test]
fn routes_are_shown_recorded_and_reported() {
    let site = Site::new();
    site.write("tours.toml", site.ok(&["generate", "--tours", "--agents=2", "--tasks=8"]));
    assert_says(site.ok(&["simulate", "tours.toml"]), &["STOP", "START", "home"]);
    let flown = site.json(&["simulate", "tours.toml", "--record=tours.mcap"]);
    assert_says(site.ok(&["report", "tours.mcap", "--out=."]), &["timeline.svg", "routes.csv"]);
    let stops =
        flown["agents"].as_array().unwrap().iter().flat_map(|it| it["route"].as_array().unwrap());
    let starts = Vec::from_iter(stops.map(|stop| stop["start"].as_f64().unwrap()));
    assert!(starts.len() > 2 && column(&site.read("routes.csv"), "start") == starts);

    site.ok(&[
        "study",
        "--tours",
        "--agents=2",
        "--tasks=8",
        "--late-share=0,1",
        "--seeds=1",
        "--out=.",
    ]);
    let summary = site.read("summary.csv");
    assert_eq!(column(&summary, "late_share"), [0.0, 1.0].repeat(4));
    assert_says(site.read("utility-by-late-share.svg"), &["cbba", "tour"]);
}

#[test]
fn a_recording_cut_anywhere_opens_up_to_the_cut() {
    let site = Site::beside_others(
        json!({ "agents": [agent("a", 0.0)], "tasks": [task("<script>&", 1.0, 3.0)] }),
    );
    site.ok(&["simulate", "mission.json", "--record=whole.mcap"]);
    let whole = std::fs::read(site.path("whole.mcap")).unwrap();
    let steps = |bytes: &[u8]| {
        site.write("cut.mcap", bytes);
        let (status, _, err) = site.gcaa(&["report", "cut.mcap", "--out=."]);
        assert_says(&err, &["cut.mcap", if status == Some(0) { "cut short" } else { "recording" }]);
        if status == Some(0) {
            column(&site.read("series.csv"), "time").len()
        } else {
            assert_eq!(status, Some(2));
            0
        }
    };
    let counts: Vec<usize> = (0..80).map(|part| steps(&whole[..whole.len() * part / 80])).collect();
    assert!(
        counts.is_sorted()
            && counts[0] == 0
            && counts[79] == 31
            && counts.iter().any(|count| (5..25).contains(count)),
        "{counts:?}"
    );
    let map = site.read("map-0s.svg");
    assert!(map.contains("&lt;script&gt;&amp;") && !map.contains("<script"));

    site.refuses(
        &["report", "mission.json", "--out=."],
        2,
        &["mission.json", "not a readable gcaa recording"],
    );
    site.refuses(&["report", "whole.mcap", "--at=9", "--out=."], 2, &["--at 9", "from 0 to 3 s"]);
    site.refuses(&["simulate", "--record=mission.json"], 2, &["not overwritten"]);
}

#[test]
fn a_recording_is_repaired_and_opens_however_it_is_compressed() {
    let mut mission = json!({ "agents": [agent("a", 0.0)], "tasks": [task("t", 1.0, 3.0)] });
    for is_open_ended in [false, true] {
        mission["world"] = json!({ "open_ended": is_open_ended });
        let site = Site::beside_others(mission.clone());
        site.ok(&["simulate", "mission.json", "--record=whole.mcap"]);
        let bytes = |name| std::fs::read(site.path(name)).unwrap();
        let summary = |name| mcap::Summary::read(&bytes(name)).unwrap().unwrap();
        let times = |name| {
            assert_eq!(site.gcaa(&["report", name, "--out=."]).2, "");
            column(&site.read("series.csv"), "time")
        };
        let whole = bytes("whole.mcap");
        let all_times = times("whole.mcap");
        let chunks = summary("whole.mcap").chunk_indexes;
        assert!(chunks.len() > 1 && chunks.iter().all(|chunk| chunk.compression == "zstd"));

        site.write("cut.mcap", &whole[..chunks[chunks.len() / 2].chunk_start_offset as usize + 60]);
        assert_says(site.ok(&["repair", "cut.mcap"]), &["cut-repaired.mcap"]);
        let kept = times("cut-repaired.mcap");
        assert!(all_times.starts_with(&kept) && (1..all_times.len()).contains(&kept.len()));
        assert!(!summary("cut-repaired.mcap").chunk_indexes.is_empty());
        site.refuses(&["repair", "cut.mcap", "--out=whole.mcap"], 2, &["whole.mcap", "--out"]);
        site.refuses(&["repair", "mission.json"], 2, &["not a readable gcaa recording"]);
        assert!(bytes("whole.mcap") == whole && !site.path("mission-repaired.mcap").exists());

        for compression in [mcap::Compression::Zstd, mcap::Compression::Lz4] {
            let file = std::fs::File::create(site.path("small.mcap")).unwrap();
            let mut writer =
                mcap::WriteOptions::new().compression(Some(compression)).create(file).unwrap();
            for message in mcap::MessageStream::new(&whole).unwrap() {
                writer.write(&message.unwrap()).unwrap();
            }
            writer.finish().unwrap();
            assert_eq!(times("small.mcap"), all_times);
        }
    }
}

#[test]
fn a_study_is_the_same_on_any_number_of_threads_and_agrees_with_simulate() {
    let site = Site::new();
    for threads in ["1", "3"] {
        let written = site.ok(&[
            "study",
            "--range=0.2,unlimited",
            "--agents=4",
            "--tasks=3",
            "--loss=0,0.3",
            "--seeds=3",
            "--threads",
            threads,
            "--out",
            threads,
        ]);
        assert_says(
            &written,
            &["runs.csv", "summary.csv", "utility-by-range.svg", "utility-by-loss.svg"],
        );
    }
    for file in ["runs.csv", "summary.csv", "utility-by-range.svg"] {
        assert_eq!(site.read(&format!("1/{file}")), site.read(&format!("3/{file}")));
    }
    site.write(
        "mission.toml",
        site.ok(&["generate", "--agents=4", "--tasks=3", "--range=0.2", "--seed=2"]),
    );
    let utility = column(&site.read("1/runs.csv"), "utility");
    assert_eq!(
        (utility.len(), json!(utility[2])),
        (24, site.json(&["simulate", "mission.toml"])["utility"].clone())
    );
    site.refuses(&["study", "--loss=0,2", "--out=1"], 2, &["loss", "2 is not a probability"]);
}

/// The values of one attribute, among the wanted elements of a picture.
fn marks(svg: &str, is_wanted: impl Fn(&str) -> bool, key: &str) -> Vec<String> {
    let value = |element: &str| Some(element.split_once(key)?.1.split('"').nth(1)?.to_owned());
    svg.split('<').filter(|element| is_wanted(element)).filter_map(value).collect()
}

#[test]
fn a_study_of_a_users_scenario_pairs_its_strategies_and_draws_them_apart() {
    let mission = json!({
        "world": { "step": 0.5, "range": 5, "arrival_tolerance": 0.1, "reuse_agents": true },
        "auction": { "search_budget": 2000 },
        "agents": [agent("a", 0.0), agent("b", 1.0)],
        "task_lists": [{ "path": "list.csv", "timing": "by", "deadline": 9, "reward": 1 }],
        "faults": { "position_noise": 0.01, "seed": 2 },
    });
    let site = Site::beside_others(mission);
    site.write("list.csv", "id,x,y\nt,0.1,0.2\nu,0.05,-0.3\nv,0.9,0.1\n");
    site.ok(&["study", "mission.json", "--seeds=3", "--out=all"]);
    let runs = column(&site.read("all/runs.csv"), "utility");
    assert_eq!(
        (runs.len(), json!(runs[2])),
        (12, site.json(&["simulate", "mission.json"])["utility"].clone())
    );

    // The fifth of the six pairs is tour against trade.
    let table = site.read("all/differences.csv");
    assert_says(table.lines().nth(5).unwrap(), &["tour,5.0,2,3,0.0,0.0,trade,3,"]);
    let differences = [0, 1, 2].map(|seed| runs[9 + seed] - runs[3 + seed]);
    let mean = differences.iter().sum::<f64>() / 3.0;
    let variance = differences.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / 2.0;
    assert!(variance > 0.0);
    let margin = 4.303 * (variance / 3.0).sqrt();
    for (name, value) in [("mean", mean), ("ci95_low", mean - margin), ("ci95_high", mean + margin)]
    {
        assert_near(column(&table, &format!("difference_{name}"))[4], value, 1e-12);
    }

    site.ok(&["study", "mission.json", "--range=2,5", "--seeds=1", "--out=swept"]);
    for (picture, dots) in
        [("all/utility", 4), ("all/difference", 3), ("swept/utility", 8), ("swept/difference", 6)]
    {
        let svg = site.read(&format!("{picture}-by-range.svg"));
        let places =
            HashSet::<String>::from_iter(marks(&svg, |it| it.starts_with("circle"), " cx="));
        assert_eq!(places.len(), dots, "{picture}");
    }
    assert_eq!(site.gcaa(&["study", "mission.json", "--agents=3", "--out=all"]).0, Some(2));
}

#[test]
fn a_scenario_in_which_nothing_is_random_is_studied_once() {
    let site =
        Site::beside_others(json!({ "agents": [agent("a", 0.0)], "tasks": [task("t", 0.1, 1.0)] }));
    site.ok(&["study", "mission.json", "--strategy=gcaa,trade,gcaa", "--out=."]);
    assert_eq!(column(&site.read("runs.csv"), "tasks_completed"), [1.0, 1.0]);
    assert_says(
        site.gcaa(&["study", "mission.json", "--seeds=2", "--out=."]).2,
        &["nothing in this scenario is random"],
    );
}

#[test]
fn a_dead_agent_is_drawn_with_no_links() {
    let site = Site::beside_others(json!({
        "world": { "range": 5, "duration": 4 },
        "agents": [agent("a", 0.0), agent("b", 1.0), agent("c", 2.0)],
        "faults": { "crashes": [{ "agent": "c", "at": 1 }] },
    }));
    site.ok(&["simulate", "mission.json", "--record=flight.mcap"]);
    site.ok(&["report", "flight.mcap", "--at=0,4", "--out=."]);
    let maps = ["map-0s.svg", "map-4s.svg"].map(|name| site.read(name));
    let is_link = |element: &str| element.starts_with("polyline") && element.contains("#A5A5A5");
    assert_eq!(maps.each_ref().map(|map| marks(map, is_link, " points=").len()), [3, 1]);
    assert_says(&maps[1], &["c (missing)"]);
}
