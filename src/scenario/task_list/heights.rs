//! Catches heights that are not what they seem: zeros that stand for none, and the wrong datum.

use super::row::{Conventions, Row};
use super::units::Datum;
use super::{Field, ImportReport};
use crate::origin::SeaHeights;

/// At a site this many metres above a datum, a height of exactly 0 means that there is none.
const INLAND: f64 = 20.0;

/// Heights that are all above this many metres, and this share of the origin's own, are not above the origin.
const CEILING: f64 = 125.0;
const NEAR_ORIGIN: f64 = 0.8;

const HEIGHTS: [Field; 2] = [Field::Alt, Field::Z];

/// Takes out of the rows the heights that stand for none, and warns of those that are doubtful.
pub(super) fn review(rows: &mut [Row], conventions: &Conventions, report: &mut ImportReport) {
    let is_zero = |field, cell: &str| conventions.notation.read(field, cell) == Ok(0.0);
    // A program that has no heights to export writes zeros.
    for field in HEIGHTS {
        if rows.iter().filter_map(|row| row.get(field)).all(|cell| is_zero(field, cell)) {
            for row in rows.iter_mut() {
                row.remove(field);
            }
            report.note_absent(field);
        }
    }
    for row in rows.iter_mut() {
        if row.is_clamped() {
            row.remove(Field::Z);
        }
        if let (Some((alt, one)), Some((z, other))) = (row.cell(Field::Alt), row.cell(Field::Z))
            && one != other
        {
            let read = if row.height_field() == Some(Field::Z) { z } else { alt };
            report.warn_of_two_heights([&alt.header, &z.header], &read.header);
        }
        let Ok(Some((0.0, datum))) = row.own_height(conventions) else { continue };
        let is_gap = conventions.origin_alt() - conventions.level(datum, |origin| origin) > INLAND;
        if is_gap || row.is_clamped() {
            row.remove(Field::Alt);
            row.remove(Field::Z);
        }
        if is_gap && !row.is_clamped() {
            report.warn("some heights are 0, far below the origin, and are taken as absent".into());
        }
    }
    for warning in datum_warnings(rows, conventions).into_iter().flatten() {
        report.warn(warning);
    }
}

/// Records what the heights are above, so that the origin's can be compared. `has_default` says that rows with no height
/// get one.
pub(super) fn note_datums(
    rows: &[Row],
    has_default: bool,
    conventions: &Conventions,
    report: &mut ImportReport,
) {
    for row in rows {
        let usual = has_default.then(|| conventions.datum.unwrap_or(Datum::Ellipsoid));
        match row.own_height(conventions).ok().flatten().map(|it| it.1).or(usual) {
            Some(Datum::Sea) if conventions.datum == Some(Datum::Sea) => {
                report.sea_heights = Some(SeaHeights::ByKey)
            }
            Some(Datum::Sea) => report.sea_heights = Some(SeaHeights::ByFile),
            Some(Datum::Ellipsoid) => {
                report.has_bare_heights |= conventions.datum.or(row.datum()).is_none()
            }
            _ => {}
        }
    }
}

fn datum_warnings(rows: &[Row], conventions: &Conventions) -> [Option<String>; 2] {
    let heights = || rows.iter().filter_map(|row| Some((row, row.own_height(conventions).ok()??)));
    if conventions.datum.is_some() {
        let relative = heights().filter(|(_, it)| it.1 == Datum::Origin).map(|(_, it)| it.0);
        let lowest = relative.reduce(f64::min).filter(|_| conventions.origin_alt() > CEILING);
        let high = lowest.filter(|&it| it > CEILING.max(NEAR_ORIGIN * conventions.origin_alt())).map(|lowest| {
            format!("its heights are {lowest} m or more, and are read as above the origin; if they are above the sea, set alt_reference = \"sea\"")
        });
        return [high, None];
    }
    let level = heights().any(|(_, it)| it.1 == Datum::Ground).then(|| {
        "its heights are above the ground, which is taken as level with the origin; if it is, alt_reference = \"origin\" says so".into()
    });
    let mut unknown = heights().filter(|(row, _)| row.datum().is_none() && !row.is_clamped());
    let mode = unknown.find_map(|(row, _)| row.get(Field::AltitudeMode)).map(|mode| {
        format!("its altitude mode, {mode:?}, is not known, so its heights are read as above the ellipsoid; if they are above take-off, set alt_reference = \"origin\"")
    });
    [level, mode]
}
