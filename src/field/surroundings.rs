//! Where a vehicle may go while nothing steers it: straight up, straight down, and straight home.

use std::f64::consts::TAU;
use std::sync::Arc;

use gcaa_core::airspace::{Airspace, MinHeight, Zone, ZoneKind, on_ground};
use gcaa_core::mission::Vec3;
use gcaa_core::vehicle_report::CLEARANCE;

/// Away from a pad the ground may be anywhere, down to this many metres below the vehicle.
const ANY_DEPTH: f64 = 1e4;

/// A vehicle never comes down within this many metres of another, whatever the separation.
const LEAST_GAP: f64 = 2.0;

/// Few autopilots land at less than the first of these speeds on average, or fly home at less than the second.
const LANDING_RATE: f64 = 0.6;
const SLOW_FLIGHT: f64 = 3.0;

/// Landing sites are sought on rings. Each is `RING_GROWTH` times as wide as the last, and has `RING_POINTS`.
const FIRST_RING: f64 = 2.0;
const RING_GROWTH: f64 = 1.2;
const RING_POINTS: u32 = 24;

/// Paths are slow to find, so only this many points of a ring are tried.
const PATHS_PER_RING: usize = 3;

/// The zones and the other vehicles, at one step.
#[derive(Default)]
pub(crate) struct Surroundings {
    pub airspace: Arc<Airspace>,
    pub time: f64,
    /// The vehicle took off from this height.
    pub ground: f64,
    pub peers: Vec<Peer>,
    /// This is 0 in a mission that has none.
    pub separation: f64,
    /// Avoidance leaves a vehicle in peace at this distance from another.
    pub spacing: f64,
}

pub(crate) struct Peer {
    pub id: String,
    pub position: Vec3,
    /// It was here when it was first heard.
    pub pad: Vec3,
}

impl Surroundings {
    /// Returns the length of the path that the vehicle would be steered along, if there is one.
    pub fn path_length(&self, from: Vec3, to: Vec3) -> Option<f64> {
        let path = self.airspace.rounded_path(from, to)?;
        Some(path.windows(2).map(|line| (line[1].corner - line[0].corner).norm()).sum())
    }

    /// Returns the zone that leaves no path between two points, which must have none.
    pub fn closing_zone(&self, from: Vec3, to: Vec3) -> Option<&Zone> {
        let airspace = &self.airspace;
        let at_an_end = airspace.forbidding(to).or(airspace.forbidding(from));
        at_an_end.or_else(|| airspace.cutting_off(from, to))
    }

    /// Returns a zone that a vehicle would break between `top` and the ground, if the ground's height is known, or else
    /// anywhere below `top`.
    pub fn zone_below(&self, top: Vec3, ground: Option<f64>) -> Option<&Zone> {
        let seconds = landing_time(top.z - ground.unwrap_or(self.ground));
        self.airspaces(seconds).find_map(|airspace| zone_in_column(airspace, top, ground, 0.0))
    }

    /// Returns a vehicle that one would come down on, or too near. One on its own pad is as near as the operator chose.
    pub fn peer_below(&self, top: Vec3) -> Option<&Peer> {
        self.peers.iter().find(|peer| {
            let is_on_its_pad = across(peer.position, peer.pad) < LEAST_GAP;
            let gap = if is_on_its_pad { LEAST_GAP } else { self.separation.max(LEAST_GAP) };
            across(peer.position, top) < gap && self.is_below(peer, top.z + CLEARANCE)
        })
    }

    /// Two vehicles' heights may be biased apart, and their heights above their own pads are not.
    pub fn is_below(&self, peer: &Peer, z: f64) -> bool {
        peer.position.z < z || peer.position.z - peer.pad.z < z - self.ground
    }

    /// Returns the nearest vehicle, if it is near enough for avoidance to keep one from the point.
    pub fn peer_near(&self, point: Vec3, spacings: f64) -> Option<&Peer> {
        let distance = |peer: &Peer| (peer.position - point).norm();
        let nearest = self.peers.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        nearest.filter(|peer| self.separation > 0.0 && distance(peer) < spacings * self.spacing)
    }

    /// Says what an autopilot would do wrong if it climbed to `height` above `pad`, flew straight there, and landed.
    pub fn bar_to_return(&self, from: Vec3, pad: Vec3, height: Option<f64>) -> Option<String> {
        let top = from.z.max(pad.z + height.unwrap_or(ANY_DEPTH));
        let over_pad = Vec3::new(pad.x, pad.y, top);
        let seconds = across(from, pad) / SLOW_FLIGHT
            + landing_time(top - from.z)
            + landing_time(top - pad.z);
        let broken = self.airspaces(seconds).find_map(|airspace| {
            zone_between(airspace, from, over_pad)
                .or_else(|| zone_in_column(airspace, over_pad, Some(pad.z), 0.0))
        });
        let lowest = Vec3::new(from.x, from.y, from.z.max(pad.z + height.unwrap_or(0.0)));
        let is_too_low = |it: MinHeight| it.is_above(lowest) && !it.share_column(from, pad);
        match broken {
            Some(zone) => Some(format!("break zone {:?}", zone.id)),
            None if self.airspace.min_height().is_some_and(is_too_low) => {
                Some("fly below min_height".into())
            }
            None => self.peer_below(over_pad).map(|peer| format!("land on {:?}", peer.id)),
        }
    }

    /// Returns the lowest point above `from`, up to `highest`, from which there is a path to `to`.
    pub fn point_to_pass_over(&self, from: Vec3, to: Vec3, highest: f64) -> Option<Vec3> {
        let keep_outs = self.airspace.zones().iter().filter(|zone| zone.kind == ZoneKind::KeepOut);
        let ceilings = keep_outs.map(|zone| zone.level.point(on_ground(from), zone.ceiling).z);
        let heights = ceilings.map(|z| z + self.airspace.margin() + CLEARANCE);
        let mut heights = Vec::from_iter(heights.filter(|z| (from.z..=highest).contains(z)));
        heights.sort_by(f64::total_cmp);
        heights.dedup();
        let mut points =
            heights.into_iter().take(PATHS_PER_RING).map(|z| Vec3::new(from.x, from.y, z));
        points
            .find(|&point| self.path_length(from, point).and(self.path_length(point, to)).is_some())
    }

    /// Returns a point that can be reached from `from` and landed under, as near to `centre` as may be and within
    /// `reach` of it. The point is level with the vehicle if it can be, since the ground there is unknown.
    pub fn landing_site(&self, from: Vec3, centre: Vec3, reach: f64) -> Option<Vec3> {
        let wider = |radius: &f64| Some(FIRST_RING.max(radius * RING_GROWTH));
        let mut radii = std::iter::successors(Some(0.0), wider).take_while(|&it| it <= reach);
        let bearing = (from.y - centre.y).atan2(from.x - centre.x);
        radii.find_map(|radius| {
            // The ring is walked from the vehicle's side, to the left and the right in turn.
            let turns =
                (0..RING_POINTS).map(|n| f64::from(n.div_ceil(2)) * (-1.0_f64).powi(n as i32));
            let points = turns.map(|turn| {
                let (north, east) = (bearing + TAU * turn / f64::from(RING_POINTS)).sin_cos();
                centre + Vec3::new(east, north, 0.0) * radius
            });
            let points = points.flat_map(|it| [from.z, centre.z].map(|z| Vec3::new(it.x, it.y, z)));
            let mut free =
                points.filter(|&it| self.is_free_to_land(from, it)).take(2 * PATHS_PER_RING);
            free.find(|&point| self.path_length(from, point).is_some())
        })
    }

    /// The other vehicles' pads are left free for them.
    fn is_free_to_land(&self, from: Vec3, top: Vec3) -> bool {
        let taken = self.peers.iter().flat_map(|peer| [peer.position, peer.pad]);
        let seconds = across(from, top) / SLOW_FLIGHT + landing_time(top.z - self.ground);
        let is_clear =
            |airspace| zone_in_column(airspace, top, None, self.airspace.margin()).is_none();
        taken.into_iter().all(|place| across(place, top) >= self.spacing.max(2.0 * LEAST_GAP))
            && self.airspaces(seconds).all(is_clear)
    }

    /// Gives the zones in force, and then each that will stand within this many seconds.
    fn airspaces(&self, seconds: f64) -> impl Iterator<Item = &Airspace> {
        let timed = self.airspace.timetable().into_iter().flat_map(move |timetable| {
            let zones = timetable.zones().iter().enumerate();
            let soon = zones
                .filter(move |(_, it)| it.earliest < self.time + seconds && self.time < it.until);
            soon.map(|(zone, _)| timetable.alone(zone))
        });
        [&*self.airspace].into_iter().chain(timed)
    }
}

/// Returns a zone that is within `reach` of the line from `top` down to the ground.
fn zone_in_column(
    airspace: &Airspace,
    top: Vec3,
    ground: Option<f64>,
    reach: f64,
) -> Option<&Zone> {
    let foot = Vec3::new(top.x, top.y, ground.unwrap_or(top.z - ANY_DEPTH).min(top.z));
    let clearance = airspace.within(reach);
    // Every landing and take-off passes the floor of a keep-in zone that has one.
    let below = clearance.in_the_way(top, foot).filter(|zone| zone.kind == ZoneKind::KeepOut);
    airspace.all_forbidding(top).chain(clearance.in_the_way(top, top)).chain(below).next()
}

/// Returns a zone that lies between two points at any height from the first's up to the second's. Both firmwares climb
/// less than they might when they are near home.
fn zone_between(airspace: &Airspace, low: Vec3, high: Vec3) -> Option<&Zone> {
    let edges = airspace.zones().iter().flat_map(|zone| {
        let depths = [low, high].map(|end| zone.level.depth(on_ground(end)));
        depths.into_iter().flat_map(|depth| [zone.floor - depth, zone.ceiling - depth])
    });
    let edges = edges.filter(|z| (low.z..high.z).contains(z));
    [low.z, high.z].into_iter().chain(edges).find_map(|z| {
        let [from, to] = [low, high].map(|end| Vec3::new(end.x, end.y, z));
        let crossed = || airspace.clearance([from, to]).in_the_way(from, to).next();
        airspace.forbidding(from).or_else(crossed)
    })
}

/// Returns the seconds that an autopilot takes to land from this height.
pub(crate) fn landing_time(height: f64) -> f64 {
    height.max(0.0) / LANDING_RATE
}

/// Returns the horizontal distance between two points.
pub(crate) fn across(one: Vec3, other: Vec3) -> f64 {
    (one - other).xy().norm()
}
