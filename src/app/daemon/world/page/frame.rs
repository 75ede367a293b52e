//! What the page is sent. It is the page's own format, which changes with the page.

use gcaa_core::airspace::{Zone, ZoneKind};
use gcaa_core::allocation::Allocation;
use gcaa_core::mission::{AgentNo, Vec3};
use gcaa_sim::world::Snapshot;
use geo::Coord;
use serde::Serialize;

const PATH_POINTS: usize = 12;

pub(super) type Point = [f32; 2];

#[derive(Serialize)]
struct Frame<'a> {
    allocation: &'a Allocation,
    /// This is null if everyone hears everyone.
    links: Option<Vec<[AgentNo; 2]>>,
    paths: Vec<Vec<Point>>,
    /// The zones are left out if they are those of the last frame.
    #[serde(skip_serializing_if = "Option::is_none")]
    zones: Option<Vec<Outline<'a>>>,
}

#[derive(Serialize)]
struct Outline<'a> {
    id: &'a str,
    kind: ZoneKind,
    rings: Vec<Vec<Point>>,
    /// A missing floor, ceiling or end is infinite, which JSON writes as null.
    floor: f64,
    ceiling: f64,
    earliest: f64,
    until: f64,
}

impl<'a> Outline<'a> {
    fn of(zone @ Zone { id, kind, floor, ceiling, earliest, until, .. }: &'a Zone) -> Self {
        let ring = |ring: Vec<Coord>| ring.into_iter().map(|at| point([at.x, at.y, 0.0])).collect();
        Self {
            id,
            kind: *kind,
            rings: zone.outline().into_iter().map(ring).collect(),
            floor: *floor,
            ceiling: *ceiling,
            earliest: *earliest,
            until: *until,
        }
    }
}

/// `zones_sent` is the checksum of those that this page has.
pub(super) fn line(snapshot: &Snapshot, zones_sent: &mut Option<u64>) -> String {
    let zones = snapshot.airspace.zones();
    let checksum = snapshot.airspace.checksum();
    let have_zones_changed = zones_sent.replace(checksum) != Some(checksum);
    let path = |path: Vec<Vec3>| path.into_iter().map(|at| point(at.into())).collect();
    to_line(&Frame {
        allocation: &snapshot.allocation,
        links: snapshot.link_pairs(),
        zones: have_zones_changed.then(|| zones.iter().map(|zone| Outline::of(zone)).collect()),
        paths: snapshot.planned_paths(PATH_POINTS).into_iter().map(path).collect(),
    })
}

pub(super) fn point([x, y, _]: [f64; 3]) -> Point {
    [x as f32, y as f32]
}

pub(super) fn to_line(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("a frame has only text and numbers") + "\n"
}
