//! Points with named properties, as GeoJSON, KML and GPX have them, turned into rows.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::mission::MAX_TASKS;

use super::columns::{Column, Layout, Place};
use super::header::Header;
use super::row::Source;
use super::words::plain;
use super::{Columns, Field, MAX_COLUMNS, Reading, Row};
use crate::check::at_most;

/// What `check` calls the parts of a geometry.
const COORDINATES: [(Field, &str); 3] =
    [(Field::Lon, "(longitude)"), (Field::Lat, "(latitude)"), (Field::Z, "(third coordinate)")];

/// The properties in which GIS programs number features.
const NUMBERINGS: [&str; 3] = ["fid", "objectid", "osmid"];

/// The skipped features that a warning names.
const SKIPS_LISTED: usize = 5;

pub(super) struct Feature {
    pub source: Source,
    /// Its own, apart from its properties.
    pub id: Option<String>,
    pub properties: Vec<(String, String)>,
    /// Longitude, latitude and height. The last may be empty.
    pub points: Vec<[String; 3]>,
}

/// What to do about names that several features share, and that no ids of their own tell apart.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Namesakes {
    Refuse,
    Number,
}

pub(super) fn rows(
    features: Vec<Feature>,
    columns: &Columns,
    namesakes: Namesakes,
    stem: &str,
    reading: &mut Reading,
) -> Result<Vec<Row>, Error> {
    at_most("tasks", features.iter().map(|feature| feature.points.len()).sum(), MAX_TASKS)?;
    let (features, skipped): (Vec<_>, Vec<_>) =
        features.into_iter().partition(|it| !it.points.is_empty());
    warn_of_skipped(&skipped, reading);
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
            let layout =
                columns.find(&headers, Place::InGeometry, reading).map_err(in_properties)?;
            reading.note_layout(&headers, &layout);
            layouts.insert(names.clone(), layout);
        }
        let cells = layouts[&names]
            .iter()
            .map(|(at, column)| (Arc::clone(column), properties[*at].1.clone()));
        shared.push(Row::new(*source, cells));
    }
    let ids = ids(&features, &shared, namesakes, stem, reading);
    Ok(points(&features, &shared, &ids, !columns.maps(Field::Alt), reading))
}

/// A row for each point, with the cells of its feature.
fn points(
    features: &[Feature],
    shared: &[Row],
    ids: &[String],
    reads_heights: bool,
    reading: &mut Reading,
) -> Vec<Row> {
    let [lon, lat, z] = COORDINATES.map(|(field, name)| Arc::new(Column::new(field, name)));
    let id = Arc::new(Column::new(Field::Id, ""));
    let is_height =
        |point: &[String; 3]| reads_heights && !point[2].is_empty() && point[2].parse() != Ok(0.0);
    let raised =
        || features.iter().zip(shared).filter(|(feature, _)| feature.points.iter().any(is_height));
    let has_heights = raised().any(|(_, row)| !row.is_clamped());
    if let Some((Feature { source, .. }, _)) = raised().find(|(_, row)| row.is_clamped()) {
        reading.warn(format!(
            "the heights of points that are clamped to the ground, such as at {source}, are not read; they take the default alt, unless you give them an altitudeMode"
        ));
    }
    [&lon, &lat]
        .into_iter()
        .chain(has_heights.then_some(&z))
        .for_each(|column| reading.note_column(column));

    let mut rows = Vec::new();
    for ((feature, shared), name) in features.iter().zip(shared).zip(ids) {
        for (place, [east, north, height]) in feature.points.iter().cloned().enumerate() {
            let mut row = shared.clone();
            row.set(
                &id,
                if feature.points.len() > 1 {
                    format!("{name}-{}", place + 1)
                } else {
                    name.clone()
                },
            );
            row.set(&lon, east);
            row.set(&lat, north);
            // The geometry knows best, unless a property says what it is above.
            let is_outdone = row.cell(Field::Alt).is_some_and(|(it, _)| it.terms.datum.is_some());
            if has_heights && !height.is_empty() && !shared.is_clamped() && !is_outdone {
                row.remove(Field::Alt);
                row.set(&z, height);
            }
            rows.push(row);
        }
    }
    rows
}

/// A feature's name or, with none, its own id. If that leaves two alike, their own ids stand for all.
fn ids(
    features: &[Feature],
    rows: &[Row],
    namesakes: Namesakes,
    stem: &str,
    reading: &mut Reading,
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
            feature.properties.iter().find(|(name, _)| NUMBERINGS.contains(&&*plain(name)));
        feature.id.clone().or(numbering.map(|(_, number)| number.clone()))
    };
    let own: Option<Vec<String>> = features.iter().map(own_id).collect();
    if let Some(own) = own.filter(|own| are_distinct(own)) {
        reading.note_instead(&Column::new(Field::Id, "(feature id)"));
        return own;
    }
    if namesakes == Namesakes::Number {
        let (mut taken, mut times) =
            (HashSet::<String>::from_iter(names.iter().cloned()), HashMap::<String, u32>::new());
        for name in &mut names {
            let times = times.entry(name.clone()).or_default();
            *times += 1;
            if *times > 1 {
                reading.warn(format!(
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

fn warn_of_skipped(skipped: &[Feature], reading: &mut Reading) {
    let listed = Vec::from_iter(skipped.iter().take(SKIPS_LISTED).map(|it| it.source.to_string()))
        .join(", ");
    match skipped.len() {
        0 => {}
        1..=SKIPS_LISTED => {
            reading.warn(format!("skipped, as there is no point in the geometry: {listed}"))
        }
        count => reading.warn(format!(
            "skipped, as there is no point in the geometry: {listed} and {} more",
            count - SKIPS_LISTED
        )),
    }
}
