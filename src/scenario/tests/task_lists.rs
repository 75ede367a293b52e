use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::mission::{Task, Timing};
use gcaa_scenario::Scenario;
use gcaa_testing::{assert_near, assert_says, seeded};
use proptest::prelude::*;

const CLEAN: &str = "id,lat,lon,reward\nmât,55.9025,-2.3064,1250.5\nT2,55.901,-2.301,80\n";

fn read(list: impl AsRef<[u8]>, keys: &str) -> Result<Vec<Arc<Task>>, Error> {
    let folder = tempfile::tempdir().unwrap();
    let scenario = format!(
        "[world]\norigin = {{ lat = 55.9, lon = -2.3 }}\n[[agents]]\nid = \"a\"\nposition = [0, 0]\n\
         [[task_lists]]\npath = \"list.csv\"\ndeadline = 600\nreward = 100\n{keys}"
    );
    std::fs::write(folder.path().join("list.csv"), list).unwrap();
    std::fs::write(folder.path().join("mission.toml"), scenario).unwrap();
    Scenario::load(folder.path().join("mission.toml"))
        .map(|scenario| scenario.mission.tasks.clone())
}

#[test]
fn the_clean_file_gives_its_tasks() {
    let tasks = read(CLEAN, "timing = \"by\"").unwrap();
    assert_eq!(
        Vec::from_iter(tasks.iter().map(|task| (&*task.id, task.reward, task.deadline))),
        [("mât", 1250.5, 600.0), ("T2", 80.0, 600.0)]
    );
    assert!(tasks.iter().all(|task| task.timing != Timing::At));
    assert_near(tasks[1].position.x, -62.55, 0.01);
    assert_near(tasks[1].position.y, 111.34, 0.01);
}

#[test]
fn files_as_people_save_them_give_the_clean_files_tasks() {
    let geojson = r#"{"type": "FeatureCollection", "features": [
        {"type": "Feature", "properties": {"Name": "mât", "reward": 1250.5, "x": 3}, "geometry": {"type": "Point", "coordinates": [-2.3064, 55.9025]}},
        {"type": "Feature", "id": "T2", "properties": {"reward": "80"}, "geometry": {"type": "Point", "coordinates": [-2.301, 55.901]}}]}"#;
    let texts = [
        "id;lat;lon;reward\r\nmât;55,9025;-2,3064;1.250,5\r\nT2;55,901;-2,301;80\r\n",
        "\u{feff}Name\tLatitude\tLNG\tReward\nmât\t55.9025\t-2.3064\t1,250.5\nT2\t55.901\t-2.301\t80",
        "Site survey, May\n\n,,,\nTitle,Alternative Title,Latitude (deg), Longitude ,reward,\nmât,x,55.9025,-2.3064,1250.5,\n,,,,,\nT2,y,55.901,-2.301,80,\n,,,,,\n",
        "sep=;\nname;id;lat;lon;reward\nfirst;mât;55.9025° N;2.3064 W;1 250.5\nsecond;T2;N55.901;−2.301;80\n",
        "id,lat,lon,reward\n\"mât\",\"55,9025\",\"-2,3064\",\"1250,5\"\nid,lat,lon,reward\nT2, \"55.901\", -2.301, 8e1\n",
        "id,lat,lon,reward,note\nmât,55.9025,-2.3064,1250.5,\n,,,,checked in May\nT2,55.901,-2.301,80,\n",
        geojson,
    ];
    let utf16: Vec<u8> =
        format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let encoded = [utf16, encoding_rs::WINDOWS_1252.encode(CLEAN).0.into()];
    for bytes in texts.map(|text| text.as_bytes().to_vec()).into_iter().chain(encoded) {
        assert_eq!(read(&bytes, ""), read(CLEAN, ""), "{}", String::from_utf8_lossy(&bytes));
    }
    let renamed = CLEAN.replace("id,lat,lon,reward", "Mast,Breite,Länge,Wert");
    assert_eq!(
        read(
            renamed,
            r#"columns = { id = "mast", lat = "Breite", lon = "Länge", reward = "Wert" }"#
        ),
        read(CLEAN, "")
    );
}

#[test]
fn what_a_file_lacks_comes_from_the_defaults() {
    let tasks = read(
        "x,y,reward,requires\n10,20,,camera; winch\n30,40,5,\n",
        "alt = 7\nid_prefix = \"n-\"\nrequires = [\"lamp\"]",
    )
    .unwrap();
    assert_eq!(
        (&*tasks[0].id, tasks[0].reward, tasks[0].position.into()),
        ("n-list-1", 100.0, [10.0, 20.0, 7.0])
    );
    assert_eq!(
        (&tasks[0].requires, &tasks[1].requires),
        (&vec!["camera".to_string(), "winch".into()], &vec!["lamp".to_string()])
    );
}

#[test]
fn a_rows_own_kind_of_work_takes_the_place_of_the_default() {
    let list = "x,y,loiter_radius,loiter_duration\n10,20,,\n30,40,5,20\n";
    let tasks = read(list, "service_time = 60").unwrap();
    assert_eq!((tasks[0].service_time, tasks[1].dwell()), (60.0, 20.0));
    let list = "x,y,service_time\n10,20,\n30,40,7\n";
    let tasks = read(list, "loiter = { radius = 5, duration = 20 }").unwrap();
    assert_eq!((tasks[0].loop_radius(), tasks[1].service_time), (5.0, 7.0));
}

#[test]
fn a_thousands_separator_is_read_by_the_files_other_numbers() {
    let reward = |list: &str| read(list, "").map(|tasks| tasks[0].reward);
    assert_eq!(reward("lat;lon;reward\n55.9;-2.3;1,250"), Ok(1250.0));
    assert_eq!(reward("lat;lon;reward\n55,9;-2,3;1,250"), Ok(1.25));
    assert_eq!(reward("lat;lon;reward\n55,9;-2,3;1.250"), Ok(1250.0));
    assert_says(
        reward("x;y;reward\n1;2;1,250").unwrap_err(),
        &["line 2", "could be 1250 or 1.2500"],
    );
}

#[test]
fn what_cannot_be_read_for_certain_is_refused_with_its_line() {
    let cases: &[(&str, &[&str])] = &[
        (
            "id,lat,lon\na,55.9,-2.3\n\nb,55,9,-2,3\n",
            &["list.csv, line 4", "5 cells", "decimal comma"],
        ),
        ("id,lat,lon\na,55.9,-2.3\na,55.9,-2.3\n", &["line 3", "duplicate id"]),
        ("id,lat,lon\na,55.9,-2.3\n,55.9,-2.3\n", &["line 3", "id: it is empty"]),
        ("id,lat,lon\na,55.9,-2.3\nb,,\n", &["line 3", "position is empty"]),
        ("id,x,y\na,1,2\nb,3,4\nTotal,4,6\n", &["line 4", "summary row"]),
        ("id,lat,lon\na,-2.3,55.9\n", &["line 2", "look swapped"]),
        ("id,lat,lon\na,55°94'09\",-2.3\n", &["line 2", "give degrees"]),
        ("id,lat,lon\na,NaN,-2.3\n", &["line 2", "NaN"]),
        ("id,lat,lon,note\na,55.9,-2.3,\"open\nb,55.9,-2.3,x\n", &["line 2", "never closed"]),
        ("id,lat,latitude,lon\na,55.9,55.8,-2.3\n", &["line 1", "both \"lat\" and \"latitude\""]),
        ("id,lat,lon,Altitude (min)\na,55.9,-2.3,100\n", &["line 1", "cannot be in minutes"]),
        ("id,X,Y\na,-2.3064,55.9025\n", &["line 2", "look like degrees"]),
        ("id,north,east\na,1,2\n", &["no header row", "lat and lon"]),
        ("id,lat,lon\n", &["lists no tasks"]),
        ("PK\x03\x04", &["workbook"]),
        (
            r#"{"type": "FeatureCollection", "features": [{"geometry": {"type": "LineString"}}]}"#,
            &["features[0].geometry", "must be a Point"],
        ),
        (
            r#"{"type": "FeatureCollection", "crs": {"properties": {"name": "EPSG:27700"}}}"#,
            &["not WGS 84"],
        ),
    ];
    for (list, says) in cases {
        assert_says(read(list, "").unwrap_err(), says);
    }
    let cyrillic = encoding_rs::WINDOWS_1251.encode("id,x,y\nМачта,1,2\n").0;
    assert_says(read(cyrillic, "").unwrap_err(), &["line 2", "code page"]);
    assert_says(
        read(CLEAN, "columns = { lattitude = \"a\" }").unwrap_err(),
        &["mission.toml, line 10", r#"did you mean "lat"?"#],
    );
    assert_says(
        read(CLEAN, "columns = { id = \"Mast\" }").unwrap_err(),
        &["list.csv", "no column is named \"Mast\""],
    );
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_number_means_the_same_with_either_decimal_mark(x in -4e4..4e4f64, decimals in 0..7usize) {
        let list = format!("x;y\n{x:.decimals$};0.5\n");
        let expected: f64 = format!("{x:.decimals$}").parse().unwrap();
        for list in [list.replace('.', ","), list] {
            prop_assert_eq!(read(list, "").unwrap()[0].position.x, expected);
        }
    }

    #[test]
    fn any_cells_give_finite_tasks_or_a_one_line_refusal(cells in "[-0-9.,;\"eNW° \n]{0,30}") {
        match read(format!("x;y;reward\n{cells}"), "") {
            Ok(tasks) => prop_assert!(tasks.iter().all(|task| task.position.norm().is_finite() && task.reward >= 0.0)),
            Err(error) => prop_assert!(error.to_string().contains("list.csv") && !error.to_string().contains('\n')),
        }
    }
}
