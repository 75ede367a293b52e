//! Judging from the true paths, between steps too, how close the vehicles came and which zones they entered.

use gcaa_core::airspace::{Airspace, Zone, distance_to_segment, last_share};
use gcaa_core::mission::{AgentNo, Mission, State, Vec3, reached};
use gcaa_core::motion::Piece;
use gcaa_core::safety::{Breach, Safety};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::Vehicle;
use super::columns::Flight;
use super::ledger::Ledger;

/// Each stretch of a path that bends is judged as this many straight ones.
const CHORDS: u32 = 8;

/// Less than this share short of the separation is rounding.
const ROUNDING: f64 = 1e-9;

/// A vehicle's states during one step, in order, with the ends. Between them it flew the cubic that joins them.
pub(super) type Track = Vec<(f64, State)>;

/// A track, as points close enough to be joined by straight lines.
struct Path {
    agent: AgentNo,
    points: Vec<(f64, Vec3)>,
}

pub(super) fn is_needed(mission: &Mission, ledger: &Ledger) -> bool {
    mission.world.separation.is_some() || ledger.zones.has_had_any() || !mission.airspace.is_open()
}

/// Enters the breaches of one step in the ledger. A vehicle with an empty track is not judged.
pub(super) fn judge(
    mission: &Mission,
    ledger: &mut Ledger,
    vehicles: &[Vehicle],
    tracks: &[Track],
) {
    let paths = tracks.iter().enumerate().filter(|(_, track)| !track.is_empty());
    let paths = Vec::from_iter(paths.map(|(agent, track)| Path::along(agent, track)));
    let id = |no: AgentNo| mission.agents[no].id.clone();
    let safety = &mut ledger.header.safety;
    let separation = mission.world.separation.unwrap_or(0.0) * (1.0 - ROUNDING);
    for (first, second) in near_pairs(&paths, separation, safety) {
        let (approach, breach) = first.approach(second, separation);
        safety.closest_approach =
            Some(safety.closest_approach.map_or(approach, |it| it.min(approach)));
        if let Some(breach) = breach {
            safety.note(Breach { agents: vec![id(first.agent), id(second.agent)], ..breach });
        }
    }
    if !ledger.zones.airspace.is_open() {
        for path in &paths {
            for breach in path.zone_breaches(&ledger.zones.airspace) {
                safety.note(Breach { agents: vec![id(path.agent)], ..breach });
            }
        }
    }
    let Some(min_height) = mission.airspace.min_height() else { return };
    let mut columns = std::mem::take(&mut ledger.zones.columns);
    for &Path { agent: no, ref points } in &paths {
        let flight = Flight {
            stations: &mission.stations,
            no,
            spec: &mission.agents[no],
            vehicle: &vehicles[no],
            tasks: ledger.flyable(),
        };
        for breach in columns.breaches(min_height, flight, points) {
            ledger.header.safety.note(Breach { agents: vec![id(no)], ..breach });
        }
    }
    ledger.zones.columns = columns;
}

/// The pairs that might be nearer than the separation, or than any two have yet been.
fn near_pairs<'a>(
    paths: &'a [Path],
    separation: f64,
    safety: &Safety,
) -> Vec<(&'a Path, &'a Path)> {
    let bounds = |path: &Path, reach: f64| {
        let points = path.points.iter().map(|point| point.1);
        let (low, high) = points.fold((path.points[0].1, path.points[0].1), |(low, high), it| {
            (low.inf(&it), high.sup(&it))
        });
        AABB::<[f64; 3]>::from_corners(low.add_scalar(-reach).into(), high.add_scalar(reach).into())
    };
    let boxes = paths
        .iter()
        .enumerate()
        .map(|(place, path)| GeomWithData::new(Rectangle::from_aabb(bounds(path, 0.0)), place));
    let tree = RTree::bulk_load(boxes.collect());
    let at_first = || {
        let starts =
            RTree::bulk_load(paths.iter().map(|path| <[f64; 3]>::from(path.points[0].1)).collect());
        let nearest = starts
            .iter()
            .filter_map(|&start| starts.nearest_neighbor_iter_with_distance_2(start).nth(1));
        nearest.map(|(_, square)| square.sqrt()).fold(f64::MAX.sqrt(), f64::min) * (1.0 + ROUNDING)
    };
    let reach = safety.closest_approach.unwrap_or_else(at_first).max(separation);
    let mut pairs = Vec::new();
    for (place, path) in paths.iter().enumerate() {
        let near =
            tree.locate_in_envelope_intersecting(bounds(path, reach)).map(|found| found.data);
        let mut later = Vec::from_iter(near.filter(|&other| other > place));
        later.sort_unstable();
        pairs.extend(later.into_iter().map(|other| (path, &paths[other])));
    }
    pairs
}

impl Path {
    fn along(agent: AgentNo, track: &Track) -> Self {
        let mut points = vec![(track[0].0, track[0].1.position)];
        for pair in track.windows(2).filter(|pair| !reached(pair[0].0, pair[1].0)) {
            let [(start, from), (end, to)] = [pair[0], pair[1]];
            let piece = Piece::cubic(from, to, start, end);
            let chords = if from.velocity == to.velocity { 1 } else { CHORDS };
            let times = (1..chords)
                .map(|chord| start + (end - start) * f64::from(chord) / f64::from(chords));
            points.extend(
                times.map(|time| (time, piece.at(time).position)).chain([(end, to.position)]),
            );
        }
        Self { agent, points }
    }

    fn at(&self, time: f64) -> Vec3 {
        let next = self.points.partition_point(|point| point.0 < time).min(self.points.len() - 1);
        let (start, from) = self.points[next.saturating_sub(1)];
        let (end, to) = self.points[next];
        if start < end { from.lerp(&to, (time - start) / (end - start)) } else { to }
    }

    /// The least distance between the two, and the breach if that is one.
    fn approach(&self, other: &Self, separation: f64) -> (f64, Option<Breach>) {
        let mut times =
            Vec::from_iter(self.points.iter().chain(&other.points).map(|point| point.0));
        times.sort_by(f64::total_cmp);
        let mut least = f64::INFINITY;
        let mut breach = None;
        for pair in times.windows(2) {
            let [early, late] = [pair[0], pair[1]].map(|time| other.at(time) - self.at(time));
            let distance = distance_to_segment(Vec3::zeros(), [early, late]);
            if distance < separation {
                let caught = pair[0] == times[0] && early.norm() < separation;
                let [enters, nearest, leaves] = within([early, late], separation);
                let time = |share: f64| pair[0] + share * (pair[1] - pair[0]);
                let breach = breach.get_or_insert(Breach {
                    start: time(enters),
                    caught,
                    ..Breach::default()
                });
                breach.end = time(leaves);
                if distance < least {
                    let midway = (self.at(time(nearest)) + other.at(time(nearest))) / 2.0;
                    breach.distance = Some(distance);
                    breach.position = midway.into();
                }
            }
            least = least.min(distance);
        }
        (least, breach)
    }

    /// Returns a breach for each stretch of the path in each zone, while that stands.
    fn zone_breaches(&self, airspace: &Airspace) -> Vec<Breach> {
        let first = self.points[0].1;
        let last = self.points[self.points.len() - 1].1;
        let bulge = self
            .points
            .iter()
            .map(|point| distance_to_segment(point.1, [first, last]))
            .fold(0.0, f64::max);
        if airspace.forbidding(first).is_none() && airspace.within(2.0 * bulge).allows(first, last)
        {
            return Vec::new();
        }
        let mut breaches = Vec::new();
        for (place, pair) in self.points.windows(2).enumerate() {
            let [(start, from), (end, to)] = [pair[0], pair[1]];
            let touch = airspace.within(0.0);
            let mut zones: Vec<&Zone> =
                airspace.all_forbidding(from).chain(touch.in_the_way(from, to)).collect();
            zones.sort_by_key(|zone| zone.no);
            zones.dedup_by_key(|zone| zone.no);
            for zone in zones.into_iter().filter(|zone| zone.earliest <= end && start < zone.until)
            {
                // A zone that was known before it began has caught no one.
                let is_new = place == 0 && zone.earliest <= start;
                let (start, end) = (start.max(zone.earliest), end.min(zone.until));
                let [from, to] =
                    if zone.is_timed() { [start, end].map(|it| self.at(it)) } else { [from, to] };
                let is_inside = |point| airspace.all_forbidding(point).any(|it| it.no == zone.no);
                if !is_inside(from) && touch.in_the_way(from, to).all(|it| it.no != zone.no) {
                    continue;
                }
                let outside = |from: Vec3, to: Vec3| {
                    let is_clear = |share| {
                        touch.in_the_way(from, from.lerp(&to, share)).all(|it| it.no != zone.no)
                    };
                    if is_inside(from) { 0.0 } else { last_share(is_clear) }
                };
                let before = outside(from, to);
                let after = outside(to, from);
                breaches.push(Breach {
                    zone: Some(zone.id.clone()),
                    start: start + before * (end - start),
                    end: end - after * (end - start),
                    position: from.lerp(&to, before).into(),
                    caught: is_new && is_inside(from),
                    ..Breach::default()
                });
            }
        }
        breaches
    }
}

/// The shares of a line at which it comes within `distance` of the origin, is nearest, and leaves.
fn within([from, to]: [Vec3; 2], distance: f64) -> [f64; 3] {
    let Some(heading) = (to - from).try_normalize(0.0) else { return [0.0, 0.0, 1.0] };
    let nearest = -from.dot(&heading);
    let half = (distance * distance - (from + heading * nearest).norm_squared()).max(0.0).sqrt();
    [nearest - half, nearest, nearest + half]
        .map(|along| (along / (to - from).norm()).clamp(0.0, 1.0))
}
