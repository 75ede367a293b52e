//! How fast a robot covers the straight line between two places, with its turns, detours and waits counted in.

use gcaa_core::aircraft::{Limit, LimitSource};

/// A robot whose scenario gives no `max_speed` is first taken to make this many metres a second.
const DEFAULT_SPEED: f64 = 0.5;

/// The first guess counts as a trip of this many seconds.
const TRUSTED_SECONDS: f64 = 20.0;

/// A trip of that length or more keeps this share of what was learned before it.
const KEPT: f64 = 0.75;

/// The pace to plan with changes only by more than this share, since each change makes the fleet plan again.
const LEAST_CHANGE: f64 = 0.15;

/// No pace is below this share of the first guess.
const SLOWEST_SHARE: f64 = 0.02;

/// A stretch of driving: how far apart its ends are, and how long it took.
#[derive(Clone, Copy, Default)]
pub(super) struct Run {
    pub metres: f64,
    pub seconds: f64,
}

pub(super) struct Pace {
    learned: Run,
    slowest: f64,
    fastest: f64,
    pub planned: Limit,
}

impl Pace {
    /// The scenario's `max_speed` may be infinite.
    pub fn new(max_speed: f64) -> Self {
        let planned = if max_speed.is_finite() {
            Limit { value: max_speed, source: LimitSource::Scenario }
        } else {
            Limit { value: DEFAULT_SPEED, source: LimitSource::Default }
        };
        let learned = Run { metres: TRUSTED_SECONDS * planned.value, seconds: TRUSTED_SECONDS };
        Self { learned, slowest: SLOWEST_SHARE * planned.value, fastest: max_speed, planned }
    }

    /// Carries on with the pace that an earlier start of the agent had learned.
    pub fn resume(&mut self, pace: Limit) {
        let value = pace.value.clamp(self.slowest, self.fastest);
        self.learned.metres = value * self.learned.seconds;
        self.planned = Limit { value, ..pace };
    }

    pub fn learn(&mut self, run: Run) {
        let Run { metres, seconds } = self.learned;
        // A trip that is soon over says little, and must not push out what is known.
        let kept = KEPT.powf((run.seconds / TRUSTED_SECONDS).min(1.0));
        self.learned =
            Run { metres: kept * metres + run.metres, seconds: kept * seconds + run.seconds };
    }

    /// Counts the trip that is under way, so that a robot which is held up sheds work before it arrives.
    pub fn update(&mut self, under_way: Run) {
        let Run { metres, seconds } = self.learned;
        let value = ((metres + under_way.metres) / (seconds + under_way.seconds))
            .clamp(self.slowest, self.fastest);
        if (value / self.planned.value).ln().abs() > LEAST_CHANGE {
            self.planned = Limit { value, source: LimitSource::Vehicle };
        }
    }
}
