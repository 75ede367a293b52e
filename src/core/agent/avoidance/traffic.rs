//! What the agent has heard of the vehicles about it, and whom it tells of its own.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::geometry::Segment;
use crate::intent::{HoldingPoint, Intent, MAX_SILENT, PATH_POINTS, Rank, Sighting, SilentVehicle};
use crate::mission::{AgentNo, FOR_EVER, Limits, Rules, State, StopKind, Vec3, reached};
use crate::motion::Dynamics;

/// A neighbour that is far off is told this often, in seconds. One is silent after this long, and this many steps.
const RARELY: f64 = 1.0;
const SILENT_AFTER: f64 = 2.5;
const SILENT_STEPS: f64 = 4.0;

/// A vehicle flies on for this many seconds after its agent dies, or for this many steps.
const FLIES_ON: f64 = 1.0;
const FLIES_ON_STEPS: f64 = 3.0;

/// Wind is taken to carry a silent vehicle off by at most this many separations.
const FARTHEST_BLOWN: f64 = 5.0;

#[derive(Default)]
pub(super) struct Traffic {
    heard: BTreeMap<AgentNo, Arc<Intent>>,
    /// Heard, but not yet taken into account.
    incoming: Vec<Arc<Intent>>,
    silent: BTreeMap<AgentNo, SilentVehicle>,
    told_at: BTreeMap<AgentNo, f64>,
}

/// A vehicle to keep apart from, or a stretch of ground on which a silent one may be.
pub(super) struct Other<'a> {
    /// None if it is silent.
    pub intent: Option<&'a Intent>,
    pub sighting: Sighting,
    pub rank: Rank,
    /// Where it stays, for as far ahead as it says.
    pub stands: Option<Segment>,
}

impl Other<'_> {
    pub fn berth(&self) -> Option<HoldingPoint> {
        self.intent.and_then(|intent| intent.berth).or_else(|| {
            let [from, to] = self.stands.filter(|_| self.rank.is_fixed)?;
            let (centre, radius) = ((from + to) / 2.0, (to - from).norm() / 2.0);
            Some(HoldingPoint { stop: StopKind::Home, centre, radius, from: 0.0, until: FOR_EVER })
        })
    }
}

impl Traffic {
    pub fn hear(&mut self, intent: Arc<Intent>) {
        // Two from each are enough: this step's, and the last's.
        let is_stale = |old: &Arc<Intent>| old.rank.agent == intent.rank.agent;
        if self.incoming.iter().filter(|old| is_stale(old)).count() > 1
            && let Some(oldest) = self.incoming.iter().position(is_stale)
        {
            self.incoming.remove(oldest);
        }
        self.incoming.push(intent);
    }

    pub fn has_heard(&self, agent: AgentNo, time: f64) -> bool {
        let mut all = self.incoming.iter().chain(self.heard.get(&agent));
        all.any(|intent| intent.rank.agent == agent && reached(intent.sighting.time, time))
    }

    pub fn knows_all(&self, agents: &[AgentNo]) -> bool {
        agents.iter().all(|agent| self.heard.contains_key(agent))
    }

    /// Takes in what was written before `until`, and works out who has gone silent.
    pub fn review(&mut self, until: f64, now: f64, in_range: &[AgentNo], rules: &Rules) {
        let due: Vec<_> = self.incoming.extract_if(.., |it| it.sighting.time < until).collect();
        for intent in due {
            for vehicle in &intent.silent {
                let known = self.silent.entry(vehicle.agent).or_insert(*vehicle);
                *known = if known.last.time < vehicle.last.time { *vehicle } else { *known };
            }
            let known = self.heard.entry(intent.rank.agent).or_insert_with(|| Arc::clone(&intent));
            // A clock that has been set back leaves news from the future.
            if known.sighting.time <= intent.sighting.time
                || known.sighting.time > now + SILENT_AFTER
            {
                *known = intent;
            }
        }
        let is_in_range = |agent: &AgentNo| in_range.binary_search(agent).is_ok();
        let silence = SILENT_AFTER.max(SILENT_STEPS * rules.step);
        for (agent, intent) in &self.heard {
            if now - intent.sighting.time > silence && is_in_range(agent) {
                self.silent.entry(*agent).or_insert_with(|| gone_silent(intent, rules));
            }
        }
        let is_heard = |it: &SilentVehicle| {
            self.heard.get(&it.agent).is_some_and(|new| new.sighting.time > it.last.time)
        };
        self.silent.retain(|_, vehicle| !is_heard(vehicle));
        self.heard.retain(|agent, intent| {
            let age = now - intent.sighting.time;
            age <= silence || (is_in_range(agent) && age <= intent.horizon)
        });
        self.told_at.retain(|agent, _| is_in_range(agent));
    }

    /// `gust` is the strength of the wind.
    pub fn others(
        &self,
        own: &Sighting,
        in_range: &[AgentNo],
        gust: f64,
        rules: &Rules,
    ) -> Vec<Other<'_>> {
        let separation = rules.separation.unwrap_or(0.0);
        let mut others = Vec::from_iter(self.heard.iter().map(|(agent, intent)| {
            let position = intent.sighting.state.position;
            let is_near = |point| (intent.point(point) - position).norm() < separation / 4.0;
            let is_standing = (1..=PATH_POINTS).all(is_near);
            // One that has only lost its radio flies on, and cannot give way.
            let is_fixed = intent.rank.is_fixed || self.silent.contains_key(agent);
            Other {
                intent: Some(intent),
                sighting: intent.sighting,
                rank: Rank { is_fixed, ..intent.rank },
                stands: is_standing.then(|| [position, intent.point(PATH_POINTS)]),
            }
        }));
        let silent = self.silent.values().filter(|it| in_range.binary_search(&it.agent).is_ok());
        for &SilentVehicle { agent, last, adrift } in silent {
            let drift_speed = gust / rules.idle_drag.max(1.0 / (own.time - last.time));
            let blown = (drift_speed * (own.time - last.time)).min(FARTHEST_BLOWN * separation);
            for sighting in [last, adrift] {
                let limits = Limits { acceleration: sighting.braking, ..Limits::NONE };
                let dynamics = Dynamics { limits, drag: rules.idle_drag, wind: Vec3::zeros() };
                // With no drag it never stops, so only the next stretch of its drift is avoided.
                let ahead = own.time - sighting.time + (4.0 / rules.idle_drag).min(20.0);
                let end = dynamics.coast(sighting.state, ahead).position;
                let state = State::at_rest(sighting.state.position);
                others.push(Other {
                    intent: None,
                    sighting: Sighting {
                        time: own.time,
                        state,
                        doubt: last.doubt + blown,
                        ..sighting
                    },
                    rank: Rank { is_fixed: true, urged_at: 0.0, due: 0.0, agent },
                    stands: Some([sighting.state.position, end]),
                });
            }
        }
        others
    }

    /// The nearest, for those who came too late to hear them.
    pub fn silent_near(&self, position: Vec3) -> Vec<SilentVehicle> {
        let mut silent = Vec::from_iter(self.silent.values().copied());
        let distance = |it: &SilentVehicle| (it.last.state.position - position).norm();
        silent.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        silent.truncate(MAX_SILENT);
        silent
    }

    /// Those of the neighbours that are to be told at this step, and whether each could soon be near.
    pub fn audience(
        &mut self,
        own: &Sighting,
        neighbours: &[AgentNo],
        rules: &Rules,
    ) -> Vec<(AgentNo, bool)> {
        let (separation, wait) = (rules.separation.unwrap_or(0.0), 2.0 * RARELY + 2.0 * rules.step);
        let reach = |it: &Sighting| {
            let gained = if it.braking.is_finite() { it.braking * wait } else { separation / wait };
            let speed = it.state.velocity.norm() + gained;
            speed * (wait + speed / (2.0 * it.braking)) + it.doubt + separation
        };
        let mut audience = Vec::new();
        for &agent in neighbours {
            let is_near =
                self.heard.get(&agent).map(|intent| &intent.sighting).is_none_or(|sighting| {
                    (sighting.state.position - own.state.position).norm()
                        < reach(own) + reach(sighting)
                });
            let told_at = self.told_at.entry(agent).or_insert(f64::NEG_INFINITY);
            if is_near || !(*told_at..*told_at + RARELY - rules.step / 2.0).contains(&own.time) {
                *told_at = own.time;
                audience.push((agent, is_near));
            }
        }
        audience
    }
}

fn gone_silent(intent: &Intent, rules: &Rules) -> SilentVehicle {
    let last = intent.sighting;
    let time = last.time + FLIES_ON.max(FLIES_ON_STEPS * rules.step) + rules.step;
    let position = intent.position(time);
    let velocity = (position - intent.position(time - rules.step)) / rules.step;
    let adrift = Sighting { time, state: State { position, velocity }, ..last };
    SilentVehicle { agent: intent.rank.agent, last, adrift }
}
