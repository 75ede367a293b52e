//! One straight pass of a survey, and what has been flown of it.
//!
//! A pass is planned and relayed as a task that users never see. The store keeps these keys, so they never change.

use serde::{Deserialize, Serialize};

use super::{AgentNo, Completion, StopKind, SurveyNo, Task, Vec3};

/// A vehicle covers the pass while it is within the first share of the swath from its line. A gap that is shorter than
/// the second share is not worth coming back for.
const LEEWAY_ACROSS: f64 = 0.05;
const LEEWAY_ALONG: f64 = 0.1;

/// A pass remembers at most this many stretches.
pub const MAX_STRETCHES: usize = 1000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pass {
    pub survey: SurveyNo,
    pub survey_id: String,
    pub from: Vec3,
    pub to: Vec3,
    pub swath: f64,
    pub overlap: f64,
    /// The most speed while covering. If absent, that is the vehicle's own limit.
    pub speed: Option<f64>,
    /// The share of the survey that this pass covers, and that no earlier one does.
    pub share: f64,
    /// The mission's arrival tolerance.
    pub tolerance: f64,
    /// It is told of the pass, and its outcome decides nothing.
    pub action: Option<String>,
}

/// A part of a pass that one vehicle flew without leaving the line.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stretch {
    pub agent: AgentNo,
    pub start: f64,
    pub end: f64,
    /// These are distances from the pass's own `from`, in the order in which they were flown.
    pub from: f64,
    pub to: f64,
}

/// A part of a pass that is still to be flown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gap {
    /// These are distances from the pass's own `from`.
    pub ends: [f64; 2],
    /// Another vehicle stands just beyond that end.
    pub is_blocked: [bool; 2],
}

impl Pass {
    pub fn length(&self) -> f64 {
        (self.to - self.from).norm()
    }

    pub fn heading(&self) -> Vec3 {
        (self.to - self.from).normalize()
    }

    /// Its own ends are exact, so that one pass can lead into the next.
    pub fn point_at(&self, distance: f64) -> Vec3 {
        if distance == self.length() { self.to } else { self.from + self.heading() * distance }
    }

    /// Returns how far along its line the point is, and how far off it.
    pub fn locate(&self, point: Vec3) -> (f64, f64) {
        let along = (point - self.from).dot(&self.heading());
        (along, (point - self.point_at(along)).norm())
    }

    /// The most speed along it, of a vehicle that has this limit.
    pub fn speed_within(&self, limit: f64) -> f64 {
        self.speed.unwrap_or(f64::INFINITY).min(limit)
    }

    pub fn leeway_across(&self) -> f64 {
        self.tolerance.max(LEEWAY_ACROSS * self.swath)
    }

    pub fn leeway_along(&self) -> f64 {
        (2.0 * self.tolerance).max(LEEWAY_ALONG * self.swath)
    }

    /// The distance between two passes, and between two photographs along one.
    pub fn spacing(&self) -> f64 {
        self.swath * (1.0 - self.overlap)
    }
}

impl Stretch {
    fn span(&self) -> [f64; 2] {
        [self.from.min(self.to), self.from.max(self.to)]
    }
}

impl Gap {
    pub fn length(&self) -> f64 {
        (self.ends[1] - self.ends[0]).abs()
    }

    fn reversed(mut self) -> Self {
        self.ends.reverse();
        self.is_blocked.reverse();
        self
    }
}

impl Task {
    #[inline]
    pub fn pass(&self) -> Option<&Pass> {
        self.terms.pass.as_deref()
    }

    /// The stop that does its work. A pass can be flown the other way too.
    #[inline]
    pub fn work_kind(&self) -> StopKind {
        if self.pass().is_some() { StopKind::Pass(self.no, false) } else { self.kind }
    }

    /// Lists the parts of its pass that are worth flying, from the pass's own `from`.
    pub fn gaps(&self) -> Vec<Gap> {
        let Some(pass) = self.pass() else { return Vec::new() };
        let mut gaps = self.unflown(pass, &self.log.blocked);
        if !self.log.stretches.is_empty() || !self.log.blocked.is_empty() {
            gaps.retain(|gap| gap.length() > pass.leeway_along());
        }
        gaps
    }

    /// The gaps as a vehicle meets them on this stop. If it has none, that is the whole pass.
    pub fn gaps_ahead(&self, kind: StopKind) -> Vec<Gap> {
        let mut gaps = self.gaps();
        if let Some(pass) = self.pass().filter(|_| gaps.is_empty()) {
            gaps.push(Gap { ends: [0.0, pass.length()], is_blocked: [false; 2] });
        }
        if kind.is_reversed() { gaps.into_iter().rev().map(Gap::reversed).collect() } else { gaps }
    }

    /// The share of its pass that has been flown. One with no gap left counts in full.
    pub fn flown_share(&self) -> f64 {
        let Some(pass) = self.pass() else { return 0.0 };
        if !self.done_by.is_empty() {
            return 1.0;
        }
        1.0 - self.unflown(pass, &[]).iter().map(Gap::length).sum::<f64>() / pass.length()
    }

    pub fn has_stretch(&self, new: &Stretch) -> bool {
        let times = |it: &Stretch| (it.agent, it.start, it.end);
        self.log.stretches.iter().any(|old| times(old) == times(new))
    }

    /// Enters a stretch, and returns the completion if it closes the last gap.
    pub fn add_stretch(&mut self, new: Stretch) -> Option<Completion> {
        let is_room = self.log.stretches.len() < MAX_STRETCHES;
        (self.pass().is_some() && is_room && !self.has_stretch(&new)).then_some(())?;
        let stretches = &mut self.log.stretches;
        let at = stretches.partition_point(|it| (it.end, it.agent) < (new.end, new.agent));
        stretches.insert(at, new);
        let Stretch { agent, end, .. } = *stretches.last()?;
        (self.done_by.is_empty() && self.gaps().is_empty()).then_some(Completion {
            agent,
            success: 1.0,
            end,
        })
    }

    /// Lists all that is neither flown nor `blocked`, however short.
    pub(crate) fn unflown(&self, pass: &Pass, blocked: &[[f64; 2]]) -> Vec<Gap> {
        let flown = self.log.stretches.iter().map(|it| (it.span(), false));
        let mut spans = Vec::from_iter(flown.chain(blocked.iter().map(|&span| (span, true))));
        spans.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        spans.push(([pass.length(); 2], false));
        let mut gaps = Vec::new();
        let (mut reached, mut was_blocked) = (0.0, false);
        for ([from, to], is_blocked) in spans {
            let from = from.min(pass.length());
            if from > reached {
                gaps.push(Gap { ends: [reached, from], is_blocked: [was_blocked, is_blocked] });
            }
            if to >= reached {
                (reached, was_blocked) = (to, is_blocked);
            }
        }
        gaps
    }
}
