//! Where on the globe a mission is flown, and how high. Zones that are given by latitude and longitude are fitted to it.

use gcaa_core::airspace::{Level, ZoneKind, on_ground};
use gcaa_core::mission::{FLAT_FRAME_RADIUS, Geodetic, Mission, Vec3};
use geo::{Coord, Rect};

use super::limit::{Limit, Reference};
use crate::geoid::Geoid;

/// Walls are fitted to at least these heights above the origin, between which drones may usually fly.
const USUAL_HEIGHTS: [f64; 2] = [0.0, 120.0];

/// A place further out than this, or higher, is a mistake that is warned of elsewhere.
const FARTHEST: f64 = 4.0 * FLAT_FRAME_RADIUS;
const HIGHEST: f64 = 20_000.0;

/// The geoid is sampled across a zone at points this many metres apart.
const GEOID_SPACING: f64 = 2500.0;

pub(super) struct Site {
    pub origin: Geodetic,
    /// This holds every agent, home, task and survey.
    pub bounds: Rect,
    heights: [f64; 2],
    geoid: Geoid,
}

impl Site {
    pub fn new(origin: Geodetic, places: &[Vec3]) -> Self {
        let level = Level::through(origin);
        let places = places.iter().filter(|place| place.xy().norm() <= FARTHEST);
        let point = |at: Coord| Rect::new(at, at);
        let bounds = places.clone().map(|&place| point(on_ground(place))).reduce(enclosing);
        let heights = places.map(|&place| level.height(place).clamp(-HIGHEST, HIGHEST));
        let heights = heights.fold(USUAL_HEIGHTS, |[low, high], it| [low.min(it), high.max(it)]);
        Self {
            origin,
            bounds: bounds.unwrap_or(point(Coord::zero())),
            heights,
            geoid: Geoid::default(),
        }
    }

    pub fn of(mission: &Mission) -> Option<Self> {
        let homes = mission.agents.iter().filter_map(|agent| Some(agent.home?.position));
        let starts = mission.agents.iter().map(|agent| agent.start.position);
        let places = starts.chain(homes).chain(mission.tasks.iter().map(|task| task.position));
        let places = places.chain(mission.surveys.iter().flat_map(|survey| survey.bounds));
        Some(Self::new(mission.world.origin?, &Vec::from_iter(places)))
    }

    /// Returns where a longitude and a latitude are in the local frame, at a height above the origin's.
    pub fn localize(&self, Coord { x: lon, y: lat }: Coord, height: f64) -> Coord {
        on_ground(self.origin.localize(Geodetic { lat, lon, alt: self.origin.alt + height }))
    }

    pub fn globalize(&self, at: Coord) -> Geodetic {
        self.origin.globalize(Level::through(self.origin).point(at, 0.0))
    }

    /// Returns the lowest and the highest that a vehicle may be expected beside a zone with these limits.
    pub fn heights_beside(&self, [floor, ceiling]: [f64; 2]) -> [f64; 2] {
        self.heights.map(|height| height.max(floor).min(ceiling).clamp(-HIGHEST, HIGHEST))
    }

    /// Returns a limit in metres above the origin's level. The sea is not quite level across a wide area, so this takes
    /// the place where the limit forbids most.
    pub fn resolve(&self, limit: Limit, area: Rect, is_floor: bool, kind: ZoneKind) -> f64 {
        let above_ellipsoid = match limit.reference {
            _ if limit.metres.is_infinite() || (is_floor && limit.metres == 0.0) => {
                return limit.metres;
            }
            Reference::Origin | Reference::Ground => return limit.metres,
            Reference::Ellipsoid => limit.metres,
            Reference::Sea => {
                limit.metres + safest(self.sea_levels(area), is_floor, kind).unwrap_or_default()
            }
        };
        above_ellipsoid - self.origin.alt
    }

    fn sea_levels(&self, area: Rect) -> impl Iterator<Item = f64> {
        let across = |low: f64, high: f64| {
            let [low, high] = [low, high].map(|it| it.clamp(-FLAT_FRAME_RADIUS, FLAT_FRAME_RADIUS));
            let parts = ((high - low) / GEOID_SPACING).ceil().max(1.0);
            (0..=parts as u32).map(move |part| low + (high - low) * f64::from(part) / parts)
        };
        let row = move |y| across(area.min().x, area.max().x).map(move |x| Coord { x, y });
        across(area.min().y, area.max().y)
            .flat_map(row)
            .map(|at| self.geoid.height(self.globalize(at)))
    }
}

/// Returns the one of several floors or ceilings that forbids most.
pub(super) fn safest(
    heights: impl Iterator<Item = f64>,
    is_floor: bool,
    kind: ZoneKind,
) -> Option<f64> {
    heights.reduce(if is_floor == (kind == ZoneKind::KeepOut) { f64::min } else { f64::max })
}

pub(super) fn enclosing(one: Rect, other: Rect) -> Rect {
    let low = (one.min().x.min(other.min().x), one.min().y.min(other.min().y));
    let high = (one.max().x.max(other.max().x), one.max().y.max(other.max().y));
    Rect::new(low, high)
}

pub(super) fn grown(area: Rect, by: f64) -> Rect {
    let by = Coord { x: by, y: by };
    Rect::new(area.min() - by, area.max() + by)
}
