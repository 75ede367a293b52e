//! The waypoints of a QGroundControl `.plan`. Its items are MAVLink commands, each with seven parameters, of which the
//! last three are a latitude, a longitude and a height.

use std::collections::BTreeSet;

use gcaa_core::Error;
use gcaa_core::allocation::figure;
use gcaa_core::mission::{Geodetic, MAX_TASKS};
use serde_json::Value;

use super::ImportReport;
use super::features::Feature;
use super::row::Source;
use crate::check::at_most;
use crate::errors::Locate;
use crate::geoid::Geoid;
use crate::lookalike::listed;

/// A list that ignores this name draws no warning of the plan's fence.
pub(crate) const FENCE: &str = "geoFence";

/// These are a waypoint, a loiter for a time and a spline's waypoint. Their first parameter is the seconds to hold.
const HOLDS: [u64; 3] = [16, 19, 82];

/// These are a loiter for ever, for some turns and up to a height.
const LOITERS: [u64; 3] = [17, 18, 31];

/// These are returning, landing and taking off, which the scenario's agents do for themselves.
const ENDS: [u64; 5] = [20, 21, 22, 84, 85];

/// A planned take-off that is more metres than this above or below the origin draws a warning.
const LEVEL: f64 = 5.0;

#[derive(Default)]
struct Reader {
    features: Vec<Feature>,
    unread: BTreeSet<String>,
    patterns: BTreeSet<String>,
    has_relative_heights: bool,
}

pub(crate) fn is_plan(root: &Value) -> bool {
    root["fileType"].is_string() || root[FENCE].is_object()
}

pub(super) fn features(
    root: &Value,
    origin: Option<Geodetic>,
    warns_of_fence: bool,
    report: &mut ImportReport,
) -> Result<Vec<Feature>, Error> {
    let mission = if root["items"].is_array() { root } else { &root["mission"] };
    let mut reader = Reader::default();
    for (index, item) in mission["items"].as_array().into_iter().flatten().enumerate() {
        let source = Source::Item(index);
        reader.item(item, source).map_err(|error| source.locate(error))?;
    }
    let Reader { features, unread, patterns, has_relative_heights } = reader;
    if features.is_empty() {
        let rest = if unread.is_empty() { "".into() } else { format!(", only {}", listed(unread)) };
        bail!("the plan has no waypoint{rest}");
    }
    if !unread.is_empty() {
        report.warn(format!(
            "only a waypoint's place and hold time are read, so these are not: {}",
            listed(unread)
        ));
    }
    if !patterns.is_empty() {
        report.warn(format!(
            "each waypoint of {} is a task by itself, so the lines between them may not be flown",
            listed(patterns)
        ));
    }
    let is_drawn = |key: &&str| root[FENCE][key].as_array().is_some_and(|it| !it.is_empty());
    if warns_of_fence && ["polygon", "polygons", "circles"].iter().any(is_drawn) {
        report.warn("its fence is not read with its waypoints; name the file under [[zones]] too, or use `gcaa zone import`".into());
    }
    if let Some(warning) =
        origin.filter(|_| has_relative_heights).and_then(|it| home_warning(mission, it))
    {
        report.warn(warning);
    }
    Ok(features)
}

fn home_warning(mission: &Value, origin: Geodetic) -> Option<String> {
    // An origin or a plan that has no height has 0.
    let planned =
        mission["plannedHomePosition"][2].as_f64().filter(|&it| it != 0.0 && origin.alt != 0.0)?;
    let own = origin.alt - Geoid::default().height(origin);
    ((planned - own).abs() > LEVEL).then(|| {
        format!(
            "its heights above take-off are read as above the origin, which is {} m above the sea, though the plan takes off at {} m",
            figure(own),
            figure(planned)
        )
    })
}

impl Reader {
    fn item(&mut self, item: &Value, source: Source) -> Result<(), Error> {
        if item["type"] != "ComplexItem" {
            return self.command(item, source);
        }
        let name = item["complexItemType"].as_str().unwrap_or("ComplexItem");
        let Some(commands) = item["TransectStyleComplexItem"]["Items"].as_array() else {
            self.unread.insert(name.into());
            return Ok(());
        };
        self.patterns.insert(name.into());
        commands.iter().try_for_each(|command| self.command(command, source))
    }

    fn command(&mut self, item: &Value, source: Source) -> Result<(), Error> {
        let Some(command) = whole(&item["command"]) else {
            bail_at!("command", "{} is not the number of a MAVLink command", item["command"]);
        };
        if !HOLDS.contains(&command) && !ENDS.contains(&command) {
            self.unread.insert(command_name(command));
        }
        if !HOLDS.contains(&command) && !LOITERS.contains(&command) {
            return Ok(());
        }
        let params = &item["params"];
        // Early versions of the format keep the place apart from the first four parameters.
        let (key, first) =
            if item["coordinate"].is_array() { ("coordinate", 0) } else { ("params", 4) };
        let [Some(lat), Some(lon), Some(alt)] = [0, 1, 2].map(|at| item[key][first + at].as_f64())
        else {
            bail_at!(key, "{} does not end in a latitude, a longitude and a height", item[key]);
        };
        if (lat, lon) == (0.0, 0.0) {
            self.unread.insert("a waypoint at wherever the vehicle is".into());
            return Ok(());
        }
        let mode = altitude_mode(&item["frame"]).under("frame")?;
        self.has_relative_heights |= mode == "takeoff";
        let mut properties = vec![("altitudeMode".into(), mode.into())];
        if HOLDS.contains(&command) && !params[0].is_null() && params[0].as_f64() != Some(0.0) {
            properties.push(("service_time".into(), params[0].to_string()));
        }
        at_most("waypoints", self.features.len() + 1, MAX_TASKS)?;
        let points = vec![[lon, lat, alt].map(|it| it.to_string())];
        self.features.push(Feature { source, id: None, properties, points });
        Ok(())
    }
}

fn altitude_mode(frame: &Value) -> Result<&'static str, Error> {
    match whole(frame) {
        Some(0 | 5) => Ok("absolute"),
        Some(3 | 6) => Ok("takeoff"),
        Some(10 | 11) => Ok("relativeToGround"),
        _ => bail!(
            "{frame} is not a frame on the globe; use 0 (above the sea), 3 (take-off) or 10 (the ground)"
        ),
    }
}

/// Some programs write every number with a decimal point.
pub(crate) fn whole(number: &Value) -> Option<u64> {
    number.as_f64().filter(|it| it.fract() == 0.0 && *it >= 0.0).map(|it| it as u64)
}

fn command_name(command: u64) -> String {
    match command {
        _ if LOITERS.contains(&command) => "a loiter's circling".into(),
        93 | 112 => "a delay".into(),
        177 => "a jump".into(),
        178 => "a change of speed".into(),
        _ => format!("command {command}"),
    }
}
