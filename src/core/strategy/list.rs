//! What a strategy declares, and all that follows from the list of them.

use super::{Allocator, Outcome, Problem, Strategy};
use crate::allocation::name_of;
use crate::mission::{AgentNo, Links, Objective, Rules, Task, TradeSettings};
use crate::proto::{self, Malformed};

pub(super) struct Definition {
    /// A centralized strategy has no allocator.
    pub allocator: Option<fn(AgentNo) -> Box<dyn Allocator>>,
    /// Each auction starts from nothing, so one that is cut short decides nothing.
    pub needs_whole_auctions: bool,
    /// The agents remember what they were told, and send only when they have something new.
    pub is_quiet: bool,
    /// A strategy that plans routes has no solver, since offers for single tasks cannot describe
    /// them.
    pub solver: Option<Solver>,
}

/// Solves one auction in one process, with no messages.
pub struct Solver {
    pub solve: fn(Problem, &TradeSettings) -> Outcome,
    /// How many of each agent's best offers the solver needs.
    pub offers_needed: fn(&Links) -> Vec<usize>,
    pub max_agents: usize,
}

impl Definition {
    /// Anyone could spoil a task for anyone, so each agent needs as many offers as there are agents.
    pub const fn centralized(
        solve: fn(Problem, &TradeSettings) -> Outcome,
        max_agents: usize,
    ) -> Self {
        let offers_needed = |links: &Links| vec![links.agents(); links.agents()];
        let solver = Some(Solver { solve, offers_needed, max_agents });
        Self { allocator: None, needs_whole_auctions: false, is_quiet: false, solver }
    }

    pub const fn of_routes(allocator: fn(AgentNo) -> Box<dyn Allocator>, is_quiet: bool) -> Self {
        Self { allocator: Some(allocator), needs_whole_auctions: false, is_quiet, solver: None }
    }
}

/// What a strategy's messages carry.
pub(super) trait Payload: Sized {
    type Wire;

    /// In an auction with several kinds of round, the lower phase comes first. Events have phase 0.
    const PHASE: u8;

    /// Whether the sender will say no more in this phase, so that this stands for its later rounds.
    fn is_last(&self) -> bool {
        false
    }

    /// Whether the message only shows that its sender has reached the round.
    fn is_empty(&self) -> bool {
        false
    }

    fn encode(&self) -> Self::Wire;

    fn decode(wire: Self::Wire, sender: AgentNo, fleet_size: usize) -> Result<Self, Malformed>;
}

macro_rules! strategies {
    ($($(#[$doc:meta])* $name:ident in $module:ident $(says $body:ident)?,)*) => {
        /// A way of allocating tasks to agents.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
        #[serde(rename_all = "lowercase")]
        #[non_exhaustive]
        pub enum Strategy {
            $($(#[$doc])* $name,)*
        }

        impl Strategy {
            #[doc(hidden)]
            pub const ALL: &[Self] = &[$(Self::$name),*];

            /// The name that files and flags use.
            #[doc(hidden)]
            pub fn name(self) -> &'static str {
                match self { $(Self::$name => stringify!($module),)* }
            }

            fn definition(self) -> &'static Definition {
                match self { $(Self::$name => &$module::DEFINITION,)* }
            }
        }

        #[derive(Clone, Debug, PartialEq)]
        pub enum Body {
            /// Only a mission with a base has these. In lockstep they precede the strategy's
            /// rounds.
            Events(crate::events::EventBatch),
            $($($body($module::$body),)?)*
        }

        impl Body {
            fn phase(&self) -> u8 {
                match self { Self::Events(_) => Stage::EVENTS, $($(Self::$body(_) => $module::$body::PHASE,)?)* }
            }

            pub(crate) fn is_last(&self) -> bool {
                match self { Self::Events(_) => false, $($(Self::$body(body) => body.is_last(),)?)* }
            }

            pub fn is_empty(&self) -> bool {
                match self {
                    Self::Events(batch) => batch.is_empty(),
                    $($(Self::$body(body) => Payload::is_empty(body),)?)*
                }
            }

            pub fn encode(&self) -> crate::proto::peer_message::Body {
                use crate::proto::peer_message::Body as Wire;
                match self {
                    Self::Events(batch) => Wire::News(batch.encode()),
                    $($(Self::$body(body) => Wire::$body(body.encode()),)?)*
                }
            }

            pub fn decode(
                wire: crate::proto::peer_message::Body,
                sender: crate::mission::AgentNo,
                fleet_size: usize,
            ) -> Result<Self, crate::proto::Malformed> {
                use crate::proto::peer_message::Body as Wire;
                match wire {
                    Wire::News(wire) => crate::events::EventBatch::decode(wire, fleet_size).map(Self::Events),
                    $($(Wire::$body(wire) => Payload::decode(wire, sender, fleet_size).map(Self::$body),)?)*
                }
            }
        }
    };
}

pub(super) use strategies;

impl Strategy {
    #[doc(hidden)]
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|strategy| strategy.name() == name)
    }

    /// Every strategy that needs no code of the user's.
    #[doc(hidden)]
    pub fn built_in() -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().filter(|&strategy| strategy != Self::Custom)
    }

    #[doc(hidden)]
    pub fn is_decentralized(self) -> bool {
        self.definition().allocator.is_some()
    }

    /// The strategy must be decentralized.
    pub(crate) fn allocator(self, agent: AgentNo) -> Box<dyn Allocator> {
        self.definition().allocator.expect("agents fly only by a decentralized strategy")(agent)
    }

    pub(crate) fn needs_whole_auctions(self) -> bool {
        self.definition().needs_whole_auctions
    }

    pub(crate) fn is_quiet(self) -> bool {
        self.definition().is_quiet
    }

    /// Whether it relays each change hop by hop, in bursts of small messages.
    pub(crate) fn floods(self) -> bool {
        self == Self::Trade
    }

    #[doc(hidden)]
    pub fn solver(self) -> Option<&'static Solver> {
        self.definition().solver.as_ref()
    }

    #[doc(hidden)]
    pub fn plans_routes(self) -> bool {
        self.solver().is_none()
    }

    /// Whether it plans a task before the work that the task waits for is done.
    #[doc(hidden)]
    pub fn plans_ties(self) -> bool {
        self == Self::Tour
    }

    #[doc(hidden)]
    pub fn plans_passes(self) -> bool {
        self == Self::Tour
    }

    /// Says what it cannot plan of a mission with this objective and these tasks.
    #[doc(hidden)]
    pub fn refusal<'a>(
        self,
        objective: Objective,
        mut tasks: impl Iterator<Item = &'a Task>,
    ) -> Option<String> {
        let is_built_in = self != Self::Custom;
        let beyond = |task: &Task| match task {
            _ if task.pass().is_some() => {
                task.pass().map(|it| format!("survey {:?}", it.survey_id))
            }
            Task { pickup: Some(_), id, .. } if is_built_in => {
                Some(format!("the pickup of task {id:?}"))
            }
            Task { priority: 1.., id, .. } if is_built_in => {
                Some(format!("the priority of task {id:?}"))
            }
            Task { terms, id, .. } if terms.is_team() => {
                Some(format!("the min_agents of task {id:?}"))
            }
            Task { terms, id, .. } if terms.partners.iter().any(|it| it.is_declared) => {
                Some(format!("the starts_with of task {id:?}"))
            }
            _ => None,
        };
        let what = match self {
            Self::Tour => return None,
            _ if objective.is_utility() || self.plans_routes() => tasks.find_map(beyond)?,
            _ => (tasks.find(|task| task.pass().is_some()).and_then(beyond))
                .unwrap_or_else(|| format!("objective \"{}\"", name_of(objective))),
        };
        Some(format!("strategy \"{self}\" cannot plan for {what}; strategy \"{}\" can", Self::Tour))
    }

    /// What to tell a user who has chosen it for a mission with these rules.
    #[doc(hidden)]
    pub fn advice(self, rules: &Rules) -> Option<String> {
        let limit = match self {
            _ if !rules.reuse_agents || self.plans_routes() => return None,
            Self::Exact => "gives each agent one task, so with reuse_agents its result is no bound",
            _ => "plans one task at a time",
        };
        Some(format!("strategy \"{self}\" {limit}; strategy \"{}\" plans whole routes", Self::Tour))
    }

    /// A centralized strategy has no number, and is never sent.
    #[doc(hidden)]
    pub fn to_wire(self) -> i32 {
        let name = format!("STRATEGY_{}", self.name().to_uppercase());
        proto::Strategy::from_str_name(&name).unwrap_or_default().into()
    }

    #[doc(hidden)]
    pub fn from_wire(value: i32) -> Result<Self, Malformed> {
        let mut flown = Self::ALL.iter().copied().filter(|strategy| strategy.is_decentralized());
        let found = flown.find(|strategy| strategy.to_wire() == value);
        found.ok_or_else(|| Malformed(format!("{value} is not a known Strategy")))
    }
}

impl std::fmt::Display for Strategy {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(self.name())
    }
}
