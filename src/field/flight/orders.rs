//! What a flight makes of an operator's order.

use super::asking::Asking;
use super::{Flight, Senses, Stage};
use crate::allocation::name_of;
use crate::autopilot::Command;
use crate::mission::{Answer, Order, OrderKind};
use crate::vehicle_report::CLEARANCE;

/// Seconds after which an order may no longer arm a vehicle or take one over. Whoever gave it has
/// stopped watching.
const SHELF_LIFE: f64 = 15.0;

/// PX4 wants setpoints for this many seconds before it is asked to follow them.
const SETPOINTS_FIRST: f64 = 1.0;

impl Flight {
    /// An order that is no newer than the last is ignored, and any waits while the telemetry is stale.
    /// `readiness` is for a launch.
    pub fn obey(&mut self, order: Order, readiness: &Result<(), String>, senses: &Senses) {
        let last = self.log.answer.number.max(self.unanswered.map_or(0, |it| it.number));
        if order.number <= last || matches!(self.stage, Stage::Silent { .. }) {
            return;
        }
        // A newer order calls off a launch or a take-over that is under way.
        if self.unanswered.is_some() {
            self.fail("a newer order has replaced it".into());
        }
        self.unanswered = Some(order);
        match self.carry_out(order, readiness, senses) {
            Ok(()) if matches!(self.stage, Stage::Claiming { .. }) => {}
            outcome => self.answer(outcome),
        }
    }

    pub(super) fn answer(&mut self, outcome: Result<(), String>) {
        let Some(Order { number, kind, .. }) = self.unanswered.take() else { return };
        match &outcome {
            Ok(()) => {
                tracing::info!("obeying the order to {}", name_of(kind));
                self.log.standing = Some(kind);
            }
            Err(cause) => tracing::warn!("refusing the order to {}: {cause}", name_of(kind)),
        }
        self.log.answer = Answer { number, refusal: outcome.err() };
    }

    pub(super) fn is_launching(&self) -> bool {
        matches!(self.stage, Stage::Claiming { is_launch: true, .. } | Stage::Arming(_))
    }

    fn carry_out(
        &mut self,
        order: Order,
        readiness: &Result<(), String>,
        senses: &Senses,
    ) -> Result<(), String> {
        use OrderKind::{Hold, Land, Launch, Resume, Return, Withdraw};
        let is_landing_here = matches!(self.stage, Stage::Landing(Command::Land));
        match (order.kind, &self.stage) {
            (Launch, Stage::Grounded) => {
                readiness.clone()?;
                self.claim(order, senses)?;
                (self.log.site, self.log.home_at) =
                    (senses.state.map(|state| state.position), None);
            }
            (Launch, _) => return Err("it is not on the ground".into()),
            (Resume, Stage::Grounded) => {
                return Err("it is on the ground, and only `launch` arms it".into());
            }
            (_, Stage::Grounded) => {}
            (Hold | Resume | Withdraw, _) if self.log.is_drained => {
                return Err("its battery is low".into());
            }
            (Resume, Stage::Overridden | Stage::Landing(_)) => self.take_back(order, senses)?,
            (_, Stage::Overridden) => {
                return Err(format!(
                    "{}; a `resume` that names it takes it back",
                    self.holder(senses)
                ));
            }
            (Land, Stage::Landing(_)) if is_landing_here => {}
            (Return, Stage::Landing(_)) if !is_landing_here || self.is_near_home(senses) => {}
            (Withdraw, Stage::Landing(_)) => {}
            (_, Stage::Landing(_)) => {
                return Err(
                    "its autopilot is bringing it down; a `resume` that names it takes it back"
                        .into(),
                );
            }
            (Resume, Stage::Ceding(_)) => return Err("it is about to land".into()),
            _ => {}
        }
        Ok(())
    }

    /// Only an operator who knows that the vehicle was taken over, and means this one, may undo that.
    fn take_back(&mut self, order: Order, senses: &Senses) -> Result<(), String> {
        if !order.is_named {
            return Err(format!(
                "{}; only a `resume` that names it takes it back",
                self.holder(senses)
            ));
        }
        if order.time < self.log.overridden_at {
            return Err(format!("{}, since after the order was given", self.holder(senses)));
        }
        match senses.state {
            None => Err("its telemetry is stale".into()),
            Some(state) if state.position.z < self.ground() + CLEARANCE => {
                Err("it is too near the ground".into())
            }
            Some(_) if self.is_battery_low(senses) => Err("its battery is low".into()),
            Some(_) => self.claim(order, senses),
        }
    }

    /// Starts to ask for the mode that follows setpoints. Nothing else ever does.
    fn claim(&mut self, order: Order, senses: &Senses) -> Result<(), String> {
        if order.incarnation != self.incarnation {
            return Err("its agent has restarted since the order was given; give it again".into());
        }
        if senses.time > order.time + SHELF_LIFE * self.speed.max(1.0) {
            return Err(format!(
                "the order took {:.0} s to reach it; give it again",
                senses.time - order.time
            ));
        }
        let from = senses.mode().ok_or("its telemetry is stale")?.clone();
        let wait = if senses.needs_setpoints_first() { SETPOINTS_FIRST } else { 0.0 };
        let asking = Asking::new(Command::Steer, senses.now + wait);
        self.stage = Stage::Claiming { asking, from, is_launch: order.kind == OrderKind::Launch };
        Ok(())
    }

    fn holder(&self, senses: &Senses) -> String {
        let mode = senses.mode().map(|mode| format!(", in {}", mode.name)).unwrap_or_default();
        let holder = if matches!(self.stage, Stage::Landing(_)) {
            "its autopilot"
        } else {
            "the pilot or a failsafe"
        };
        format!("{holder} has it{mode}")
    }
}
