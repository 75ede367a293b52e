//! KML placemarks, as Google Earth saves them.

use gcaa_core::Error;
use gcaa_core::mission::MAX_TASKS;

use super::ImportReport;
use super::features::Feature;
use super::row::Source;
use crate::check::at_most;
use crate::lookalike::Likeness;
use crate::placemark;
use crate::xml::{self, Element};

/// A point with no `altitudeMode` is on the ground, whatever its height, unless the user `wants_heights`.
pub(super) fn features(
    text: &str,
    wants_heights: bool,
    report: &mut ImportReport,
) -> Result<Vec<Feature>, Error> {
    let mut features = Vec::new();
    xml::each(text, &["Placemark", "NetworkLink", "TimeSpan"], |placemark| {
        if placemark.name != "Placemark" {
            let is_link = placemark.name == "NetworkLink";
            let span =
                "the TimeSpan of a folder is not read; give earliest and deadline in seconds";
            report.warn(if is_link { placemark::UNFOLLOWED_LINK } else { span }.into());
            return Ok(());
        }
        at_most("placemarks", features.len() + 1, MAX_TASKS)?;
        let points = Vec::from_iter(placemark.descendants().filter(|it| it.name == "Point"));
        let name = placemark::name(&placemark);
        let name = name.as_deref();
        let mode = points.first().and_then(|point| point.child_text("altitudeMode"));
        let mode = if wants_heights { mode } else { mode.or(Some("clampToGround")) };
        let own = [("name", name), ("altitudeMode", mode)];
        let own = Vec::from_iter(own.into_iter().filter_map(|(key, value)| Some((key, value?))));
        // A drone's own heights are in elements of its maker's, which the user must map.
        let heights =
            placemark.children.iter().filter(|it| it.name.to_lowercase().ends_with("height"));
        let data = placemark::data(&placemark).chain(placemark::times(&placemark));
        let data = data.chain(heights.map(|it| (&*it.name, it.text.trim())));
        let data =
            data.filter(|(key, _)| own.iter().all(|(taken, _)| !taken.eq_ignore_ascii_case(key)));
        let properties = own.iter().copied().chain(data);
        // The prefix keeps a field in the description from being read unless it is mapped.
        let described = placemark::described(&placemark).into_iter();
        let described = described.filter(|(key, _)| Likeness::of(key).is_some());
        let described = described.map(|(key, value)| (format!("description: {key}"), value));
        features.push(Feature {
            source: Source::Line(placemark.line),
            id: None,
            properties: properties
                .map(|(key, value)| (key.into(), value.into()))
                .chain(described)
                .collect(),
            points: points.into_iter().map(point).collect::<Result<_, _>>()?,
        });
        Ok(())
    })?;
    Ok(features)
}

fn point(point: &Element) -> Result<[String; 3], Error> {
    let text = point.child_text("coordinates").unwrap_or_default();
    let parts = Vec::from_iter(text.split(',').map(str::trim).take(4));
    if !(2..=3).contains(&parts.len()) || parts.iter().any(|part| part.parse::<f64>().is_err()) {
        let cause = format!("{text:?} is not longitude,latitude or longitude,latitude,height");
        return Err(Error::at("coordinates", cause).on_line(Some(point.line)));
    }
    Ok([0, 1, 2].map(|index| parts.get(index).copied().unwrap_or_default().into()))
}
