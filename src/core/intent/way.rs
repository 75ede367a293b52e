//! A way is a coarse, timed outline of all that a vehicle has planned to fly.
//!
//! It reaches past the horizon of an intent's path, so that two vehicles can see that they would meet in a lane before
//! either has entered it.

use crate::airspace::distance_to_segment;
use crate::mission::{FOR_EVER, Vec3};
use crate::motion::{Control, Piece};

/// A way has at most this many points when it is sent.
pub(crate) const MAX_WAY_POINTS: usize = 12;

/// Each piece is sampled this often, before the outline is simplified.
const SAMPLES: u32 = 6;

/// Being off the line matters this many times as much as being early or late along it.
const SIDEWAYS_WEIGHT: f64 = 8.0;

/// The points are in order of time, and the vehicle flies straight from each to the next.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Way(pub(crate) Vec<(f64, Vec3)>);

/// Two vehicles pass near each other.
pub(crate) struct Meeting {
    /// This is where the other vehicle is then.
    pub at: Vec3,
    /// The own vehicle moves in this direction or, if it stands still, the other does.
    pub heading: Vec3,
}

impl Way {
    /// Outlines what is left of the pieces, up to `until`. A loop counts as its entry, and a hold for good is left out.
    pub(crate) fn along(now: f64, from: Vec3, pieces: &[Piece], until: f64) -> Self {
        let mut points = vec![(now, from)];
        let is_ahead =
            |it: &&Piece| it.end > now && it.start < until && it.end - it.start < FOR_EVER / 2.0;
        for piece in pieces.iter().filter(is_ahead) {
            let start = piece.start.max(now);
            let samples = if let Control::Turn(_) = piece.control { 1 } else { SAMPLES };
            for sample in 0..=samples {
                let time = start + (piece.end - start) * f64::from(sample) / f64::from(samples);
                if time > points[points.len() - 1].0 {
                    points.push((time, piece.at(time).position));
                }
            }
        }
        Self(points)
    }

    /// Keeps the few points that the way needs, to be within `tolerance` of its line.
    pub(crate) fn simplified(&self, tolerance: f64) -> Self {
        let points = &self.0;
        let mut kept = vec![0, points.len() - 1];
        kept.dedup();
        while kept.len() < MAX_WAY_POINTS {
            let errors = kept.windows(2).enumerate().flat_map(|(gap, ends)| {
                let [(start, from), (end, to)] = [points[ends[0]], points[ends[1]]];
                (ends[0] + 1..ends[1]).map(move |index| {
                    let (time, point) = points[index];
                    let lag = (point - from.lerp(&to, (time - start) / (end - start))).norm();
                    (distance_to_segment(point, [from, to]).max(lag / SIDEWAYS_WEIGHT), gap, index)
                })
            });
            match errors.max_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((error, gap, index)) if error > tolerance => kept.insert(gap + 1, index),
                _ => break,
            }
        }
        Self(kept.into_iter().map(|index| points[index]).collect())
    }

    /// Goes on with the other way, which is put off by at least `delay` so that it starts when this one has ended.
    pub(crate) fn followed_by(mut self, other: &Self, delay: f64) -> Self {
        let delay = delay.max(self.end().0 - other.0[0].0);
        self.0.extend(other.0.iter().skip(1).map(|&(time, point)| (time + delay, point)));
        self
    }

    /// The vehicle stays at the end for this many seconds.
    pub(crate) fn resting(mut self, time: f64) -> Self {
        let (end, point) = self.end();
        self.0.push((end + time, point));
        self
    }

    pub(crate) fn until(&self, time: f64) -> Self {
        let before = self.0.iter().copied().take_while(|point| point.0 < time);
        Self(before.chain([(time.min(self.end().0), self.at(time))]).collect())
    }

    pub(crate) fn end(&self) -> (f64, Vec3) {
        self.0[self.0.len() - 1]
    }

    /// A way of one point has one line, of no length.
    pub(crate) fn lines(&self) -> impl Iterator<Item = [Vec3; 2]> + Clone {
        let last = self.0.len() - 1;
        (0..last.max(1)).map(move |index| [self.0[index].1, self.0[(index + 1).min(last)].1])
    }

    pub(crate) fn distance_to(&self, point: Vec3) -> f64 {
        self.lines().map(|line| distance_to_segment(point, line)).fold(f64::INFINITY, f64::min)
    }

    /// Lists the times at which the vehicles would be nearer than `spacing`, one for each stretch of both ways.
    pub(crate) fn meetings<'a>(
        &'a self,
        other: &'a Self,
        spacing: f64,
    ) -> impl Iterator<Item = Meeting> + 'a {
        let shared = self.0[0].0..=self.end().0.min(other.end().0);
        let times = self.0.iter().chain(&other.0).map(|point| point.0);
        let mut times = Vec::from_iter(times.filter(|time| shared.contains(time)));
        times.sort_by(f64::total_cmp);
        (1..times.len()).filter_map(move |index| {
            let span = [times[index - 1], times[index]];
            let [own, theirs] = [self, other].map(|way| span.map(|time| way.at(time)));
            let [early, late] = [0, 1].map(|end| theirs[end] - own[end]);
            let closing = late - early;
            let share = (-early.dot(&closing) / closing.norm_squared()).clamp(0.0, 1.0);
            let share = if share.is_nan() { 0.0 } else { share };
            let moves = [own, theirs].map(|[from, to]| to - from);
            let heading = if moves[0].norm() > moves[1].norm() { moves[0] } else { moves[1] };
            let heading = heading.try_normalize(0.0)?;
            ((early + closing * share).norm() < spacing)
                .then(|| Meeting { at: theirs[0].lerp(&theirs[1], share), heading })
        })
    }

    fn at(&self, time: f64) -> Vec3 {
        let next = self.0.partition_point(|point| point.0 < time).min(self.0.len() - 1);
        let (start, from) = self.0[next.saturating_sub(1)];
        let (end, to) = self.0[next];
        if start < time && time < end { from.lerp(&to, (time - start) / (end - start)) } else { to }
    }
}

#[cfg(test)]
mod tests {
    use gcaa_testing::seeded;
    use proptest::prelude::*;

    use super::*;

    fn way(corners: &[[i8; 2]]) -> Way {
        let point = |(no, &[x, y]): (usize, &[i8; 2])| {
            (10.0 * no as f64, Vec3::new(x.into(), y.into(), 0.0))
        };
        Way(corners.iter().enumerate().map(point).collect())
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn two_ways_meet_just_if_the_vehicles_come_near(own: [[i8; 2]; 4], theirs: [[i8; 2]; 3]) {
            let [own, theirs] = [way(&own), way(&theirs)];
            let apart = (0..=2000).map(|it| f64::from(it) / 100.0).map(|time| (own.at(time) - theirs.at(time)).norm());
            let least = apart.fold(f64::INFINITY, f64::min);
            prop_assert!(own.meetings(&theirs, least + 1e-9).next().is_some());
            prop_assert!(own.meetings(&theirs, least - 0.5).next().is_none());
        }

        #[test]
        fn a_short_way_is_simplified_to_within_the_tolerance(corners: [[i8; 2]; MAX_WAY_POINTS], tolerance in 0.1..50.0) {
            let whole = way(&corners);
            let simple = whole.simplified(tolerance);
            prop_assert_eq!(simple.end(), whole.end());
            prop_assert!(whole.0.iter().all(|point| simple.distance_to(point.1) <= tolerance));
        }
    }
}
