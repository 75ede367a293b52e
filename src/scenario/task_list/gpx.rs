//! GPX waypoints, as handhelds save them.

use gcaa_core::Error;
use gcaa_core::mission::MAX_TASKS;

use super::ImportReport;
use super::features::Feature;
use super::row::Source;
use crate::check::at_most;
use crate::xml;

pub(super) fn features(text: &str, report: &mut ImportReport) -> Result<Vec<Feature>, Error> {
    let mut features = Vec::new();
    let mut others = 0;
    xml::each(text, &["wpt", "rtept", "trkpt"], |point| {
        if point.name != "wpt" {
            others += 1;
            return Ok(());
        }
        at_most("waypoints", features.len() + 1, MAX_TASKS)?;
        let source = Source::Line(point.line);
        let angle = |name| {
            let missing = || source.locate(Error::new(format!("the waypoint has no {name}")));
            point.attribute(name).filter(|it| !it.is_empty()).ok_or_else(missing)
        };
        let extensions = point.children.iter().filter(|it| it.name == "extensions");
        let extensions = extensions.flat_map(|it| it.descendants());
        let is_repeat = |name: &str| {
            point.children.iter().take(100).any(|own| own.name.eq_ignore_ascii_case(name))
        };
        let leaves = point.children.iter().chain(extensions.filter(|it| !is_repeat(&it.name)));
        let leaves = leaves.filter(|it| it.children.is_empty() && it.name != "ele");
        features.push(Feature {
            source,
            id: None,
            properties: leaves.map(|it| (it.name.clone(), it.text.trim().into())).collect(),
            points: vec![
                [angle("lon")?, angle("lat")?, point.child_text("ele").unwrap_or_default()]
                    .map(String::from),
            ],
        });
        Ok(())
    })?;
    if others > 0 {
        let cause = format!(
            "the {others} points of its routes and tracks are not read, since only waypoints are tasks"
        );
        if features.is_empty() {
            bail!("it has no waypoint; {cause}");
        }
        report.warn(cause);
    }
    Ok(features)
}
