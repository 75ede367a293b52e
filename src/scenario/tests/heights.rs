//! Task lists whose heights are above the sea, summed or offset, and whose times and limits are not to be lost.

use std::io::Write;

use gcaa_scenario::{Scenario, check_task_list};
use gcaa_sim::Simulate;
use gcaa_testing::{assert_near, assert_says};
use serde_json::{Value, json};

use crate::exports::{Read, load_at, read};

pub const CASES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/cases");

/// The geoid is this far above the ellipsoid at 47.3° N, 8.5° E.
pub const GEOID: f64 = 47.3;

const BY_SEA: &str = "alt = 400, alt_reference = \"sea\"";

/// The ground is 20 m above the origin at one turbine, and 10 m below it at the other.
const FARM: &str = "Title,Hub Height (m),Latitude,Longitude,Elevation (m)\nT1,59,47.301,8.5,420\nT2,59,47.302,8.5,390\n";

fn read_by_sea(list: impl AsRef<[u8]>, keys: &str) -> Read {
    Read::of(load_at(BY_SEA, list, keys).unwrap())
}

#[track_caller]
fn assert_heights(read: &Read, heights: &[f64]) {
    assert_eq!(read.ids().len(), heights.len());
    for (found, right) in read.column(2).into_iter().zip(heights) {
        assert_near(found, *right, 0.1);
    }
}

pub fn zipped(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn plan(items: Value) -> Value {
    json!({ "fileType": "Plan", "mission": { "plannedHomePosition": [47.3, 8.5, 401], "items": items } })
}

fn item(command: u32, frame: u32, hold: f64, height: f64) -> Value {
    let frame = f64::from(frame);
    json!({ "type": "SimpleItem", "command": command, "frame": frame, "params": [hold, 0, 0, null, 47.301, 8.5, height] })
}

#[test]
fn the_cases_of_task_lists_give_their_right_results() {
    let case = |name: &str| Scenario::load(format!("{CASES}/{name}.toml")).unwrap();
    assert_heights(&Read::of(case("plan-waypoints")).warning(&[]), &[30.0, 45.0, 60.0]);
    let above_sea = Read::of(case("kml-absolute")).warning(&["sea level"]);
    for (found, right) in above_sea.column(2).into_iter().zip([60.0, 80.0]) {
        assert_near(found, right, 0.5);
    }
    let result = serde_json::to_value(case("window-columns").simulate().unwrap()).unwrap();
    let stops = result["agents"][0]["route"].as_array().unwrap();
    for (task, window) in
        [("clinic", 0.0..=90.0), ("bakery", 300.0..=400.0), ("school", 600.0..=700.0)]
    {
        let stop = stops.iter().find(|stop| stop["task"] == task).unwrap();
        assert!(window.contains(&stop["start"].as_f64().unwrap()), "{stop}");
    }
}

#[test]
fn columns_are_added_and_a_task_stands_off_from_its_point() {
    let sum = "columns = { alt = [\"Elevation (m)\", \"Hub Height (m)\"] }";
    assert_heights(&read_by_sea(FARM, sum).warning(&[]), &[79.0, 49.0]);
    let keys = format!("{sum}\nalt_reference = \"sea\"\noffset = [10, -60, 5]");
    assert_heights(&read(FARM, &keys).unwrap().warning(&[]), &[34.0 + GEOID, 4.0 + GEOID]);
    let [plain, moved] = [sum, &keys].map(|keys| load_at(BY_SEA, FARM, keys).unwrap());
    let shift = moved.mission.tasks[0].position - plain.mission.tasks[0].position;
    assert!((shift - gcaa_core::mission::Vec3::new(10.0, -60.0, 5.0)).norm() < 0.01, "{shift}");
    assert_eq!(moved.to_toml().parse::<Scenario>().unwrap().mission, moved.mission);

    let mixed = "x;y;ground (ft AMSL);mast\n5;6;1400,5;20,25\n7;8;;\n";
    let keys = "columns = { alt = [\"ground (ft AMSL)\", \"mast\"] }\noffset = [1, 2]";
    let local = load_at(BY_SEA, mixed, keys).unwrap();
    assert_eq!(local.mission.tasks[1].position.as_slice(), [8.0, 10.0, 0.0]);
    assert_heights(&Read::of(local), &[47.12, 0.0]);

    let terrain = "lat,lon,Terrain (m),Height AGL (m)\n47.3,8.5,410,40";
    let both = "columns = { alt = [\"Terrain (m)\", \"Height AGL (m)\"] }";
    assert_heights(&read_by_sea(terrain, &format!("{both}\nalt_reference = \"sea\"")), &[50.0]);

    let refused = [
        (terrain.into(), both, "alt_reference = \"sea\" if that is the ground's elevation"),
        (
            FARM.replace(",59,47.302", ",,47.302"),
            sum,
            "line 3: alt: one of the columns that are added is empty",
        ),
        (
            FARM.replace("Hub Height", "Top AMSL"),
            &sum.replace("Hub Height", "Top AMSL"),
            "a level of their own",
        ),
        (FARM.into(), "columns = { reward = [\"a\", \"b\"] }", "only alt can be the sum"),
        (
            FARM.into(),
            "columns = { alt = [\"Elevation (m)\", \"Hub\"] }",
            "no column is named \"Hub\"",
        ),
        (FARM.into(), "offset = [1]", "offset: [1.0] must have two or three numbers"),
    ];
    for (list, keys, cause) in refused {
        assert_says(read(&list, keys).unwrap_err(), &[cause]);
    }
}

#[test]
fn no_way_of_leaving_out_the_ground_is_silent() {
    let ways = [
        "",
        "alt = 90\nalt_reference = \"origin\"",
        "columns = { alt = \"Hub Height (m)\" }\nalt_reference = \"origin\"",
    ];
    for keys in ways {
        assert_says(read_by_sea(FARM, keys).warnings.join("\n"), &["Elevation (m)"]);
    }
    let ground = read_by_sea(FARM, "columns = { alt = \"Elevation (m)\" }");
    assert_heights(&ground.warning(&["Hub Height (m)"]), &[20.0, -10.0]);
    read_by_sea(FARM, "ignore = [\"elevation (m)\", \"Hub Height (m)\"]").warning(&[]);
}

#[test]
fn the_sea_is_where_the_geoid_is_and_a_mixture_of_levels_draws_a_warning() {
    let kml = "<kml><Placemark><Point><altitudeMode>absolute</altitudeMode><coordinates>8.5,47.3,430</coordinates></Point></Placemark></kml>";
    let lists = [
        "lat,lon,alt_amsl\n47.3,8.5,430".into(),
        "x,y,alt\n0,0,430 m AMSL".into(),
        "<gpx><wpt lat=\"47.3\" lon=\"8.5\"><ele>430</ele></wpt></gpx>".into(),
        plan(json!([item(16, 0, 0.0, 430.0)])).to_string(),
        kml.to_string(),
    ];
    for list in lists {
        assert_heights(&read_by_sea(&list, "").warning(&[]), &[30.0]);
        let unsaid = read(&list, "").unwrap().warning(&["taken as above the ellipsoid"]);
        assert_heights(&unsaid, &[GEOID - 20.0]);
        Read::of(load_at("alt = 0", &list, "").unwrap()).warning(&["the origin has no alt"]);
    }
    assert_heights(&read_by_sea(zipped(&[("doc.kml", kml.as_bytes())]), "").warning(&[]), &[30.0]);
    assert_heights(
        &read_by_sea("lat,lon,alt\n47.3,8.5,480", "").warning(&["give the list an alt_reference"]),
        &[80.0 - GEOID],
    );
    let own = "[[tasks]]\nid = \"t\"\nlat = 47.3\nlon = 8.5\nalt = 450\ndeadline = 9\nreward = 9";
    read_by_sea("lat,lon\n47.3,8.5", own).warning(&["not above the sea"]);
}

#[test]
fn a_window_is_read_by_any_of_its_names() {
    let pairs = [
        ("tw_start,tw_end", "120,600"),
        ("Window Start (min),Window End (min)", "2,10"),
        ("timeWindowStart,timeWindowEnd", "120,600"),
        ("READY TIME,DUE TIME", "120,600"),
        ("not_before,not_after", "2 min,10 min"),
    ];
    for (headers, cells) in pairs {
        let scenario = load_at(BY_SEA, format!("x,y,{headers}\n0,0,{cells}"), "").unwrap();
        let task = &scenario.mission.tasks[0];
        assert_eq!(
            (task.earliest, task.deadline, scenario.warnings().count()),
            (120.0, 600.0, 0),
            "{headers}"
        );
    }
    let both = read("x,y,tw_end,deadline_min\n0,0,50,10", "").unwrap();
    assert_eq!(both.warning(&["tw_end"]).column(3), [600.0]);
    read("x,y,tw_end\n0,0,50", "service_time = 9").unwrap().warning(&["and not just begun"]);
    let padded = read("x,y,window_start,window_end\n0,0,0800,1030", "");
    assert_says(padded.unwrap_err(), &["line 2", "\"0800\" looks like a time of day"]);
    let clock = "x,y,tw_start\n0,0,08:30";
    assert_says(read(clock, "").unwrap_err(), &["line 2", "seconds since the mission began"]);
    read(clock, "ignore = [\"tw_start\"]").unwrap().warning(&[]);
}

#[test]
fn no_format_drops_a_height_a_time_or_a_limit_in_silence() {
    let geometry = json!({ "type": "Point", "coordinates": [8.5, 47.3, 470] });
    let feature = |more: Value| {
        gcaa_testing::with(json!({ "type": "Feature", "geometry": geometry }), more).to_string()
    };
    let placemark = |more: &str| {
        format!(
            "<kml><Placemark>{more}<Point><coordinates>8.5,47.3</coordinates></Point></Placemark></kml>"
        )
    };
    let lists = [
        ("lat,lon,opens\n47.3,8.5,9".into(), "opens"),
        ("lat,lon,Mast (ft)\n47.3,8.5,9".into(), "Mast (ft)"),
        ("lat,lon,Complete by\n47.3,8.5,9".into(), "Complete by"),
        ("lat,lon,MAXSPEED\n47.3,8.5,9".into(), "MAXSPEED"),
        ("x,y,z,alt\n0,0,7,900".into(), "only \"z\" is read"),
        (feature(json!({ "properties": { "alt": 500 } })), "different heights"),
        (feature(json!({ "properties": { "slot": { "start": 5 } } })), "slot.start"),
        (feature(json!({ "when": "2026-05-01" })), "feature.when"),
        (placemark("<TimeSpan><begin>2026-05-01</begin></TimeSpan>"), "TimeSpan"),
        (placemark("<description>Height: 30 m</description>"), "description: Height"),
        ("<gpx><wpt lat=\"47.3\" lon=\"8.5\"><time>2026</time></wpt></gpx>".into(), "\"time\""),
    ];
    for (list, name) in lists {
        read(&list, "").unwrap().warning(&[name]);
    }
}

#[test]
fn a_plans_waypoints_keep_their_frames_and_hold_times_and_the_rest_is_named() {
    let survey = json!({ "type": "ComplexItem", "complexItemType": "survey", "TransectStyleComplexItem": {
        "Items": [item(16, 3, 0.0, 50.0), item(206, 2, 25.0, 0.0)],
    } });
    let scan = json!({ "type": "ComplexItem", "complexItemType": "StructureScan" });
    let items = json!([
        item(22, 3, 15.0, 9.0),
        item(16, 3, 12.0, 30.0),
        item(19, 0, 40.0, 440.0),
        item(16, 10, 0.0, 20.0),
        item(178, 2, 1.0, 0.0),
        survey,
        scan
    ]);
    let mut file = plan(items);
    file["geoFence"] = json!({ "circles": [{ "inclusion": true, "circle": { "center": [47.3, 8.5], "radius": 900 } }] });
    let scenario = load_at(BY_SEA, file.to_string(), "service_time = 3").unwrap();
    assert_eq!(
        Vec::from_iter(scenario.mission.tasks.iter().map(|it| it.service_time)),
        [12.0, 40.0, 3.0, 3.0]
    );
    let warnings = [
        "\"StructureScan\", \"a change of speed\", \"command 206\"",
        "\"survey\"",
        "its fence",
        "taken as level",
    ];
    assert_heights(&Read::of(scenario).warning(&warnings), &[30.0, 40.0, 20.0, 50.0]);
    let fenced = read_by_sea(file.to_string(), "[[zones]]\npath = \"list\"");
    assert!(fenced.warnings.iter().all(|it| !it.contains("its fence")));

    let one = |item| plan(json!([item])).to_string();
    Read::of(load_at("alt = 900", one(item(16, 3, 0.0, 30.0)), "").unwrap())
        .warning(&["takes off at 401 m"]);
    assert_says(
        read(&one(item(16, 1, 0.0, 9.0)), "").unwrap_err(),
        &["mission.items[0].frame", "not a frame on the globe"],
    );
    assert_says(read(&one(item(22, 3, 0.0, 9.0)), "").unwrap_err(), &["no waypoint"]);
}

#[test]
fn an_archive_is_refused_unless_it_holds_one_document_of_a_sane_size() {
    let kml =
        b"<kml><Placemark><Point><coordinates>8.5,47.3</coordinates></Point></Placemark></kml>";
    let whole = zipped(&[("doc.kml", kml), ("files/pin.png", b"")]);
    // The central directory has the unzipped size 24 bytes into an entry.
    let mut bomb = whole.clone();
    let entry = bomb.windows(4).position(|it| it == b"PK\x01\x02").unwrap();
    bomb[entry + 24..entry + 28].copy_from_slice(&(1_u32 << 30).to_le_bytes());
    let archives = [
        (bomb, "larger than the limit of 256 MiB"),
        (zipped(&[("a.kml", kml), ("b.kml", kml)]), "several documents"),
        (zipped(&[("xl/workbook.xml", b"")]), "workbook"),
    ];
    for (archive, cause) in archives {
        assert_says(load_at(BY_SEA, archive, "").unwrap_err(), &[cause]);
    }
    for at in 0..whole.len() {
        check_task_list(&[&whole[..at], &[!whole[at]], &whole[at + 1..]].concat());
    }
}
