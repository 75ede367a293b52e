//! Zones and breaches on a map.

use std::sync::Arc;

use anyhow::Result;
use gcaa_core::airspace::{Shape, Zone, ZoneKind};
use gcaa_core::allocation::figure;
use gcaa_core::safety::{Breach, Safety};
use geo::{BooleanOps, Coord, InteriorPoint, LineString, MultiLineString, MultiPolygon, Rect};
use plotters::prelude::*;

use super::map::Plot;
use super::style::{Area, font};

const FORBIDDEN: RGBColor = RGBColor(180, 40, 40);
const SHADE: f64 = 0.13;

/// With more zones than this, their names would hide the map.
const MAX_LABELS: usize = 12;

/// What a zone forbids is shaded: the inside of a keep-out zone, and the outside of a keep-in zone. A zone that
/// is yet to begin at `now` has a dashed outline and no shade, and one that has ended is left out.
pub(super) fn draw(plot: &mut Plot, zones: &[Arc<Zone>], now: f64) -> Result<()> {
    let (x, y) = (plot.x_range(), plot.y_range());
    let frame = Rect::new((x.start, y.start), (x.end, y.end)).to_polygon();
    let zones = Vec::from_iter(zones.iter().filter(|zone| now < zone.until));
    for zone in &zones {
        let is_standing = zone.stands_at(now);
        let rings = zone.outline().into_iter().map(|ring| closed(LineString::new(ring)));
        let rings = MultiLineString::from_iter(rings);
        let area = match &zone.shape {
            Shape::Polygons(polygons) => polygons.clone(),
            Shape::Circle { .. } => {
                MultiPolygon::from(geo::Polygon::new(rings.0[0].clone(), Vec::new()))
            }
        };
        let shaded = match zone.kind {
            ZoneKind::KeepOut => frame.intersection(&area),
            ZoneKind::KeepIn => frame.difference(&area),
        };
        plot.draw_series(
            shaded.iter().filter(|_| is_standing).map(|it| filled(it, FORBIDDEN.mix(SHADE))),
        )?;
        let edges = frame.clip(&rings, false);
        for edge in &edges {
            let points = Vec::from_iter(edge.coords().map(Coord::x_y));
            if is_standing {
                plot.draw_series([PathElement::new(points, FORBIDDEN)])?;
            } else {
                plot.draw_series(DashedLineSeries::new(points, 2, 4, FORBIDDEN.into()))?;
            }
        }
        let anchor = match zone.kind {
            ZoneKind::KeepOut => shaded.interior_point().map(|point| point.0),
            ZoneKind::KeepIn => edges
                .iter()
                .flat_map(LineString::coords)
                .copied()
                .min_by(|a, b| (a.x - a.y).total_cmp(&(b.x - b.y))),
        };
        if zones.len() <= MAX_LABELS
            && let Some(anchor) = anchor
        {
            let label = match zone.until {
                _ if !is_standing => format!("{} from {} s", zone.id, figure(zone.earliest)),
                f64::INFINITY => zone.id.clone(),
                until => format!("{} until {} s", zone.id, figure(until)),
            };
            let shift = if zone.kind == ZoneKind::KeepIn {
                (5, 5)
            } else {
                (-3 * label.chars().count().min(40) as i32, -6)
            };
            plot.draw_series([EmptyElement::at(anchor.x_y())
                + Text::new(label, shift, font(14).color(&FORBIDDEN))])?;
        }
    }
    Ok(())
}

/// Each hole is reached from the outline's first corner and left the same way, which fills nothing.
pub(super) fn filled(polygon: &geo::Polygon, colour: RGBAColor) -> Polygon<(f64, f64)> {
    let back = polygon.exterior().0.first();
    let holes = polygon.interiors().iter().flat_map(|hole| hole.coords().chain(back));
    Polygon::new(Vec::from_iter(polygon.exterior().coords().chain(holes).map(Coord::x_y)), colour)
}

pub(super) fn draw_breaches<'a>(
    plot: &mut Plot,
    breaches: impl Iterator<Item = &'a Breach>,
) -> Result<()> {
    let mark =
        |&Breach { position: [x, y, _], .. }: &Breach| Cross::new((x, y), 6, RED.stroke_width(3));
    plot.draw_series(breaches.map(mark))?;
    Ok(())
}

pub(super) fn draw_key(
    area: &Area,
    Safety { closest_approach, breaches, .. }: &Safety,
) -> Result<()> {
    let closest = closest_approach
        .map_or(String::new(), |it| format!("   ·   closest approach {}", figure(it)));
    let text =
        format!("red shade: forbidden   ·   red cross: breach ({}){closest}", breaches.len());
    Ok(area.draw(&Text::new(text, (64, 34), font(14)))?)
}

fn closed(mut ring: LineString) -> LineString {
    ring.close();
    ring
}
