//! What a vehicle does when it cannot get home. It never just hovers.
//!
//! It tries its pad from higher up, then a site near its pad, then a site near itself, and at last lands where it is.
//! It goes down that list whenever it stops getting nearer, whatever the cause, so it always lands in the end.

use gcaa_core::mission::Vec3;

use crate::surroundings::{Surroundings, across};

/// Paths are slow to find, so the way is reviewed at this interval in seconds.
const REVIEW_INTERVAL: f64 = 1.0;

/// A vehicle stands still while it keeps within `STILL` metres of one point, and gains when its way is `GAIN` shorter.
const STILL: f64 = 2.0;
const GAIN: f64 = 1.0;

/// A vehicle stands still for this many seconds before it gives up: for another that may yet make room, for a cause
/// that will last, and on a low battery.
const PATIENCE: f64 = 60.0;
const SHORT_PATIENCE: f64 = 15.0;
const LOW_BATTERY_PATIENCE: f64 = 5.0;

/// Over its goal it has this many seconds to settle, whatever its battery.
const ARRIVAL_PATIENCE: f64 = 20.0;

/// It waits for a zone that will end within this many seconds.
const LONGEST_WAIT: f64 = 120.0;

/// It turns back to a way that has opened again only this often, so that it cannot go to and fro for ever.
const MAX_RETURNS: u32 = 3;

/// One that moves but gains nothing has this many seconds more, to turn round or to go round another.
const DETOUR_TIME: f64 = 45.0;

/// One that a neighbour keeps from the point over its pad goes higher after this many seconds.
const CLIMB_AFTER: f64 = 3.0;

/// Another vehicle within this many spacings is taken to be the one in the way.
const BLOCKING_SPACINGS: f64 = 2.0;

/// A site within this many metres of home is preferred to the place of take-off, which is preferred to any other.
const BESIDE_HOME: f64 = 50.0;

/// A site near the vehicle is sought within this many metres.
const FARTHEST_SITE: f64 = 2000.0;

/// What the way out depends on, at one step.
pub(super) struct Plight<'a> {
    pub surroundings: &'a Surroundings,
    pub position: Vec3,
    /// This point is above the pad, whose ground is at the height `ground`.
    pub home: Vec3,
    pub ground: f64,
    /// The first leg began here.
    pub start: Vec3,
    /// It may climb to this height to pass over a zone.
    pub highest: f64,
    /// It should be landing at home.
    pub is_due: bool,
    /// It has no task, and can take none without a way home.
    pub is_idle: bool,
    /// Its setpoint has reached its goal.
    pub is_settling: bool,
    pub is_battery_low: bool,
    /// Its battery would last for this many metres, if that is known.
    pub reach: Option<f64>,
}

/// Each comes after the one before it has failed.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Resort {
    OverZone,
    HigherOverPad,
    NearHome,
    NearHere,
}

struct Diversion {
    resort: Resort,
    point: Vec3,
    /// This says why the vehicle left its way home.
    cause: String,
    /// The diversion ends if the zones open the way again.
    is_for_zones: bool,
}

pub(super) enum Verdict {
    /// The vehicle has a new goal. The text is for the operator.
    Divert(Option<String>),
    LandHere(String),
}

#[derive(Default)]
pub(super) struct WayOut {
    diversion: Option<Diversion>,
    progress: Option<Progress>,
    review_due: f64,
    returns: u32,
    /// This says what is wrong with the way home, while the vehicle has yet to act on it.
    pub warning: Option<String>,
}

#[derive(Clone, Copy)]
struct Progress {
    anchor: Vec3,
    moved_at: f64,
    /// The way was this long at its shortest, among the zones that have this checksum.
    shortest: f64,
    zones: u64,
    gained_at: f64,
}

impl WayOut {
    /// Returns where the vehicle is flying in place of home.
    pub fn goal(&self) -> Option<Vec3> {
        self.diversion.as_ref().map(|it| it.point)
    }

    /// Returns whether the vehicle is to land under its goal, and not only to pass there.
    pub fn lands_at_goal(&self) -> bool {
        self.diversion.as_ref().is_none_or(|it| it.resort != Resort::OverZone)
    }

    pub fn review(&mut self, plight: &Plight) -> Option<Verdict> {
        let Plight { surroundings, position, home, .. } = *plight;
        let time = surroundings.time;
        if time < self.review_due {
            return None;
        }
        self.review_due = time + REVIEW_INTERVAL;
        self.warning = None;
        let way_home = surroundings.path_length(position, home);
        let (closure, opens_at) = plight.closure(way_home.is_some()).unzip();
        let may_go_back = closure.is_none() && self.returns < MAX_RETURNS;
        if let Some(ended) = self.diversion.take_if(|it| it.is_for_zones && may_go_back) {
            self.returns += 1;
            self.progress = None;
            let news = format!(
                "{}, but it has found a way again",
                ended.cause.replacen(" is ", " was ", 1)
            );
            return Some(Verdict::Divert((ended.resort != Resort::OverZone).then_some(news)));
        }
        let is_stranded = plight.is_idle && way_home.is_none() && opens_at == Some(f64::INFINITY);
        if !(plight.is_due || self.diversion.is_some() || is_stranded) {
            self.progress = None;
            self.warning = closure;
            return None;
        }

        let way = self.goal().map_or(way_home, |goal| surroundings.path_length(position, goal));
        let (still_for, fruitless_for) = self.note_progress(plight, way);
        let resort = self.diversion.as_ref().map(|it| it.resort);
        let is_beyond_reach =
            way.zip(plight.reach).is_some_and(|(way, reach)| way > reach.max(BESIDE_HOME));
        if is_beyond_reach && resort < Some(Resort::NearHere) {
            let cause = "its charge would not last the way home".into();
            return Some(self.divert(plight, Resort::NearHere, cause, false));
        }

        let is_for_zones = closure.is_some();
        let lasting = closure.or_else(|| plight.occupation());
        let is_arriving =
            way.is_some_and(|way| way <= STILL) && (resort.is_some() || lasting.is_none());
        if resort.is_none()
            && lasting.is_none()
            && !plight.is_settling
            && still_for >= CLIMB_AFTER
            && let Some(point) = plight.higher_over_pad()
        {
            let cause = plight.blockage();
            self.begin(Diversion { resort: Resort::HigherOverPad, point, cause, is_for_zones });
            return Some(Verdict::Divert(None));
        }
        let patience = if is_arriving {
            ARRIVAL_PATIENCE
        } else if plight.is_battery_low {
            LOW_BATTERY_PATIENCE
        } else if resort.is_none() && opens_at.is_some_and(|at| at < time + LONGEST_WAIT) {
            LONGEST_WAIT + SHORT_PATIENCE
        } else if resort.is_some() || lasting.is_some() {
            SHORT_PATIENCE
        } else {
            PATIENCE
        };
        if still_for < patience && fruitless_for < patience + DETOUR_TIME {
            let waiting = || (still_for >= SHORT_PATIENCE).then(|| plight.blockage());
            self.warning = lasting.or_else(waiting).filter(|_| resort.is_none());
            return None;
        }
        let next = match resort {
            None => Resort::OverZone,
            Some(Resort::OverZone | Resort::HigherOverPad) => Resort::NearHome,
            Some(Resort::NearHome) => Resort::NearHere,
            Some(Resort::NearHere) => {
                let cause = self.diversion.take().map(|it| it.cause).unwrap_or_default();
                return Some(Verdict::LandHere(format!(
                    "{cause}, and it can reach no better place"
                )));
            }
        };
        Some(self.divert(plight, next, lasting.unwrap_or_else(|| plight.blockage()), is_for_zones))
    }

    /// Takes the first resort, from `first` on, that has a point to offer.
    fn divert(
        &mut self,
        plight: &Plight,
        first: Resort,
        cause: String,
        is_for_zones: bool,
    ) -> Verdict {
        let Plight { surroundings, position, home, .. } = *plight;
        let over_zone = || {
            let can_land = is_for_zones && plight.closure(true).is_none();
            can_land.then(|| surroundings.point_to_pass_over(position, home, plight.highest))?
        };
        let near_here = || surroundings.landing_site(position, position, FARTHEST_SITE);
        let resorts: [(_, &dyn Fn() -> Option<Vec3>); 3] = [
            (Resort::OverZone, &over_zone),
            (Resort::NearHome, &|| plight.site_near_home()),
            (Resort::NearHere, &near_here),
        ];
        let mut left = resorts.into_iter().filter(|(resort, _)| *resort >= first);
        let Some((resort, point)) = left.find_map(|(resort, find)| Some((resort, find()?))) else {
            self.diversion = None;
            return Verdict::LandHere(format!("{cause}, and it can reach no better place"));
        };
        let news = match resort {
            Resort::OverZone => format!("{cause}, so it climbs to {:.0} m to pass over", point.z),
            _ => format!("{cause}, so it lands {:.0} m from its pad", across(point, home)),
        };
        self.begin(Diversion { resort, point, cause, is_for_zones });
        Verdict::Divert(Some(news))
    }

    fn begin(&mut self, diversion: Diversion) {
        self.diversion = Some(diversion);
        self.progress = None;
    }

    /// Returns for how many seconds the vehicle has stood still, and for how many it has gained nothing.
    fn note_progress(&mut self, plight: &Plight, way: Option<f64>) -> (f64, f64) {
        let (time, position) = (plight.surroundings.time, plight.position);
        let way = way.unwrap_or(f64::INFINITY);
        let zones = plight.surroundings.airspace.checksum();
        let fresh =
            Progress { anchor: position, moved_at: time, shortest: way, zones, gained_at: time };
        let progress = self.progress.get_or_insert(fresh);
        if (position - progress.anchor).norm() > STILL {
            progress.anchor = position;
            progress.moved_at = time;
        }
        if way < progress.shortest - GAIN {
            progress.shortest = way;
            progress.gained_at = time;
        }
        // A new zone may make the way longer, and one that ends leaves the vehicle to set out afresh.
        if progress.zones != zones {
            *progress = fresh;
        }
        (time - progress.moved_at, time - progress.gained_at)
    }
}

impl Plight<'_> {
    /// Says which zone closes the way home, or the descent to the pad, and gives the time at which it ends.
    fn closure(&self, has_path: bool) -> Option<(String, f64)> {
        let Self { surroundings, position, home, ground, .. } = *self;
        let zone = match surroundings.zone_below(home, Some(ground)) {
            None if has_path => return None,
            below => below.or_else(|| surroundings.closing_zone(position, home)),
        };
        let until = zone.map_or(f64::INFINITY, |zone| zone.until);
        let end = if until.is_finite() { format!(" until {until:.0} s") } else { String::new() };
        let zone = zone.map_or("the zones".into(), |zone| format!("zone {:?}", zone.id));
        Some((format!("its way home is closed by {zone}{end}"), until))
    }

    /// Says which vehicle stands on the pad. One that is only passing over it will leave.
    fn occupation(&self) -> Option<String> {
        let peer = self.surroundings.peer_below(self.home)?;
        let is_down = self.surroundings.is_below(peer, self.ground.midpoint(self.home.z));
        is_down.then(|| format!("its pad is taken by {:?}", peer.id))
    }

    fn blockage(&self) -> String {
        let near = self.surroundings.peer_near(self.position, BLOCKING_SPACINGS);
        match near.or_else(|| self.surroundings.peer_below(self.position)) {
            Some(peer) => format!("its way home is blocked by {:?}", peer.id),
            None => "it is getting no nearer to its home".into(),
        }
    }

    /// Avoidance keeps more than the separation, so it may keep a vehicle from a pad on which it could safely land.
    fn higher_over_pad(&self) -> Option<Vec3> {
        let Self { surroundings, position, home, .. } = *self;
        let neighbour = surroundings.peer_near(home, 1.0)?;
        let point = Vec3::new(home.x, home.y, neighbour.position.z + surroundings.spacing);
        let is_of_use = point.z > home.z
            && across(position, home) < BLOCKING_SPACINGS * surroundings.spacing
            && surroundings.peer_below(point).is_none()
            && surroundings.zone_below(point, Some(self.ground)).is_none();
        is_of_use.then_some(point)
    }

    fn site_near_home(&self) -> Option<Vec3> {
        let Self { surroundings, position, home, start, .. } = *self;
        let can_go_back = || {
            across(start, home) > BESIDE_HOME
                && surroundings.zone_below(start, None).is_none()
                && surroundings.peer_below(start).is_none()
                && surroundings.path_length(position, start).is_some()
        };
        let beside = surroundings.landing_site(position, home, BESIDE_HOME);
        beside
            .or_else(|| can_go_back().then_some(start))
            .or_else(|| surroundings.landing_site(position, home, across(position, home)))
    }
}
