//! The agent tracks nearby vehicles from their intents, and chooses whom to send its own to.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::geometry::Segment;
use crate::intent::{
    HoldingPoint, Intent, MAX_SILENT, Observation, PATH_POINTS, Rank, SilentVehicle,
};
use crate::mission::{AgentNo, Limits, Rules, State, Vec3, reached};
use crate::motion::Dynamics;

/// A distant neighbour is sent an intent this often, in seconds.
const DISTANT_PERIOD: f64 = 1.0;
/// A neighbour counts as silent after this many seconds or this many steps, whichever is longer.
const SILENT_AFTER: f64 = 2.5;
const SILENT_STEPS: f64 = 4.0;

/// A vehicle flies on for this many seconds after its agent dies, or for this many steps.
const FLIES_ON: f64 = 1.0;
const FLIES_ON_STEPS: f64 = 3.0;

/// Wind is taken to carry a silent vehicle off by at most this many separations.
const MAX_DRIFT: f64 = 5.0;

#[derive(Default)]
pub(super) struct Traffic {
    heard: BTreeMap<AgentNo, Arc<Intent>>,
    /// These have been received, but are not yet taken into account.
    incoming: Vec<Arc<Intent>>,
    silent: BTreeMap<AgentNo, SilentVehicle>,
    sent_at: BTreeMap<AgentNo, f64>,
}

/// A vehicle to keep apart from, or a stretch of ground on which a silent one may be.
pub(super) struct Obstacle<'a> {
    /// A silent vehicle has no intent.
    pub intent: Option<&'a Intent>,
    pub observation: Observation,
    pub rank: Rank,
    /// A stationary vehicle stays on this segment for the whole of its horizon.
    pub parked_on: Option<Segment>,
}

impl Obstacle<'_> {
    pub fn is_making_room(&self) -> bool {
        self.intent.is_some_and(|it| it.is_making_room)
    }

    pub fn waits_for(&self, agent: AgentNo) -> bool {
        self.intent.is_some_and(|it| it.waits_for == Some(agent))
    }

    pub fn is_making_room_for(&self, agent: AgentNo) -> bool {
        self.is_making_room() && self.waits_for(agent)
    }

    pub fn holding_point(&self) -> Option<HoldingPoint> {
        self.intent.and_then(|intent| intent.holding_point).or_else(|| {
            let [from, to] = self.parked_on?;
            let radius = (to - from).norm() / 2.0;
            self.rank.is_fixed.then(|| HoldingPoint::permanent((from + to) / 2.0, radius))
        })
    }
}

impl Traffic {
    pub fn hear(&mut self, intent: Arc<Intent>) {
        // Two intents from each sender are enough: this step's and the last step's.
        let is_same_sender = |old: &Arc<Intent>| old.rank.agent == intent.rank.agent;
        if self.incoming.iter().filter(|old| is_same_sender(old)).count() > 1
            && let Some(oldest) = self.incoming.iter().position(is_same_sender)
        {
            self.incoming.remove(oldest);
        }
        self.incoming.push(intent);
    }

    pub fn has_heard(&self, agent: AgentNo, time: f64) -> bool {
        let mut all = self.incoming.iter().chain(self.heard.get(&agent));
        all.any(|intent| intent.rank.agent == agent && reached(intent.observation.time, time))
    }

    pub fn knows_all(&self, agents: &[AgentNo]) -> bool {
        agents.iter().all(|agent| self.heard.contains_key(agent))
    }

    /// Takes in the intents that were sent before `until`, and works out who has gone silent.
    pub fn review(&mut self, until: f64, now: f64, in_range: &[AgentNo], rules: &Rules) {
        let due: Vec<_> = self.incoming.extract_if(.., |it| it.observation.time < until).collect();
        for intent in due {
            for vehicle in &intent.silent {
                let known = self.silent.entry(vehicle.agent).or_insert(*vehicle);
                if known.last.time < vehicle.last.time {
                    *known = *vehicle;
                }
            }
            let known = self.heard.entry(intent.rank.agent).or_insert_with(|| Arc::clone(&intent));
            // A clock that has been set back leaves an intent from the future, which must be replaced.
            if known.observation.time <= intent.observation.time
                || known.observation.time > now + SILENT_AFTER
            {
                *known = intent;
            }
        }
        let is_in_range = |agent: &AgentNo| in_range.binary_search(agent).is_ok();
        let silence = SILENT_AFTER.max(SILENT_STEPS * rules.step);
        for (agent, intent) in &self.heard {
            if now - intent.observation.time > silence && is_in_range(agent) {
                self.silent.entry(*agent).or_insert_with(|| gone_silent(intent, rules));
            }
        }
        let is_heard = |it: &SilentVehicle| {
            self.heard.get(&it.agent).is_some_and(|new| new.observation.time > it.last.time)
        };
        self.silent.retain(|_, vehicle| !is_heard(vehicle));
        self.heard.retain(|agent, intent| {
            let age = now - intent.observation.time;
            age <= silence || (is_in_range(agent) && age <= intent.horizon)
        });
        self.sent_at.retain(|agent, _| is_in_range(agent));
    }

    /// Lists everything to keep apart from. `gust` is the strength of the wind.
    pub fn obstacles(
        &self,
        own: &Observation,
        in_range: &[AgentNo],
        gust: f64,
        rules: &Rules,
    ) -> Vec<Obstacle<'_>> {
        let separation = rules.separation.unwrap_or(0.0);
        let mut obstacles = Vec::from_iter(self.heard.iter().map(|(agent, intent)| {
            let position = intent.observation.state.position;
            let is_stationary = intent.is_stationary(separation);
            // One that has only lost its radio flies on, and cannot give way.
            let is_fixed = intent.rank.is_fixed || self.silent.contains_key(agent);
            Obstacle {
                intent: Some(intent),
                observation: intent.observation,
                rank: Rank { is_fixed, ..intent.rank },
                parked_on: is_stationary.then(|| [position, intent.point(PATH_POINTS)]),
            }
        }));
        let silent = self.silent.values().filter(|it| in_range.binary_search(&it.agent).is_ok());
        for &SilentVehicle { agent, last, adrift } in silent {
            let drift_speed = gust / rules.idle_drag.max(1.0 / (own.time - last.time));
            let blown = (drift_speed * (own.time - last.time)).min(MAX_DRIFT * separation);
            for observation in [last, adrift] {
                let limits = Limits { acceleration: observation.deceleration, ..Limits::NONE };
                let dynamics = Dynamics { limits, drag: rules.idle_drag, wind: Vec3::zeros() };
                // With no drag it never stops, so only the next stretch of its drift is avoided.
                let ahead = own.time - observation.time + (4.0 / rules.idle_drag).min(20.0);
                let end = dynamics.coast(observation.state, ahead).position;
                let state = State::at_rest(observation.state.position);
                obstacles.push(Obstacle {
                    intent: None,
                    observation: Observation {
                        time: own.time,
                        state,
                        uncertainty: last.uncertainty + blown,
                        ..observation
                    },
                    rank: Rank { is_fixed: true, escalated_at: 0.0, due: 0.0, agent },
                    parked_on: Some([observation.state.position, end]),
                });
            }
        }
        obstacles
    }

    /// Returns the nearest silent vehicles, for neighbours that came too late to hear them.
    pub fn silent_near(&self, position: Vec3) -> Vec<SilentVehicle> {
        let mut silent = Vec::from_iter(self.silent.values().copied());
        let distance = |it: &SilentVehicle| (it.last.state.position - position).norm();
        silent.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        silent.truncate(MAX_SILENT);
        silent
    }

    /// Returns the neighbours to send the intent to at this step, and whether each could soon be near.
    pub fn audience(
        &mut self,
        own: &Observation,
        neighbours: &[AgentNo],
        rules: &Rules,
    ) -> Vec<(AgentNo, bool)> {
        let separation = rules.separation.unwrap_or(0.0);
        let wait = 2.0 * DISTANT_PERIOD + 2.0 * rules.step;
        let reach = |it: &Observation| {
            let gained = if it.deceleration.is_finite() {
                it.deceleration * wait
            } else {
                separation / wait
            };
            let speed = it.state.velocity.norm() + gained;
            speed * (wait + speed / (2.0 * it.deceleration)) + it.uncertainty + separation
        };
        let mut audience = Vec::new();
        for &agent in neighbours {
            let is_near = self.heard.get(&agent).map(|intent| &intent.observation).is_none_or(
                |observation| {
                    (observation.state.position - own.state.position).norm()
                        < reach(own) + reach(observation)
                },
            );
            let sent_at = self.sent_at.entry(agent).or_insert(f64::NEG_INFINITY);
            if is_near
                || !(*sent_at..*sent_at + DISTANT_PERIOD - rules.step / 2.0).contains(&own.time)
            {
                *sent_at = own.time;
                audience.push((agent, is_near));
            }
        }
        audience
    }
}

fn gone_silent(intent: &Intent, rules: &Rules) -> SilentVehicle {
    let last = intent.observation;
    let time = last.time + FLIES_ON.max(FLIES_ON_STEPS * rules.step) + rules.step;
    let position = intent.position(time);
    let velocity = (position - intent.position(time - rules.step)) / rules.step;
    let adrift = Observation { time, state: State { position, velocity }, ..last };
    SilentVehicle { agent: intent.rank.agent, last, adrift }
}
