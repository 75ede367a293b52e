//! Fits a file's zones to a mission, which has room for only so many. They are cut off at the edge of an area. If they are
//! still too many, their outlines are coarsened, and then the area is made smaller.

use gcaa_core::Error;
use gcaa_core::airspace::{Shape, ZoneKind};
use gcaa_core::mission::FLAT_FRAME_RADIUS;
use geo::{BooleanOps, Contains, Coord, Intersects, Rect};

use super::notes::Note;
use super::record::Area;
use super::volumes::Volume;
use crate::zone::chart::Chart;
use crate::zone::globe;
use crate::zone::limit::Limit;
use crate::zone::site::{Site, enclosing, grown, safest};

/// Zones are kept for this many metres past the area in which vehicles may fly, so that they can keep their margin.
const BORDER: f64 = 200.0;

/// These are the metres to spare around the mission that are tried, when the whole frame holds too much.
const REACHES: [f64; 8] = [30e3, 20e3, 15e3, 10e3, 5e3, 3e3, 2e3, 1e3];

/// An outline may be coarsened by the first of these many metres freely, and by the others as a last resort.
pub(super) const COARSENINGS: [f64; 3] = [0.3, 2.0, 10.0];

/// Two statements of a limit agree if they are within this many metres.
const AGREEING: f64 = 1.0;

/// This is a volume in the local frame.
pub(super) struct Placed {
    pub volume: Volume,
    pub shape: Shape,
    /// These are above the origin's level.
    pub limits: [Option<f64>; 2],
}

pub(super) struct Fit {
    /// Vehicles may fly here.
    pub area: Rect,
    /// This is how far the area reaches past the mission, unless it holds the whole frame.
    pub reach: Option<f64>,
    pub coarsening: f64,
    /// Each zone has no shape if it is outside the area.
    pub shapes: Vec<Option<Shape>>,
}

#[derive(Clone, Copy)]
pub(super) struct Room {
    pub zones: usize,
    pub corners: usize,
}

/// Returns the area in which vehicles may fly. With no reach, it holds every place that a task may later be given.
pub(super) fn area(site: &Site, reach: Option<f64>) -> Rect {
    let frame = grown(Rect::new(Coord::zero(), Coord::zero()), FLAT_FRAME_RADIUS);
    reach.map_or(grown(enclosing(frame, site.bounds), REACHES[REACHES.len() - 1]), |it| {
        grown(site.bounds, it)
    })
}

/// Returns the area in which zones are kept.
pub(super) fn window(area: Rect) -> Rect {
    grown(area, BORDER)
}

/// Returns `None` if the volume is not on the chart. `defaults` stand in for limits that it lacks.
pub(super) fn place(
    mut volume: Volume,
    defaults: [Option<Limit>; 2],
    chart: &Chart,
    site: &Site,
) -> Result<Option<Placed>, Error> {
    let kind = volume.terms.kind;
    let polygons = match volume.area {
        Area::Polygons(ref polygons) => polygons.0.clone(),
        Area::Circle { centre, radius } => {
            if !chart.shows(Rect::new(centre, centre), radius) {
                return Ok(None);
            }
            let at = site.localize(centre, 0.0);
            let limits = resolved(&mut volume, defaults, grown(Rect::new(at, at), radius), site);
            if let Some(shape) = globe::circle(centre, radius, kind, heights(limits, site), site) {
                return Ok(Some(Placed { volume, shape, limits }));
            }
            vec![globe::circle_as_polygon(centre, radius, kind)?]
        }
        Area::Point(_) | Area::Other(..) => return Ok(None),
    };
    let outlines = chart.outlines(&polygons, kind)?;
    volume.notes.extend(outlines.is_repaired.then_some(Note::Repaired));
    let footprint = globe::projected(&outlines.joined(true), kind, site);
    let Some(area) = geo::BoundingRect::bounding_rect(&footprint) else { return Ok(None) };
    let limits = resolved(&mut volume, defaults, area, site);
    let shape = Shape::Polygons(globe::upright(footprint, kind, heights(limits, site), site));
    Ok(Some(Placed { volume, shape, limits }))
}

fn heights([floor, ceiling]: [Option<f64>; 2], site: &Site) -> [f64; 2] {
    site.heights_beside([
        floor.filter(|&it| it != 0.0).unwrap_or(f64::NEG_INFINITY),
        ceiling.unwrap_or(f64::INFINITY),
    ])
}

fn resolved(
    volume: &mut Volume,
    defaults: [Option<Limit>; 2],
    area: Rect,
    site: &Site,
) -> [Option<f64>; 2] {
    let (kind, stated) = (volume.terms.kind, &volume.terms.limits);
    // A solid may be drawn only to be seen, so it never loosens a limit that the user gives.
    let is_drawn = volume.notes.contains(&Note::Extruded);
    let stated = [0, 1].map(|side| {
        let default = defaults[side].filter(|_| is_drawn || stated[side].is_empty());
        [&stated[side][..], default.as_slice()].concat()
    });
    let [floor, ceiling] = [0, 1].map(|side| {
        let heights =
            Vec::from_iter(stated[side].iter().map(|&it| site.resolve(it, area, side == 0, kind)));
        let chosen = safest(heights.iter().copied(), side == 0, kind)?;
        volume.notes.extend(
            heights.iter().any(|it| (it - chosen).abs() > AGREEING).then_some(Note::Disagreeing),
        );
        Some(chosen).filter(|it| it.is_finite())
    });
    let is_one_level =
        stated.concat().windows(2).all(|pair| pair[0].reference == pair[1].reference);
    let limits = match (floor, ceiling) {
        // The ground there may be lower than the origin, and the ceiling with it.
        (Some(0.0), Some(ceiling)) if ceiling <= 0.0 && !is_one_level => [None, Some(ceiling)],
        (Some(floor), Some(ceiling))
            if ceiling <= floor && !is_one_level && kind == ZoneKind::KeepOut =>
        {
            volume.notes.push(Note::Overlapping);
            [None, Some(floor)]
        }
        _ => [floor, ceiling],
    };
    let is_buried = kind == ZoneKind::KeepOut && limits[1].is_some_and(|it| it <= 0.0);
    volume.notes.extend(is_buried.then_some(Note::Buried));
    limits
}

/// Returns the best fit. If not everything can be kept as it is, half of the room is left for other zones where it can be.
pub(super) fn best(
    zones: &[Placed],
    reach: Option<f64>,
    room: Room,
    is_whole: bool,
    site: &Site,
) -> Result<Fit, Error> {
    let half = Room { zones: room.zones / 2, corners: room.corners / 2 };
    let exact = Vec::from_iter(zones.iter().map(|zone| zone.shape.clone()));
    let first = Fit::new(&exact, reach, 0.0, site);
    if first.fits(if is_whole { room } else { half }) {
        return Ok(first);
    }
    let smaller = REACHES.map(Some).into_iter().filter(|_| reach.is_none());
    let reaches = Vec::from_iter([reach].into_iter().chain(smaller));
    let mut last = first;
    for (coarsening, tried) in
        COARSENINGS.into_iter().zip([0, reaches.len() - 1, reaches.len() - 1])
    {
        let shapes = Vec::from_iter(zones.iter().map(|zone| coarsened(zone, coarsening)));
        for &reach in &reaches[tried..] {
            last = Fit::new(&shapes, reach, coarsening, site);
            if last.fits(half) {
                return Ok(last);
            }
        }
        if last.fits(Room {
            zones: room.zones.saturating_sub(1),
            corners: room.corners.saturating_sub(4),
        }) {
            return Ok(last);
        }
    }
    let Room { zones, corners } = last.size();
    bail!(
        "{zones} of its zones, with {corners} corners, lie within {} m of the mission, and there is room for {} with {}; give a smaller reach, or leave some out with `except`",
        last.reach.unwrap_or_default(),
        room.zones,
        room.corners
    )
}

fn coarsened(zone: &Placed, tolerance: f64) -> Shape {
    let Shape::Polygons(area) = &zone.shape else { return zone.shape.clone() };
    let coarse = Shape::Polygons(globe::coarsened(area, zone.volume.terms.kind, tolerance));
    if (1..zone.shape.corners()).contains(&coarse.corners()) { coarse } else { zone.shape.clone() }
}

impl Fit {
    fn new(shapes: &[Shape], reach: Option<f64>, coarsening: f64, site: &Site) -> Self {
        let area = area(site, reach);
        let window = window(area);
        let cut = |shape: &Shape| match (shape, shape.bounds().filter(|it| it.intersects(&window))?)
        {
            (Shape::Polygons(polygons), bounds) if !window.contains(&bounds) => {
                let kept = polygons.intersection(&window.to_polygon());
                (!kept.0.is_empty()).then_some(Shape::Polygons(kept))
            }
            _ => Some(shape.clone()),
        };
        Self { area, reach, coarsening, shapes: shapes.iter().map(cut).collect() }
    }

    fn size(&self) -> Room {
        let kept = self.shapes.iter().flatten();
        Room { zones: kept.clone().count(), corners: kept.map(Shape::corners).sum() }
    }

    fn fits(&self, room: Room) -> bool {
        let size = self.size();
        size.zones <= room.zones && size.corners <= room.corners
    }
}
