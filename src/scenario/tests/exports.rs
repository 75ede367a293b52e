//! Task lists as other programs export them: heights, units, angles, and formats besides CSV.

use gcaa_core::Error;
use gcaa_core::strategy::Strategy;
use gcaa_scenario::{Scenario, check_task_list};
use gcaa_sim::Solve;
use gcaa_testing::{assert_near, assert_says, seeded};
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::heights::GEOID;

const LISTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/lists");

/// This holds each task's id, longitude, latitude, height above the origin and deadline, and the warnings.
#[derive(Debug)]
pub struct Read {
    tasks: Vec<(String, [f64; 4])>,
    pub warnings: Vec<String>,
}

impl Read {
    pub fn of(scenario: Scenario) -> Self {
        let place = |position: gcaa_core::mission::Vec3| match scenario.mission.world.origin {
            Some(origin) => {
                [origin.globalize(position)].map(|it| [it.lon, it.lat, it.alt - origin.alt])[0]
            }
            None => position.into(),
        };
        let tasks = scenario.mission.tasks.iter().map(|task| {
            let [lon, lat, height] = place(task.position);
            (task.id.clone(), [lon, lat, height, task.deadline].map(|it| (it * 1e5).round() / 1e5))
        });
        let warnings = scenario.solve(Strategy::Gcaa).unwrap().warnings;
        let others = ["strategy", "every agent", "this mission has no objective"];
        let is_of_input = |it: &String| !others.iter().any(|other| it.starts_with(other));
        Self {
            tasks: tasks.collect(),
            warnings: warnings.into_iter().filter(is_of_input).collect(),
        }
    }

    pub fn ids(&self) -> Vec<&str> {
        self.tasks.iter().map(|(id, _)| id.as_str()).collect()
    }

    pub fn column(&self, which: usize) -> Vec<f64> {
        self.tasks.iter().map(|(_, numbers)| numbers[which]).collect()
    }

    /// Expects one warning for each of these, or none.
    #[track_caller]
    pub fn warning(self, words: &[&str]) -> Self {
        assert_eq!(self.warnings.len(), words.len(), "{:?}", self.warnings);
        for (warning, words) in self.warnings.iter().zip(words) {
            assert_says(warning, &[words]);
        }
        self
    }
}

fn sample(name: &str) -> Result<Read, Error> {
    Scenario::load(format!("{LISTS}/{name}.toml")).map(Read::of)
}

fn load(list: &str, keys: &str) -> Result<Scenario, Error> {
    load_at("alt = 450", list, keys)
}

/// `height` is the origin's.
pub fn load_at(height: &str, list: impl AsRef<[u8]>, keys: &str) -> Result<Scenario, Error> {
    let folder = tempfile::tempdir().unwrap();
    let scenario = format!(
        "[world]\norigin = {{ lat = 47.3, lon = 8.5, {height} }}\n[[agents]]\nid = \"a\"\nposition = [0, 0]\n\
         [[task_lists]]\npath = \"list\"\ndeadline = 3000\nreward = 100\n{keys}"
    );
    std::fs::write(folder.path().join("list"), list).unwrap();
    std::fs::write(folder.path().join("mission.toml"), scenario).unwrap();
    Scenario::load(folder.path().join("mission.toml"))
}

pub fn read(list: &str, keys: &str) -> Result<Read, Error> {
    load(list, keys).map(Read::of)
}

fn text_of(name: &str) -> String {
    std::fs::read_to_string(format!("{LISTS}/{name}")).unwrap()
}

fn collection(features: Value) -> String {
    json!({ "type": "FeatureCollection", "features": features }).to_string()
}

fn point(properties: Value, coordinates: Value) -> Value {
    json!({ "type": "Feature", "properties": properties, "geometry": { "type": "Point", "coordinates": coordinates } })
}

#[test]
fn the_samples_that_were_once_misread_give_their_right_results() {
    assert_eq!(sample("ground-clamped").unwrap().warning(&[]).column(2), [90.0, 90.0]);
    sample("height-above-take-off").unwrap().warning(&[
        "altitude mode, \"0\"",
        "poi_altitude",
        "speed",
        "alt_reference",
    ]);
    let keys = "alt_reference = \"origin\"\nignore = [\"poi_altitude(m)\", \"speed(m/s)\"]";
    let referred = read(&text_of("height-above-take-off.csv"), keys);
    assert_eq!(referred.unwrap().warning(&[]).column(2), [30.0, 40.0]);
    assert_eq!(sample("height-agl").unwrap().warning(&["taken as level"]).column(2), [30.0]);
    assert_says(sample("ditto-marks").unwrap_err(), &["ditto-marks.csv, line 3", "lines 3 to 4"]);
    assert_eq!(sample("degrees-west").unwrap().warning(&[]).column(0), [-0.05]);
    assert_eq!(sample("deadline-in-minutes").unwrap().warning(&[]).column(3), [600.0]);
    assert_says(sample("utm").unwrap_err(), &["utm.csv, line 2", "5259 km", "map grid"]);
    sample("degrees-as-xy").unwrap().warning(&["look like degrees"]);
}

#[test]
fn a_height_is_above_what_its_header_or_the_user_says() {
    let cases: &[(&str, &str, &str, f64, &[&str])] = &[
        ("alt_m", "480", "", 30.0, &[]),
        ("Altitude (ft AMSL)", "1500", "", 7.2 + GEOID, &["sea level"]),
        ("rel_alt", "30", "", 30.0, &[]),
        ("RelativeAltitude", "30", "", 30.0, &[]),
        ("height_above_takeoff(feet)", "100", "", 30.48, &[]),
        ("Height AGL [m]", "30", "", 30.0, &["taken as level"]),
        ("Altitude above ground level in m", "30", "alt_reference = \"origin\"", 30.0, &[]),
        ("alt (AGL)", "480", "alt_reference = \"ellipsoid\"", 30.0, &[]),
        ("alt", "0", "alt = 500", 50.0, &[]),
        ("note", "tall", "alt = 25\nalt_reference = \"origin\"", 25.0, &[]),
        (
            "Höhe (ft)",
            "100",
            "columns = { alt = \"Höhe (ft)\" }\nalt_reference = \"origin\"",
            30.48,
            &[],
        ),
        ("alt (ft)", "480", "columns = { alt = \"alt (ft)\" }", 30.0, &["taken as they are"]),
        ("Altitude (m a.s.l.)", "480", "", 30.0 + GEOID, &["sea level"]),
        ("Altitude (m a.g.l.)", "30", "", 30.0, &["taken as level"]),
        ("relalt", "30", "", 30.0, &[]),
        ("GPSAltitude", "480 m Above Sea Level", "", 30.0 + GEOID, &["sea level"]),
        (
            "Relative flight height",
            "100 ft",
            "columns = { alt = \"Relative flight height\" }",
            30.48,
            &[],
        ),
        ("alt,alt_unit", "480,ft", "", 30.0, &["\"alt_unit\" is ignored"]),
        ("alt,alt_name", "480,Mast", "", 30.0, &[]),
        ("alt", "480", "alt_reference = \"origin\"", 480.0, &["alt_reference = \"sea\""]),
        (
            "alt,altitudeMode",
            "480,absolute",
            "alt_reference = \"origin\"",
            30.0 + GEOID,
            &["sea level"],
        ),
        ("alt,altitudeMode", "480,absolute", "alt_reference = \"ellipsoid\"", 30.0, &[]),
        ("z,altitudeMode", "452,clampToGround", "alt = 500", 50.0, &[]),
        ("alt (cubits)", "480", "", 30.0, &["\"cubits\" is no unit"]),
        ("Elevation (m)", "480", "", 0.0, &["looks like alt"]),
        ("Elevation (m)", "480", "alt = 460", 10.0, &["looks like a height"]),
        ("takeoff_altitude", "480", "", 0.0, &["looks like alt"]),
        ("alt", "400", "", -50.0, &["well below the agents"]),
    ];
    for &(header, cell, keys, height, warnings) in cases {
        for (place, numbers) in [("lat,lon", "47.3,8.5"), ("x,y", "0,0")] {
            let read = read(&format!("{place},{header}\n{numbers},{cell}\n"), keys).unwrap();
            let tolerance = if warnings == ["sea level"] { 0.05 } else { 0.0 };
            let found = read.warning(warnings).column(2)[0];
            assert!((found - height).abs() <= tolerance, "{found} for {header} beside {place}");
        }
    }
    assert_eq!(read("x,y,z,alt\n0,0,7,900\n", "").unwrap().column(2), [7.0]);
    let gap = read("lat,lon,alt\n47.3,8.5,0\n47.3,8.5,470\n", "alt = 460").unwrap();
    assert_eq!(gap.warning(&["taken as absent"]).column(2), [10.0, 20.0]);
    // Level ground is 70 m under the origin's plane there.
    read("lat,lon\n47.57,8.5\n", "").unwrap().warning(&[]);
}

#[test]
fn a_unit_in_the_header_or_under_it_is_converted() {
    let lists = [
        "x (mm),y_cm,deadline_min,service_time (ms)\n1500,250,10,3000\n",
        "xMeters,y [km],Deadline (hours),ServiceTime_s\n1.5,0.0025,0.16666666666666666,3\n",
        "id,x,y,deadline,service_time\n-,mm,[m],min,(s)\nlist-1,1500,2.5,10,3\n",
        "x,y,deadline_in_min,service time in seconds\n1.5,2.5,10,3\n",
    ];
    for list in lists {
        let scenario = load(list, "").unwrap();
        let task = &scenario.mission.tasks[0];
        let numbers = [task.position.x, task.position.y, task.deadline, task.service_time];
        for (read, right) in numbers.into_iter().zip([1.5, 2.5, 600.0, 3.0]) {
            assert_near(read, right, 1e-9);
        }
        assert_eq!((scenario.mission.tasks.len(), scenario.warnings().count()), (1, 0), "{list}");
    }
    for header in ["deadlin", "min_deadline", "deadline_m"] {
        let read = read(&format!("x,y,{header}\n0,0,10\n"), "").unwrap();
        assert_eq!(read.warning(&["looks like deadline"]).column(3), [3000.0]);
    }
    let twice = read("x,y,deadline,deadline_min\n0,0,600,99\n", "").unwrap();
    assert_eq!(twice.warning(&["deadline_min"]).column(3), [600.0]);
    let window = read("x,y,deadline_min,deadline_max\n0,0,100,900\n", "").unwrap();
    assert_eq!(window.warning(&["looks like deadline"; 2]).column(3), [3000.0]);
    read("x,y,alt_m,alt_ft\n0,0,500,1640\n", "").unwrap().warning(&["Neither is read"]);
}

#[test]
fn an_angle_means_the_same_however_its_hemisphere_and_parts_are_written() {
    let place = [-0.0525, -33.5025];
    let keys = "origin = { lat = -33.5, lon = -0.05 }";
    let lists = [
        "Latitude (°S),Longitude (°W)\n33.5025,0.0525",
        "lat_deg_s,Longitude West\n33.5025,0.0525",
        "lat,N/S,lon,E/W\n33.5025,S,0.0525,W",
        "lat,,lon,\n33.5025,S,0.0525,w",
        "GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef\n-33.5025,South,-0.0525,West",
        "lat,lon\n33°30'09\"S,0°03'09\"W",
        "lat;lon\nS 33° 30,15′;W 0° 3′ 9″",
        "lat,lon\n-33:30:09,-0 03 09.0",
        "lat,lon\n33d30m09sS,000-03-09W",
        "Latitude (d m s),Longitude (°W)\n33 30 09 S,0 03 09",
        "latitude,longitude\ndegrees_north,degrees_east\n-33.5025,-0.0525",
        "Latitude (negative = south),Longitude (+E/-W)\n-33.5025,-0.0525",
        "South Latitude,Longitude (+W/-E)\n33.5025,0.0525",
        "lat,dir,lon,dir\n33.5025,S,0.0525,W",
        "lat,lon,N-S,E-W\n-33.5025,359.9475,3,4",
        "lat,lon\n33 deg 30' 9.00\" S,0 deg 3´ 9\" W",
        "latitudeE7,longitudeE7\n-335025000,-525000",
    ];
    let folder = tempfile::tempdir().unwrap();
    let scenario = format!(
        "[world]\n{keys}\n[[agents]]\nid = \"a\"\nposition = [0, 0]\n[[task_lists]]\npath = \"list\"\ndeadline = 900\nreward = 100"
    );
    std::fs::write(folder.path().join("mission.toml"), scenario).unwrap();
    let read = |list: &str| {
        std::fs::write(folder.path().join("list"), list).unwrap();
        Read::of(
            Scenario::load(folder.path().join("mission.toml"))
                .unwrap_or_else(|error| panic!("{error}")),
        )
    };
    for list in lists {
        assert_eq!(read(list).warning(&[]).tasks[0].1[..2], place, "{list}");
    }
    assert_eq!(
        read("lat,lon (°W)\n-33.5,-0.0525").warning(&["also negative"]).column(0),
        [-0.0525]
    );
    assert_eq!(read("lat,lon (°W)\n-33.5,0.05\n-33.5,-0.01").warning(&[]).column(0), [-0.05, 0.01]);
    assert_eq!(
        read("lat,lon,direction\n-33.5,0.01,W").warning(&["hemisphere of lon"]).column(0),
        [0.01]
    );
}

#[test]
fn a_note_may_have_several_lines_but_no_quote_may_swallow_a_row() {
    let note = "name,note,lat,lon\na,\"rusty,\nsee 12,5\",47.301,8.501\nb,5\" bolt,47.302,8.502\n";
    assert_eq!(read(note, "").unwrap().ids(), ["a", "b"]);
    let swallowing = [
        "note,lat,lon\n\"old,47.301,8.501\n\"new,47.302,8.502\n",
        "lat;lon;note\n47,301;8,501;\"big\n47,302;8,502;ok\n47,303;8,502;6\"\n",
        "lat,lon,\"note\n47.301,8.501,x\"\n47.302,8.502,ok\n",
    ];
    for list in swallowing {
        assert_says(read(list, "").unwrap_err(), &["quotation marks join lines"]);
    }
}

#[test]
fn geojson_may_have_namesakes_gaps_and_several_points_to_a_feature() {
    let mast = |id: u32, properties| {
        gcaa_testing::with(point(properties, json!([8.501, 47.301])), json!({ "id": id }))
    };
    let namesakes = collection(json!([
        mast(7, json!({ "name": "Mast", "due": 60 })),
        mast(8, json!({ "name": "Mast" }))
    ]));
    let namesakes = read(&namesakes, "columns = { deadline = \"due\" }").unwrap().warning(&[]);
    assert_eq!((namesakes.ids(), namesakes.column(3)), (vec!["7", "8"], vec![60.0, 3000.0]));

    let row =
        json!({ "type": "MultiPoint", "coordinates": [[8.501, 47.301, 0], [8.502, 47.301, 0]] });
    let mixed = collection(json!([
        { "type": "Feature", "properties": { "name": "row", "alt": 470 }, "geometry": row },
        { "type": "Feature", "properties": { "name": "lost" }, "geometry": null },
        point(Value::Null, json!([8.503, 47.301])),
    ]));
    let mixed = read(&mixed, "").unwrap().warning(&["no point in the geometry: features[1]"]);
    assert_eq!(
        (mixed.ids(), mixed.column(2)),
        (vec!["row-1", "row-2", "list-2"], vec![20.0, 20.0, 0.0])
    );
}

#[test]
fn kml_placemarks_and_gpx_waypoints_are_tasks() {
    let kml = text_of("site.kml");
    let read_kml = read(&kml, "alt = 460").unwrap().warning(&[
        "geometry: line 25",
        "are numbered",
        "taken as level",
        "sea level",
    ]);
    assert_eq!(read_kml.ids(), ["Pump & tank", "Untitled Placemark", "Untitled Placemark-2"]);
    assert_eq!(
        [0, 3].map(|it| read_kml.column(it)),
        [[8.501, 8.502, 8.503], [3000.0, 3000.0, 600.0]]
    );
    assert_eq!(read_kml.column(2)[..2], [10.0, 30.0]);
    assert_near(read_kml.column(2)[2], 50.0 + GEOID, 0.05);
    assert_eq!(load(&kml, "").unwrap().mission.tasks[0].reward, 250.0);

    let clamped =
        "<kml><Placemark><Point><coordinates>8.5,47.3,30</coordinates></Point></Placemark></kml>";
    assert_eq!(read(clamped, "").unwrap().warning(&["clamped"]).column(2), [0.0]);
    assert_eq!(read(clamped, "alt_reference = \"origin\"").unwrap().warning(&[]).column(2), [30.0]);

    let lifted = read(clamped, "alt_reference = \"origin\"\nalt = 60").unwrap();
    assert_eq!(lifted.warning(&["clamped"]).column(2), [60.0]);

    let gpx = read(&text_of("site.gpx"), "").unwrap().warning(&[
        "routes and tracks are not read",
        "\"time\"",
        "sea level",
    ]);
    assert_eq!(
        (gpx.ids(), gpx.column(1), gpx.column(2)[1]),
        (vec!["Mäst", "list-2"], vec![47.301, 47.302], 0.0)
    );
    assert_near(gpx.column(2)[0], 20.5 + GEOID, 0.05);
}

#[test]
fn what_could_be_misread_is_refused_with_its_place() {
    let kml = text_of("site.kml");
    let deep = format!("<kml>{}", "<Folder>".repeat(100_000));
    let twins =
        collection(json!([0, 1].map(|_| point(json!({ "name": "a" }), json!([8.5, 47.3])))));
    let cases: &[(&str, &[&str])] = &[
        ("x,y,deadline (m)\n0,0,10\n", &["line 1", "deadline cannot be in metres"]),
        ("x (deg),y (deg)\n0,0\n", &["x cannot be in degrees"]),
        ("x,y\n47.301,8.501\n", &["lat = \"x\" and lon = \"y\""]),
        ("name,Easting,Northing\na,462300,5238700\n", &["map grid"]),
        ("lat_deg,lat_min,lon_deg,lon_min\n47,18,8,30\n", &["\"lat_min\" has more of the angle"]),
        ("lat,lon\n47°61'00\",8.5\n", &["line 2", "is not a number"]),
        ("lat,lon\n47°18\",8.5\n", &["line 2", "is not a number"]),
        ("lat,lon\n47°18'E,8.5\n", &["line 2", "is not a number"]),
        ("lat,lon,E/W\n47.3,-8.5,E\n", &["line 2", "not in the hemisphere"]),
        ("lat,lon,E/W\n47.3,8.5,N\n", &["line 2", "not one of its hemispheres"]),
        ("lat,lon,a,b,alt,reward\n47.3,8.5,\",\",490,700\n", &["line 2", "join some of its cells"]),
        (&twins, &["features[1]", "duplicate id"]),
        (&kml[..kml.find("</Folder>").unwrap()], &["line 29", "cut short"]),
        (
            &kml.replace("8.501,47.301,0<", "8,501,47,301<"),
            &["line 12", "is not longitude,latitude"],
        ),
        (&deep, &["nesting", "limit is 128"]),
        ("<gpx><wpt lat=\"47.3\"/></gpx>", &["line 1", "has no lon"]),
        ("<gpx><rte><rtept lat=\"47.3\" lon=\"8.5\"/></rte></gpx>", &["no waypoint"]),
        ("<html></html>", &["neither KML nor GPX"]),
    ];
    for (list, says) in cases {
        assert_says(read(list, "").unwrap_err(), says);
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn degrees_minutes_and_seconds_are_the_decimal_angle(minutes in 10..30_u32, seconds in 0.0..59.9_f64, style in 0..3_usize) {
        let cell = [format!("47°{minutes}'{seconds:.6}\"N"), format!("N47 {minutes} {seconds:.6}"), format!("47:{minutes}:{seconds:.6}")];
        let latitude = read(&format!("lat,lon\n{},8.5\n", cell[style]), "").unwrap().column(1)[0];
        prop_assert!((latitude - (47.0 + f64::from(minutes) / 60.0 + seconds / 3600.0)).abs() < 1e-5);
    }

    #[test]
    fn a_damaged_list_gives_tasks_or_a_one_line_refusal(
        name in prop::sample::select(&["site.kml", "site.gpx", "ground-clamped.geojson", "degrees-west.csv", "height-agl.csv"][..]),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..9_usize, "[-<>/&#;\"'°,.\n0-9NWmsé(\\[ ]{0,4}"), 1..4),
    ) {
        let mut bytes = text_of(name).into_bytes();
        for (place, length, text) in edits {
            let start = place.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + length), text.bytes());
        }
        check_task_list(&bytes);
    }
}
