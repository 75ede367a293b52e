//! Flying a way around zones: straight lines, joined by bends in which the control is constant.
//!
//! The path is found first, and timed afterwards. One number, the *intensity*, is the acceleration with which the
//! vehicle speeds up, brakes and turns. It trades time for effort without changing the path.

use super::cruise::usable;
use super::search::minimize;
use super::{Control, Piece, Trajectory};
use crate::airspace::{Airspace, Bend, Clearance};
use crate::mission::{Heights, Limits, State, Vec3};

/// A *lead* is the turn from the given starting velocity onto the path, or off it to the given final one. It takes
/// at most this share of the line beside it.
const LEAD_SHARE: f64 = 0.45;

/// A lead that is not clear is tried at half the speed this often, and then at none.
const LEAD_TRIES: i32 = 3;

/// The search tries intensities from the first guess divided by this, to the first guess times this.
const SEARCHED: f64 = 8.0;
const REFINEMENTS: usize = 10;
const MAX_ITERATIONS: usize = 60;

/// A timing may fall short of the time asked for by this share.
const PRECISION: f64 = 1e-13;

/// A line is straight up or down if it gains or loses more than this share of its length.
const VERTICAL: f64 = 0.999;

pub(super) struct Bypass {
    ends: [State; 2],
    limits: Limits,
    /// These limit its speed on a line that is straight up or down.
    heights: Option<Heights>,
    /// The seconds in which it turns onto the first line, and off the last.
    leads: [f64; 2],
    lines: Vec<Line>,
    /// There is one turn fewer than there are lines.
    turns: Vec<Corner>,
    /// The least speed at each end of each line, which follows from the given end velocities.
    floors: Vec<f64>,
    length: f64,
}

#[derive(Clone, Copy)]
struct Line {
    heading: Vec3,
    /// The length leaves out the bends.
    length: f64,
}

#[derive(Clone, Copy)]
struct Corner {
    reach: f64,
    /// The sine of half its angle.
    sine: f64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Pacing {
    intensity: f64,
    pub time: f64,
    pub effort: f64,
}

impl Bypass {
    /// The bypass from rest to rest through these bends.
    pub fn at_rest(bends: &[Bend], limits: Limits) -> Self {
        let line = |pair: &[Bend]| {
            let way = pair[1].corner - pair[0].corner;
            let length = (way.norm() - pair[0].reach - pair[1].reach).max(0.0);
            Line { heading: way.try_normalize(0.0).unwrap_or_default(), length }
        };
        let lines: Vec<_> = bends.windows(2).map(line).collect();
        let turn = |(pair, bend): (&[Line], &Bend)| Corner {
            reach: bend.reach,
            sine: (pair[1].heading - pair[0].heading).norm() / 2.0,
        };
        Self {
            ends: [0, lines.len()].map(|place| State::at_rest(bends[place].corner)),
            limits: usable(limits),
            heights: None,
            leads: [0.0; 2],
            turns: lines.windows(2).zip(&bends[1..]).map(turn).collect(),
            floors: vec![0.0; bends.len()],
            length: bends.windows(2).map(|pair| (pair[1].corner - pair[0].corner).norm()).sum(),
            lines,
        }
    }

    /// Each lead is a bend about the point at which the vehicle would stop, if it braked evenly for that long.
    pub fn new(
        ends: [State; 2],
        leads: [f64; 2],
        limits: Limits,
        airspace: &Airspace,
    ) -> Option<Self> {
        let [from, to] = ends;
        let first = from.position + from.velocity * (leads[0] / 2.0);
        let last = to.position - to.velocity * (leads[1] / 2.0);
        let clearance = airspace.clearance([from.position, to.position]);
        // One that is caught in a zone must be free to leave it.
        let is_caught = airspace.forbidding(from.position).is_some();
        let is_clear = (is_caught || clearance.allows(from.position, first))
            && clearance.allows(to.position, last);
        let bends = is_clear.then(|| airspace.rounded_path(first, last))??;
        let mut bypass = Self { ends, leads, ..Self::at_rest(&bends, limits) };
        bypass.lead_out(last, &clearance)?;
        bypass.lead_in(first, (!is_caught).then_some(&clearance))?;
        Some(bypass)
    }

    pub fn within(self, heights: Option<Heights>) -> Self {
        Self { heights, ..self }
    }

    pub fn length(&self) -> f64 {
        self.length
    }

    /// The direction in which it sets out.
    pub fn heading(&self) -> Vec3 {
        self.lines[0].heading
    }

    /// The quickest timing. A vehicle with no limits takes no less than `shortest`.
    pub fn quickest(&self, shortest: f64) -> Pacing {
        self.at(self.max_intensity(shortest))
    }

    /// An arbitrary timing, for comparing its effort with a straight leg's.
    pub fn steady(&self) -> Pacing {
        self.at(1.0)
    }

    /// The least effort that takes at most `time`. It falls short of that only if it cannot be slow enough.
    pub fn taking(&self, time: f64, shortest: f64) -> Option<Pacing> {
        let mut quick = Some(self.quickest(shortest.min(time))).filter(|it| it.time <= time)?;
        let mut slow = self.at(intensity_for(self.length, time).min(quick.intensity) / SEARCHED);
        for _ in 0..SEARCHED as usize {
            if slow.time < time {
                quick = slow;
                slow = self.at(slow.intensity / SEARCHED);
            }
        }
        // Time goes about as a power of the intensity, so false position is used on their logarithms.
        let mut misses = [quick, slow].map(|it| (it.time / time).ln());
        if slow.time < time {
            return Some(slow);
        }
        for _ in 0..MAX_ITERATIONS {
            if quick.time >= time * (1.0 - PRECISION) {
                break;
            }
            let share = misses[0] / (misses[0] - misses[1]);
            let trial = self.at(quick.intensity * (slow.intensity / quick.intensity).powf(share));
            let miss = (trial.time / time).ln();
            if trial.time <= time * (1.0 + PRECISION) {
                quick = trial;
                misses = [miss, misses[1] * (1.0 - miss / misses[0]).max(0.5)];
            } else {
                slow = trial;
                misses = [misses[0] * (1.0 - miss / misses[1]).max(0.5), miss];
            }
        }
        Some(quick)
    }

    /// The least `effort + price · time` that takes at most `longest`.
    pub fn cheapest(&self, price: f64, longest: f64, shortest: f64) -> Option<Pacing> {
        let most = self.max_intensity(shortest.min(longest));
        let best = match (2.0 * price).sqrt() {
            0.0 => return self.taking(longest, shortest),
            guess if guess.is_finite() => {
                let cost =
                    |log: f64| Some(self.at(log.exp())).map(|it| it.effort + price * it.time);
                let guess = guess.min(most).ln();
                let spread = SEARCHED.ln();
                let about = (guess - spread, (guess + spread).min(most.ln()));
                minimize(about, (guess, cost(guess)?), REFINEMENTS, |log, _| cost(log)).exp()
            }
            _ => most,
        };
        Some(self.at(best))
            .filter(|it| it.time <= longest)
            .or_else(|| self.taking(longest, shortest))
    }

    /// The trajectory from `start` to `end`. A vehicle that is early waits at the end, which it can do only at rest.
    pub fn trajectory(&self, timing: Pacing, start: f64, end: f64) -> Option<Trajectory> {
        let mut pieces = Vec::<Piece>::new();
        let mut from = self.ends[0];
        let mut now = start;
        self.fly(timing.intensity, |time, velocity| {
            let until = (now + time).min(end);
            if now < until {
                // Rounding makes the piece's time differ from its own.
                let acceleration = (velocity - from.velocity) / (until - now).max(time);
                let control = Control::Linear { acceleration, jerk: Vec3::zeros() };
                pieces.push(Piece { start: now, end: until, from, control });
                from = pieces[pieces.len() - 1].at(until);
                now = until;
            }
        });
        match pieces.last_mut() {
            Some(last) if end - last.end <= 1e3 * PRECISION * end => last.end = end,
            _ if self.ends[1].velocity != Vec3::zeros() => return None,
            _ => pieces.push(Piece::hold(self.ends[1].position, now, end)),
        }
        Some(pieces.into_iter().collect())
    }

    fn max_intensity(&self, shortest: f64) -> f64 {
        // At twice its limit it no longer holds back any speed, to save effort.
        (2.0 * self.limits.acceleration)
            .min(SEARCHED * intensity_for(self.length, shortest))
            .max(f64::MIN_POSITIVE)
    }

    fn at(&self, intensity: f64) -> Pacing {
        let mut timing = Pacing { intensity, ..Pacing::default() };
        let mut before = self.ends[0].velocity;
        self.fly(intensity, |time, velocity| {
            timing.time += time;
            timing.effort +=
                (velocity - std::mem::replace(&mut before, velocity)).norm_squared() / (2.0 * time);
        });
        timing
    }

    /// Calls `stretch` with the length in time of each stretch of constant control, and its last velocity.
    fn fly(&self, intensity: f64, mut stretch: impl FnMut(f64, Vec3)) {
        let mut stretch = |time: f64, velocity| (time > 0.0).then(|| stretch(time, velocity));
        // Between standstills, the least effort has it cruise for a third of the time.
        let cruise = self.limits.speed.min((intensity * self.length / 2.0).sqrt());
        let push = intensity.min(self.limits.acceleration);
        let mut speeds = self.ceilings(push, cruise);
        speeds.iter_mut().zip(&self.floors).for_each(|(speed, floor)| *speed = speed.max(*floor));

        stretch(self.leads[0], self.heading() * speeds[0]);
        for (place, &Line { heading, length }) in self.lines.iter().enumerate() {
            let early = speeds[place];
            let late = speeds[place + 1];
            if place > 0 && early > 0.0 {
                stretch(2.0 * self.turns[place - 1].reach / early, heading * early);
            }
            if length > 0.0 {
                let squares = early * early + late * late;
                let push = push.max((late * late - early * early).abs() / (2.0 * length));
                let cruise = match self.heights.filter(|_| heading.z.abs() > VERTICAL) {
                    Some(heights) => cruise.min(1.0 / heights.least_time(heading.z)),
                    None => cruise,
                };
                let peak = cruise.min((push * length + squares / 2.0).sqrt()).max(early).max(late);
                let ramps = (2.0 * peak * peak - squares) / (2.0 * push);
                stretch((peak - early) / push, heading * peak);
                stretch((length - ramps) / peak, heading * peak);
                stretch((peak - late) / push, heading * late);
            }
        }
        stretch(self.leads[1], self.ends[1].velocity);
    }

    /// The greatest speed at each end of each line, with this much control.
    fn ceilings(&self, push: f64, cruise: f64) -> Vec<f64> {
        let in_turn = |&Corner { reach, sine }: &Corner| match reach {
            0.0 => 0.0,
            _ => cruise.min((push * reach / sine).sqrt()),
        };
        let first = self.floors[0];
        let last = self.floors[self.lines.len()];
        let mut speeds =
            Vec::from_iter([first].into_iter().chain(self.turns.iter().map(in_turn)).chain([last]));
        for place in 1..self.lines.len() {
            speeds[place] =
                speeds[place].min(gained(speeds[place - 1], push, self.lines[place - 1].length));
        }
        for place in (1..self.lines.len()).rev() {
            speeds[place] =
                speeds[place].min(gained(speeds[place + 1], push, self.lines[place].length));
        }
        speeds
    }

    /// Sets the speed at which it leaves the last line.
    fn lead_out(&mut self, corner: Vec3, clearance: &Clearance) -> Option<()> {
        let Limits { speed, acceleration } = self.limits;
        let last = self.lines.len() - 1;
        // The lead in will take some of the first line.
        let whole = self.lines[0].length;
        self.lines[0].length *= 1.0 - LEAD_SHARE;
        self.floors[last + 1] = f64::INFINITY;
        let before = self.ceilings(acceleration, speed)[last];
        let speed = self.lead(1, corner, self.lines[last], before, Some(clearance));
        self.lines[0].length = whole;
        self.floors[last + 1] = speed?;
        self.lines[last].length -= speed? * self.leads[1] / 2.0;
        for place in (1..=last).rev() {
            self.floors[place] =
                gained(self.floors[place + 1], -acceleration, self.lines[place].length);
        }
        Some(())
    }

    /// Sets the speed at which it joins the first line.
    fn lead_in(&mut self, corner: Vec3, clearance: Option<&Clearance>) -> Option<()> {
        let Limits { speed, acceleration } = self.limits;
        self.floors[0] = f64::INFINITY;
        let next = self.ceilings(acceleration, speed)[1];
        self.floors[0] = self.lead(0, corner, self.lines[0], next, clearance)?;
        self.lines[0].length -= self.floors[0] * self.leads[0] / 2.0;
        let mut floor = self.floors[0];
        for place in 1..self.lines.len() {
            floor = gained(floor, -acceleration, self.lines[place - 1].length);
            self.floors[place] = self.floors[place].max(floor);
        }
        Some(())
    }

    /// The speed along `line` that is nearest to that of an end, if the line's other end allows `beyond`.
    fn lead(
        &self,
        end: usize,
        corner: Vec3,
        line: Line,
        beyond: f64,
        clearance: Option<&Clearance>,
    ) -> Option<f64> {
        let State { position, velocity } = self.ends[end];
        let time = self.leads[end];
        if time == 0.0 {
            return Some(0.0);
        }
        let Limits { speed, acceleration } = self.limits;
        let half = acceleration * time / 2.0;
        let can_brake = half.hypot(gained(beyond, acceleration, line.length)) - half;
        let most = velocity.dot(&line.heading).min(speed).min(can_brake);
        let most = most.min(2.0 * LEAD_SHARE * line.length / time).max(0.0);
        let is_clear = |speed: &f64| {
            let away = if end == 0 { line.heading } else { -line.heading };
            let joint = corner + away * (speed * time / 2.0);
            let inner = |end: Vec3| end.lerp(&corner, 2.0 / 3.0);
            clearance
                .is_some_and(|it| it.allows_curve([position, inner(position), inner(joint), joint]))
        };
        let found = (0..LEAD_TRIES).map(|halvings| most / 2.0_f64.powi(halvings)).find(is_clear);
        let change = |speed: &f64| (line.heading * *speed - velocity).norm();
        found.or(Some(0.0)).filter(|speed| change(speed) <= acceleration * time * (1.0 + 1e-10))
    }
}

/// About the intensity at which `length` takes `time`.
pub(super) fn intensity_for(length: f64, time: f64) -> f64 {
    4.5 * length / (time * time)
}

/// The speed after `length` of this acceleration, or 0 if it has stopped by then.
fn gained(speed: f64, acceleration: f64, length: f64) -> f64 {
    if length > 0.0 { (speed * speed + 2.0 * acceleration * length).max(0.0).sqrt() } else { speed }
}
