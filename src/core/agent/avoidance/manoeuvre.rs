//! The ways out of a conflict, from the least disturbing on: passing beside or behind the other,
//! going around all that stand still, and stepping aside to wait.

use std::sync::Arc;

use super::conflict::{Conflict, Outlook};
use super::geometry::{between, right_of};
use super::refuge::{is_aside, open_space, refuges};
use super::scene::Scene;
use crate::airspace::{Airspace, Shape, Zone, ZoneKind, distance_to_segment, on_ground};
use crate::mission::{
    Destination, FOR_EVER, Goal, Home, HomeTerms, Rules, State, StopKind, Timing, Vec3,
};
use crate::motion::{Piece, Planner, Stop};

/// Where a pass may be made, in rooms: to the right of the way, and behind.
const BESIDE: [f64; 7] = [0.0, 1.15, -1.15, 2.0, -2.0, 3.5, -3.5];
const BEHIND: [f64; 6] = [0.0, 0.7, 2.5, -2.5, 5.0, 10.0];

/// The cheapest is taken of the first so many passes that are free.
const PASSES_COMPARED: usize = 3;

/// Rather than go this many separations out of its way, a vehicle has those that can make room.
const LONGEST_WAY_ROUND: f64 = 8.0;

/// The refuges that are planned for, and how far a vehicle goes for each unit by which it then keeps further off.
const REFUGES_PLANNED: usize = 8;
const WORTH_FLEEING: f64 = 10.0;

/// Times to get to a refuge, as multiples of the time until the conflict. The first that is free is taken.
const HASTES: [f64; 7] = [1.0, 0.6, 0.35, 1.6, 2.5, 5.0, 15.0];

/// With no limit to its control a vehicle could dodge at any price. It spends at most this share of its reward.
const WORTH_DODGING: f64 = 0.1;

/// No manoeuvre takes fewer steps than this.
const FEWEST_STEPS: f64 = 5.0;

pub(super) struct Manoeuvre {
    kind: Kind,
    /// The work starts as the manoeuvre ends, and the leg goes on past that.
    pub stop: Stop,
}

#[derive(Clone)]
enum Kind {
    /// Through this state, at this time, and on to the goal.
    Pass(State, f64),
    /// To the goal, with the vehicles that stand still as zones.
    Around(Arc<Airspace>),
    /// To this point by this time, to stay.
    Refuge(Vec3, f64),
    /// Out of a zone.
    Escape,
}

impl Manoeuvre {
    pub fn escape(scene: &Scene) -> Option<Self> {
        Self::plan(Kind::Escape, scene)
    }

    pub fn is_escape(&self) -> bool {
        matches!(self.kind, Kind::Escape)
    }

    pub fn is_refuge(&self) -> bool {
        matches!(self.kind, Kind::Refuge(..))
    }

    pub fn is_over(&self, scene: &Scene) -> bool {
        match self.kind {
            Kind::Refuge(..) => false,
            Kind::Escape => scene.own.time >= self.stop.start,
            Kind::Pass(..) | Kind::Around(_) => scene.own.time + scene.step() > self.stop.start,
        }
    }

    /// For a vehicle that has been put off it.
    pub fn mended(&self, scene: &Scene) -> Option<Self> {
        let Kind::Refuge(point, time) = self.kind else {
            return Self::plan(self.kind.clone(), scene);
        };
        let left = (time - scene.own.time).max(FEWEST_STEPS * scene.step());
        let mut times = [1.0, 1.3, 2.0, 4.0, 16.0].into_iter().map(|it| scene.own.time + it * left);
        times.find_map(|time| Self::plan(Kind::Refuge(point, time), scene))
    }

    /// Whether it still serves.
    pub fn is_free(&self, scene: &Scene, outlook: &Outlook) -> bool {
        match self.kind {
            Kind::Refuge(point, _) => is_aside(point, 1.0, outlook),
            _ => self.conflict(scene, outlook).is_none(),
        }
    }

    /// Past the conflict on `pieces`, and on to the goal.
    pub fn past(
        conflict: Conflict,
        pieces: &[Piece],
        scene: &Scene,
        outlook: &Outlook,
    ) -> Option<Self> {
        let (goal, now) = (scene.goal.as_ref()?, scene.own.time);
        let time = now + conflict.nearest_in.max(FEWEST_STEPS * scene.step());
        let nearest = scene.state_on(pieces, time);
        let speed = nearest
            .velocity
            .norm()
            .max((nearest.position - scene.position()).norm() / (time - now));
        let offsets = BEHIND.into_iter().flat_map(|behind| BESIDE.map(|beside| (beside, behind)));
        let mut offsets: Vec<_> = offsets
            .skip(1)
            .filter(|it| conflict.speed > 0.0 || (it.0 != 0.0 && it.1.abs() < 1.0))
            .collect();
        offsets.sort_by(|a, b| {
            (a.0.abs() + a.1.abs() / 2.0).total_cmp(&(b.0.abs() + b.1.abs() / 2.0))
        });
        let passes = offsets.into_iter().filter_map(|(beside, behind)| {
            let then = time - behind * conflict.room / speed;
            let mut via = scene
                .state_on(pieces, Some(then).filter(|it| (now..goal.stop.start).contains(it))?);
            via.position += right_of(via.velocity) * (beside * conflict.room);
            Self::plan(Kind::Pass(via, time), scene)
        });
        let cost = |it: &Self| it.stop.cost_from(now, &goal.destination);
        let is_good = |pass: &Self| pass.is_affordable(scene) && pass.is_free(scene, outlook);
        let free = passes.filter(is_good).take(PASSES_COMPARED);
        free.min_by(|a, b| cost(a).total_cmp(&cost(b)))
    }

    /// Around the vehicles that stand still: all of them if that is not far, or else only those that will not make room.
    pub fn around_standing(scene: &Scene, outlook: &Outlook) -> Option<Self> {
        let plan =
            |only_fixed| Self::plan(Kind::Around(fenced(scene, outlook, only_fixed)?), scene);
        if outlook.standing.iter().all(|it| it.0.rank.is_fixed) {
            return plan(true);
        }
        let (now, direct) = (scene.own.time, &scene.goal.as_ref()?.stop);
        let longest = direct.leg.length_from(now) + LONGEST_WAY_ROUND * scene.separation();
        plan(false).filter(|it| it.stop.leg.length_from(now) <= longest).or_else(|| plan(true))
    }

    /// To the nearest refuge that it can reach without a conflict or, failing that, with the least.
    pub fn aside(conflict: Conflict, scene: &Scene, outlook: &Outlook) -> Option<Self> {
        let now = scene.own.time;
        let least = (FEWEST_STEPS * scene.step()).max(scene.own.stopping_time(scene.step()));
        let mut fallback = None::<(f64, Self)>;
        for (point, distance) in refuges(conflict, scene, outlook).take(REFUGES_PLANNED) {
            let keeping_ahead = (point - scene.position()).norm() / (2.0 * conflict.speed);
            let time = conflict.begins_in.max(least).max(keeping_ahead.min(scene.horizon()));
            let ways = HASTES
                .into_iter()
                .filter_map(|it| Self::plan(Kind::Refuge(point, now + it * time), scene));
            for refuge in
                ways.filter(|it| it.is_affordable(scene) && it.meets_no_one(scene, outlook))
            {
                let Some(left) = refuge.conflict(scene, outlook) else { return Some(refuge) };
                // The others will wait for it if they must, so a far refuge is seldom worth its while.
                let (merit, is_slow) =
                    (left.nearest - distance / WORTH_FLEEING, refuge.stop.start > now + time);
                fallback = fallback.filter(|best| best.0 >= merit).or(Some((merit, refuge)));
                if is_slow {
                    break;
                }
            }
        }
        fallback.map(|(_, refuge)| refuge)
    }

    /// Out of a blind alley, whoever is in the way.
    pub fn into_the_open(conflict: Conflict, scene: &Scene) -> Option<Self> {
        let point = open_space(conflict.room, scene)?;
        let times =
            [1.0, 2.0, 4.0, 16.0].map(|horizons| scene.own.time + horizons * scene.horizon());
        times.into_iter().find_map(|time| Self::plan(Kind::Refuge(point, time), scene))
    }

    pub fn conflict(&self, scene: &Scene, outlook: &Outlook) -> Option<Conflict> {
        let pieces = self.stop.leg.pieces();
        let beyond = if let Kind::Pass(_, time) = self.kind { time - scene.own.time } else { 0.0 };
        outlook.conflict(pieces, pieces.last()?.end, beyond)
    }

    fn is_affordable(&self, scene: &Scene) -> bool {
        let is_unlimited = scene.own.braking.is_infinite();
        let goal = scene
            .goal
            .as_ref()
            .filter(|goal| is_unlimited && goal.destination.kind != StopKind::Home);
        goal.is_none_or(|goal| {
            let [own, direct] =
                [&self.stop, &goal.stop].map(|it| it.leg.effort_from(scene.own.time));
            let extra = if self.is_refuge() { own } else { own - direct };
            goal.destination.cost_weight * extra <= WORTH_DODGING * goal.destination.reward
        })
    }

    /// Whether it keeps away from where the others are now. They will wait for it, if they must.
    fn meets_no_one(&self, scene: &Scene, outlook: &Outlook) -> bool {
        let (now, time) = (scene.own.time, self.stop.start - scene.own.time);
        let at = |part: u32| {
            scene.state_on(self.stop.leg.pieces(), now + time * f64::from(part) / 8.0).position
        };
        let points = Vec::from_iter((0..=8).map(at));
        let is_outranking = |agent| outlook.moving.iter().any(|it| it.0.rank.agent == agent);
        let mut others =
            scene.others.iter().filter(|it| it.rank.is_fixed || is_outranking(it.rank.agent));
        others.all(|other| {
            let stands = other.stands.unwrap_or([other.sighting.state.position; 2]);
            let kept = scene.guarded(other).min(between([scene.position(); 2], stands)) * 0.97;
            points.windows(2).all(|line| between([line[0], line[1]], stands) >= kept)
        })
    }

    fn plan(kind: Kind, scene: &Scene) -> Option<Self> {
        let planner = &scene.planner;
        let staying = |stop: Stop| {
            let hold = Piece::hold(stop.leg.at(stop.end)?.position, stop.end, stop.end + FOR_EVER);
            Some(Stop { leg: stop.leg.pieces().iter().copied().chain([hold]).collect(), ..stop })
        };
        let stop = match &kind {
            &Kind::Pass(via, time) => {
                let first = planner.stop_at(&waypoint(via, time), time)?;
                let onward = scene.goal.as_ref()?.leg_from(&Planner {
                    state: via,
                    now: time,
                    ..*planner
                })?;
                Stop {
                    leg: [first.leg.pieces(), onward.leg.pieces()].concat().into_iter().collect(),
                    ..first
                }
            }
            Kind::Around(airspace) => {
                let rules = Rules { airspace: Arc::clone(airspace), ..planner.rules.clone() };
                scene.goal.as_ref()?.leg_from(&Planner { rules: &rules, ..*planner })?
            }
            &Kind::Refuge(point, time) => {
                staying(planner.stop_at(&waypoint(State::at_rest(point), time), time)?)?
            }
            Kind::Escape => {
                let (airspace, rest) =
                    (&planner.rules.airspace, scene.own.claim(0.0, scene.step())[1]);
                // One that is already on its way through does best to carry on.
                let exit =
                    airspace.forbidding(rest).map_or(Some(rest), |_| airspace.way_out(rest))?;
                let open = Rules { airspace: Arc::default(), ..planner.rules.clone() };
                let task = Home { position: exit, by: None }.destination(HomeTerms::default());
                let planner = Planner { rules: &open, ..*planner };
                let unhurried = planner.now + 2.0 * FEWEST_STEPS * scene.step();
                staying(planner.stop_at(&task, unhurried).or_else(|| planner.direct(&task))?)?
            }
        };
        Some(Self { kind, stop })
    }
}

/// A destination that is only to be at this state at this time, with the least effort.
fn waypoint(State { position, velocity }: State, time: f64) -> Destination {
    let task = Home { position, by: Some(time) }.destination(HomeTerms::default());
    Destination { goal: Goal::Point { velocity }, timing: Timing::At, cost_weight: 1.0, ..task }
}

/// The zones, and circles about the vehicles that stand within the horizon. None if there is none.
fn fenced(scene: &Scene, outlook: &Outlook, only_fixed: bool) -> Option<Arc<Airspace>> {
    let (airspace, goal) = (&scene.planner.rules.airspace, scene.goal.as_ref()?);
    let reach = (goal.destination.position - scene.position()).norm();
    let margin = if airspace.is_open() { scene.separation() / 10.0 } else { airspace.margin() };
    let mut fences = Vec::new();
    for &(other, stands @ [from, to], room) in &outlook.standing {
        let distance = distance_to_segment(scene.position(), stands);
        if (only_fixed && !other.rank.is_fixed) || distance > reach + 4.0 * room {
            continue;
        }
        let circles = (2.0 * (to - from).norm() / room).round().min(64.0);
        fences.extend((0..=circles as u32).map(|part| {
            let centre = from.lerp(&to, f64::from(part) / circles.max(1.0));
            // The margin comes on top, and gives way where the vehicle is already nearer.
            let radius = (room - margin).max(room / 2.0).min(0.98 * distance);
            Arc::new(Zone {
                no: 0,
                id: String::new(),
                kind: ZoneKind::KeepOut,
                shape: Shape::Circle { centre: on_ground(centre), radius },
                floor: centre.z - radius,
                ceiling: centre.z + radius,
            })
        }));
    }
    let zones = (!fences.is_empty()).then(|| [airspace.zones(), &fences].concat())?;
    Some(Arc::new(Airspace::new(zones, margin, airspace.is_flat())))
}
