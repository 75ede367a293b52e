//! What a flight makes of an operator's order.

use gcaa_core::allocation::name_of;
use gcaa_core::mission::{Answer, Order, OrderKind};
use gcaa_core::vehicle_report::CLEARANCE;

use super::asking::Asking;
use super::{Flight, Senses, Stage};
use crate::autopilot::Command;

/// Seconds of the host's after which an order may no longer arm a vehicle or take one over. Whoever gave
/// it has stopped watching.
const SHELF_LIFE: f64 = 15.0;

/// PX4 wants setpoints for this many seconds before it is asked to follow them.
const SETPOINTS_FIRST: f64 = 1.0;

impl Flight {
    /// An order that is no newer than the last is ignored. `readiness` is for a launch.
    pub fn obey(&mut self, order: Order, readiness: &Result<(), String>, senses: &Senses) {
        let last = self.log.answer.number.max(self.unanswered.map_or(0, |it| it.number));
        // It waits while there is no telling what the vehicle is about to do.
        let must_wait =
            matches!(self.stage, Stage::Silent { .. } | Stage::Arming(_) | Stage::Ceding(_));
        if order.number <= last || must_wait {
            return;
        }
        // A newer order calls off a launch or a take-over that is under way.
        if self.unanswered.is_some() {
            self.fail("a newer order has replaced it".into());
        }
        self.unanswered = Some(order);
        match self.carry_out(order, readiness, senses) {
            Ok(()) if matches!(self.stage, Stage::Engaging { .. }) => {}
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
        matches!(self.stage, Stage::Engaging { is_launch: true, .. } | Stage::Arming(_))
    }

    fn carry_out(
        &mut self,
        order: Order,
        readiness: &Result<(), String>,
        senses: &Senses,
    ) -> Result<(), String> {
        use OrderKind::{Hold, Land, Launch, Resume, Return, Withdraw};
        let is_landing_here = senses.mode().is_some_and(|mode| mode.is_landing());
        match (order.kind, &self.stage) {
            (Launch, Stage::Grounded) => {
                readiness.clone()?;
                self.engage(order, senses)?;
                (self.log.site, self.log.home_at) =
                    (senses.state.map(|state| state.position), None);
            }
            (_, Stage::Overridden) if self.log.site.is_none() => {
                return Err("it was not armed by `launch`, so it is left to its pilot".into());
            }
            (Launch, _) => return Err("it is not on the ground".into()),
            (Resume, Stage::Grounded) => {
                return Err("it is on the ground, and only `launch` arms it".into());
            }
            (_, Stage::Grounded) => {}
            (Hold | Resume | Withdraw, _) if self.log.is_drained => {
                return Err("its battery is low".into());
            }
            (Resume, Stage::Overridden | Stage::Landing) => self.take_back(order, senses)?,
            (_, Stage::Overridden) => {
                return Err(format!(
                    "{}; a `resume` that names it takes it back",
                    self.holder(senses)
                ));
            }
            (Land, Stage::Landing) if is_landing_here => {}
            (Return, Stage::Landing) if !is_landing_here || self.is_near_home(senses) => {}
            (Withdraw, Stage::Landing) => {}
            (_, Stage::Landing) => {
                return Err(
                    "its autopilot is bringing it down; a `resume` that names it takes it back"
                        .into(),
                );
            }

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
        if order.incarnation == self.incarnation && written(order) < self.overridden_at {
            return Err(format!(
                "{}, which the base did not know when the order was given",
                self.holder(senses)
            ));
        }
        match senses.state {
            None => Err("its telemetry is stale".into()),
            Some(state) if state.position.z < self.ground() + CLEARANCE => {
                Err("it is too near the ground".into())
            }
            Some(_) if self.is_battery_low(senses) => Err("its battery is low".into()),
            Some(_) => self.engage(order, senses),
        }
    }

    /// Starts to ask for the mode that follows setpoints. Nothing else ever does.
    fn engage(&mut self, order: Order, senses: &Senses) -> Result<(), String> {
        if order.incarnation != self.incarnation {
            return Err("its agent has restarted since the order was given; give it again".into());
        }
        let age = senses.now - written(order);
        if age > SHELF_LIFE {
            return Err(format!("the order took {age:.0} s to reach it; give it again"));
        }
        let from = senses.mode().ok_or("its telemetry is stale")?.clone();
        let wait = if senses.needs_setpoints_first() { SETPOINTS_FIRST } else { 0.0 };
        let asking = Asking::new(Command::Steer, senses.now + wait);
        self.stage = Stage::Engaging { asking, from, is_launch: order.kind == OrderKind::Launch };
        Ok(())
    }

    fn holder(&self, senses: &Senses) -> String {
        let mode = senses.mode().map(|mode| format!(", in {}", mode.name)).unwrap_or_default();
        let holder = if matches!(self.stage, Stage::Landing) {
            "its autopilot"
        } else {
            "the pilot or a failsafe"
        };
        format!("{holder} has it{mode}")
    }
}

/// When the agent wrote the latest report that the order's giver had, by this host's clock.
fn written(order: Order) -> f64 {
    order.uptime as f64 / 1e3
}
