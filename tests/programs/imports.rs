//! Files that are imported into a running mission are read as a scenario reads them, and their warnings are shown.

use serde_json::json;

use crate::harness::{ANY_PORTS, Site, agent, assert_says, named};

fn site() -> Site {
    let origin = json!({ "lat": 47.3, "lon": 8.5, "alt": 400, "alt_reference": "sea" });
    Site::beside_others(
        json!({ "world": { "open_ended": true, "origin": origin }, "agents": [agent("a", 0.0)] }),
    )
}

#[test]
fn a_published_file_keeps_its_heights_in_the_world_and_every_command_warns_of_it() {
    let site = site();
    let world = site.world(&[]);
    site.write("zones.json", include_str!("../zones/ed269.json"));
    let import = world.call(&["zone", "import", "zones.json"]);
    let (status, added, warnings) = site.gcaa(&import);
    assert_eq!((status, added.trim()), (Some(0), "added 2 zones"));
    assert_says(warnings, &["zones.json", "stands throughout", "NO_RESTRICTION"]);
    assert_eq!(site.json(&import)["unchanged"], json!(["ZZ1", "ZZ1-2"]));
    let listed = site.json(&world.call(&["zone", "list"]));
    let shelf = named(&listed["zones"], "ZZ1-2");
    assert_eq!((&shelf["floor"], &shelf["alt_reference"]), (&json!(50.0), &json!("origin")));
    assert_says(site.ok(&[&import[..], &["--except=Airfield"]].concat()), &["added no zones"]);

    let (_, _, warnings) =
        site.gcaa(&world.call(&["zone", "add", "z", "--circle=47.31,8.51", "--radius=5"]));
    assert_says(warnings, &["looks like degrees"]);

    let scenario = json!({
        "world": { "origin": { "lat": 47.3, "lon": 8.5 }, "duration": 0.2 },
        "agents": [agent("a", 0.0)],
        "zones": [{ "path": "zones.json" }],
    });
    site.write("zoned.json", scenario.to_string());
    for command in
        [&["check"][..], &["simulate"], &["run", "--lockstep", ANY_PORTS[0], ANY_PORTS[1]]]
    {
        let (status, _, warnings) = site.gcaa(&[command, &["zoned.json"]].concat());
        assert_eq!(status, Some(0), "{warnings}");
        assert_says(warnings, &["stands throughout", "the origin has no alt"]);
    }
}

#[test]
fn an_imported_list_may_add_its_heights_and_stand_off() {
    let site = site();
    let world = site.world(&[]);
    site.write("masts.csv", "id,lat,lon,ground,mast,opens\nm,47.3,8.5,410,30,9\n");
    let flags = "task import masts.csv --column=alt=ground --column=alt=mast --alt-reference=sea --offset=0,-60,5 --deadline-in=600 --reward=9";
    let (status, _, warnings) = site.gcaa(&world.call(&Vec::from_iter(flags.split(' '))));
    assert_eq!(status, Some(0), "{warnings}");
    assert_says(warnings, &["opens"]);
    let position = named(&world.status()["tasks"], "m")["position"].clone();
    for (axis, right) in [0.0, -60.0, 45.0].into_iter().enumerate() {
        gcaa_testing::assert_near(position[axis].as_f64().unwrap(), right, 0.01);
    }
}
