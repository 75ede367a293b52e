//! Turns points with named properties, as GeoJSON, KML and GPX have them, into rows.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::mission::MAX_TASKS;

use super::columns::{Column, Layout, PositionSource};
use super::header::{Encoding, Header};
use super::row::Source;
use super::units::Datum;
use super::{Columns, Field, ImportReport, MAX_COLUMNS, Row};
use crate::check::at_most;
use crate::words::normalized;

/// `gcaa check` gives these names to the parts of a geometry.
const COORDINATES: [(Field, &str); 3] =
    [(Field::Lon, "(longitude)"), (Field::Lat, "(latitude)"), (Field::Z, "(third coordinate)")];

/// GIS programs number their features in these properties.
const NUMBERINGS: [&str; 3] = ["fid", "objectid", "osmid"];

/// A warning names at most this many skipped features.
const SKIPS_LISTED: usize = 5;

pub(super) struct Feature {
    pub source: Source,
    /// This is the feature's own id, and not one of its properties.
    pub id: Option<String>,
    pub properties: Vec<(String, String)>,
    /// Each point is a longitude, a latitude and a height, which may be empty.
    pub points: Vec<[String; 3]>,
}

/// This says what to do with a name that several features share, if they have no ids to tell them apart.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum DuplicateNames {
    Refuse,
    Number,
}

/// `datum` is what the format says that a third coordinate is above.
pub(super) fn rows(
    features: Vec<Feature>,
    columns: &Columns,
    duplicates: DuplicateNames,
    datum: Option<Datum>,
    stem: &str,
    report: &mut ImportReport,
) -> Result<Vec<Row>, Error> {
    at_most("tasks", features.iter().map(|feature| feature.points.len()).sum(), MAX_TASKS)?;
    let (features, skipped): (Vec<_>, Vec<_>) =
        features.into_iter().partition(|it| !it.points.is_empty());
    warn_of_skipped(&skipped, report);
    let names = BTreeSet::from_iter(
        features.iter().flat_map(|it| &it.properties).map(|(name, _)| name.as_str()),
    );
    columns.check_mapped(&Vec::from_iter(names))?;

    let mut layouts = HashMap::<Vec<&str>, Layout>::new();
    let mut shared = Vec::new();
    for Feature { source, properties, .. } in &features {
        let in_properties = |error: Error| source.locate(error.under("properties"));
        at_most("", properties.len(), MAX_COLUMNS).map_err(in_properties)?;
        let names = Vec::from_iter(properties.iter().map(|(name, _)| name.as_str()));
        if !layouts.contains_key(&names) {
            let headers = Vec::from_iter(names.iter().map(|name| Header::new(name, "")));
            let layout = columns
                .find(&headers, PositionSource::InGeometry, report)
                .map_err(in_properties)?;
            report.note_layout(&headers, &layout);
            layouts.insert(names.clone(), layout);
        }
        let cells = layouts[&names]
            .iter()
            .map(|(at, column)| (Arc::clone(column), properties[*at].1.clone()));
        shared.push(Row::new(*source, cells));
    }
    let ids = ids(&features, &shared, duplicates, stem, report);
    Ok(points(&features, &shared, &ids, !columns.maps(Field::Alt), datum, report))
}

/// Makes a row for each point, with the cells of its feature.
fn points(
    features: &[Feature],
    shared: &[Row],
    ids: &[String],
    reads_heights: bool,
    datum: Option<Datum>,
    report: &mut ImportReport,
) -> Vec<Row> {
    let [lon, lat, z] = COORDINATES.map(|(field, name)| Column::new(field, name));
    let z = Column { encoding: Encoding { datum, ..z.encoding }, ..z };
    let [lon, lat, z] = [lon, lat, z].map(Arc::new);
    let id = Arc::new(Column::new(Field::Id, ""));
    let is_height =
        |point: &[String; 3]| reads_heights && !point[2].is_empty() && point[2].parse() != Ok(0.0);
    let raised =
        || features.iter().zip(shared).filter(|(feature, _)| feature.points.iter().any(is_height));
    let has_heights = raised().any(|(_, row)| !row.is_clamped());
    if let Some((Feature { source, .. }, _)) = raised().find(|(_, row)| row.is_clamped()) {
        report.warn(format!(
            "the heights of points that are clamped to the ground, such as at {source}, are not read; they take the default alt, unless you give them an altitudeMode"
        ));
    }
    report.note_column(&lon);
    report.note_column(&lat);
    if has_heights {
        report.note_column(&z);
    }

    let mut rows = Vec::new();
    for ((feature, shared), name) in features.iter().zip(shared).zip(ids) {
        for (index, [east, north, height]) in feature.points.iter().cloned().enumerate() {
            let mut row = shared.clone();
            let is_multipoint = feature.points.len() > 1;
            row.set(
                &id,
                if is_multipoint { format!("{name}-{}", index + 1) } else { name.clone() },
            );
            row.set(&lon, east);
            row.set(&lat, north);
            // The geometry knows best, unless a property says what it is above.
            let has_alt_with_datum =
                row.cell(Field::Alt).is_some_and(|(it, _)| it.encoding.datum.is_some());
            let is_raised = has_heights && !height.is_empty() && !shared.is_clamped();
            if let Some((alt, cell)) = row.cell(Field::Alt)
                && is_raised
                && cell.parse::<f64>() != height.parse()
            {
                let read = if has_alt_with_datum { alt } else { &z };
                report.warn_of_two_heights([&alt.header, &z.header], &read.header);
            }
            if is_raised && !has_alt_with_datum {
                row.remove(Field::Alt);
                row.set(&z, height);
            }
            rows.push(row);
        }
    }
    rows
}

/// Names each feature by its name or else its own id. If two are then alike, all go by their own ids.
fn ids(
    features: &[Feature],
    rows: &[Row],
    duplicates: DuplicateNames,
    stem: &str,
    report: &mut ImportReport,
) -> Vec<String> {
    let are_distinct = |ids: &[String]| HashSet::<&String>::from_iter(ids).len() == ids.len();
    let name = |(index, (feature, row)): (usize, (&Feature, &Row))| {
        row.get(Field::Id)
            .or(feature.id.as_deref())
            .map_or_else(|| format!("{stem}-{}", index + 1), String::from)
    };
    let mut names = Vec::from_iter(features.iter().zip(rows).enumerate().map(name));
    if are_distinct(&names)
        || rows.iter().any(|row| row.cell(Field::Id).is_some_and(|it| it.0.is_mapped))
    {
        return names;
    }
    let own_id = |feature: &Feature| {
        let numbering =
            feature.properties.iter().find(|(name, _)| NUMBERINGS.contains(&&*normalized(name)));
        feature.id.clone().or(numbering.map(|(_, number)| number.clone()))
    };
    let own: Option<Vec<String>> = features.iter().map(own_id).collect();
    if let Some(own) = own.filter(|own| are_distinct(own)) {
        report.note_instead(&Column::new(Field::Id, "(feature id)"));
        return own;
    }
    if duplicates == DuplicateNames::Number {
        let mut taken = HashSet::<String>::from_iter(names.iter().cloned());
        let mut times = HashMap::<String, u32>::new();
        for name in &mut names {
            let times = times.entry(name.clone()).or_default();
            *times += 1;
            if *times > 1 {
                report.warn(format!(
                    "several points are named {name:?}, so the later ones are numbered"
                ));
                while !taken.insert(format!("{name}-{times}")) {
                    *times += 1;
                }
                *name = format!("{name}-{times}");
            }
        }
    }
    names
}

fn warn_of_skipped(skipped: &[Feature], report: &mut ImportReport) {
    let listed = Vec::from_iter(skipped.iter().take(SKIPS_LISTED).map(|it| it.source.to_string()));
    let more = match skipped.len() {
        0 => return,
        1..=SKIPS_LISTED => String::new(),
        count => format!(" and {} more", count - SKIPS_LISTED),
    };
    let listed = listed.join(", ");
    report.warn(format!("skipped, as there is no point in the geometry: {listed}{more}"));
}
