//! One goal that the robot has been sent to, from the command to its arrival or its failure.

use std::collections::HashSet;

use gcaa_core::agent::Waypoint;
use gcaa_core::aircraft::reported_text;
use gcaa_core::allocation::figure;
use gcaa_core::mission::Vec3;

use super::pace::Run;
use super::port::{CommandId, Progress};

/// The robot's pose may lag its word that it has arrived by this many seconds.
const POSE_LAG: f64 = 2.0;

/// A robot makes progress while it enters new squares of the map. A square's side is this many seconds at its pace.
const SQUARE_SECONDS: f64 = 1.0;

/// A robot that has been through this many squares for one goal is wandering.
const MAX_SQUARES: usize = 100_000;

pub(super) struct Trip {
    pub waypoint: Waypoint,
    pub command: CommandId,
    pub began: f64,
    /// The pace is measured from this place and time.
    from: (Vec3, f64),
    side: f64,
    squares: HashSet<[i64; 2]>,
    progressed_at: f64,
    said_done_at: Option<f64>,
    is_outcome_seen: bool,
}

pub(super) enum Verdict {
    UnderWay,
    Arrived,
    Failed(String),
    /// The robot no longer has the goal, through no fault of the place.
    Dropped,
}

/// What a trip is judged by.
#[derive(Clone, Copy)]
pub(super) struct Allowance {
    pub tolerance: f64,
    pub stuck_after: f64,
}

impl Trip {
    pub fn new(waypoint: Waypoint, command: CommandId, from: (Vec3, f64), pace: f64) -> Self {
        Self {
            waypoint,
            command,
            began: from.1,
            from,
            side: SQUARE_SECONDS * pace,
            squares: HashSet::new(),
            progressed_at: from.1,
            said_done_at: None,
            is_outcome_seen: false,
        }
    }

    /// The robot has been carried here, so the way so far says nothing of its pace.
    pub fn restart(&mut self, position: Vec3, time: f64) {
        self.from = (position, time);
        self.squares.clear();
    }

    /// Call it when the robot has given its outcome. It is true the first time.
    pub fn is_news(&mut self) -> bool {
        !std::mem::replace(&mut self.is_outcome_seen, true)
    }

    pub fn run(&self, position: Vec3, time: f64) -> Run {
        Run { metres: (position - self.from.0).xy().norm(), seconds: time - self.from.1 }
    }

    /// A way around an obstacle may lead away from the goal, so progress is any ground that is new.
    pub fn judge(
        &mut self,
        progress: Progress,
        position: Vec3,
        time: f64,
        Allowance { tolerance, stuck_after }: Allowance,
    ) -> Verdict {
        let square = [position.x, position.y].map(|it| (it / self.side).floor() as i64);
        if self.squares.len() < MAX_SQUARES && self.squares.insert(square) {
            self.progressed_at = time;
        }
        let distance = (position - self.waypoint.position).xy().norm();
        match progress {
            Progress::Gone => Verdict::Dropped,
            Progress::UnderWay if time - self.progressed_at > stuck_after => {
                Verdict::Failed(format!("it made no progress for {} s", figure(stuck_after)))
            }
            Progress::UnderWay => Verdict::UnderWay,
            Progress::Ended(outcome) if !outcome.is_success && outcome.text.is_empty() => {
                Verdict::Failed("its program gave up".into())
            }
            Progress::Ended(outcome) if !outcome.is_success => {
                Verdict::Failed(reported_text(&outcome.text))
            }
            Progress::Ended(_) if distance <= tolerance => Verdict::Arrived,
            Progress::Ended(_) if time - *self.said_done_at.get_or_insert(time) > POSE_LAG => {
                Verdict::Failed(format!(
                    "it said that it had arrived {} m away, and arrival_tolerance is {} m",
                    figure(distance),
                    figure(tolerance)
                ))
            }
            Progress::Ended(_) => Verdict::UnderWay,
        }
    }
}
