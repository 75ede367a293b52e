//! What a flight makes of an operator's order.

use gcaa_core::allocation::name_of;
use gcaa_core::mission::{Answer, Order, OrderKind};
use gcaa_core::vehicle_report::CLEARANCE;

use super::request::Request;
use super::{Flight, Snapshot, Stage};
use crate::member::{check_fresh, issued_at};
use crate::vehicle::{Command, FlightMode};

/// Users' log filters match this name.
const LOG_TARGET: &str = "gcaa::field::flight::orders";

/// PX4 wants setpoints for this many seconds before it is asked to follow them.
const SETPOINT_LEAD_TIME: f64 = 1.0;

impl Flight {
    /// An order that is no newer than the last is ignored. Only a launch depends on `readiness`.
    pub fn obey(&mut self, order: Order, readiness: &Result<(), String>, snapshot: &Snapshot) {
        let last = self.log.answer.number.max(self.unanswered.map_or(0, |it| it.number));
        // It waits while there is no telling what the vehicle is about to do.
        let must_wait =
            matches!(self.stage, Stage::Silent { .. } | Stage::Arming(_) | Stage::HandingOver(_));
        if order.number <= last || must_wait || self.is_stopping {
            return;
        }
        // A newer order calls off a launch or a take-over that is under way.
        if self.unanswered.is_some() {
            self.fail("a newer order has replaced it".into());
        }
        self.unanswered = Some(order);
        match self.carry_out(order, readiness, snapshot) {
            Ok(()) if matches!(self.stage, Stage::EnteringGuided { .. }) => {}
            outcome => self.answer(outcome),
        }
    }

    pub(super) fn answer(&mut self, outcome: Result<(), String>) {
        let Some(Order { number, kind, .. }) = self.unanswered.take() else { return };
        match &outcome {
            Ok(()) => {
                tracing::info!(target: LOG_TARGET, "obeying the order to {}", name_of(kind));
                self.log.standing = Some(kind);
                if self.stage == Stage::Flying {
                    self.forget_way_out();
                }
            }
            Err(cause) => {
                tracing::warn!(target: LOG_TARGET, "refusing the order to {}: {cause}", name_of(kind))
            }
        }
        self.log.answer = Answer { number, refusal: outcome.err() };
    }

    pub(super) fn is_launching(&self) -> bool {
        matches!(self.stage, Stage::EnteringGuided { is_launch: true, .. } | Stage::Arming(_))
    }

    fn carry_out(
        &mut self,
        order: Order,
        readiness: &Result<(), String>,
        snapshot: &Snapshot,
    ) -> Result<(), String> {
        use OrderKind::{Hold, Land, Launch, Resume, Return, Withdraw};
        let is_landing_here = snapshot.is_in(FlightMode::Land);
        match (order.kind, &self.stage) {
            (Launch, Stage::Grounded) => {
                readiness.clone()?;
                self.enter_guided(order, snapshot)?;
                self.log.first_site = self.log.station.map(|_| self.first_site());
                self.log.site = snapshot.state.map(|state| state.position);
                self.log.home_at = None;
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
            (Hold | Withdraw, Stage::Flying) if self.log.station.is_some() => {
                return Err("it must land for its battery or its cargo".into());
            }
            (Resume, Stage::Overridden | Stage::Landing) => {
                self.take_back(order, snapshot)?;
                self.log.station = None;
            }
            (Resume, _) => self.check_failsafes(snapshot)?,
            (_, Stage::Overridden) => {
                return Err(format!(
                    "{}; a `resume` that names it takes it back",
                    self.who_has_control(snapshot)
                ));
            }
            (Land, Stage::Landing) if is_landing_here => {}
            (Return, Stage::Landing) if !is_landing_here || self.is_over_pad => {}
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
    fn take_back(&mut self, order: Order, snapshot: &Snapshot) -> Result<(), String> {
        if !order.is_named {
            return Err(format!(
                "{}; only a `resume` that names it takes it back",
                self.who_has_control(snapshot)
            ));
        }
        if order.incarnation == self.incarnation && issued_at(order) < self.overridden_at {
            return Err(format!(
                "{}, which the base did not know when the order was given",
                self.who_has_control(snapshot)
            ));
        }
        match snapshot.state {
            None => Err("its telemetry is stale".into()),
            Some(state) if state.position.z < self.ground(state.position) + CLEARANCE => {
                Err("it is too near the ground".into())
            }
            Some(_) => {
                self.check_failsafes(snapshot)?;
                self.enter_guided(order, snapshot)
            }
        }
    }

    /// A failsafe fires once, so nothing would save a vehicle that was taken out of it.
    pub(super) fn check_failsafes(&self, snapshot: &Snapshot) -> Result<(), String> {
        self.battery_trouble(snapshot).or_else(|| snapshot.failsafe()).map_or(Ok(()), Err)
    }

    /// Starts to ask for guided mode. Nothing else ever does.
    fn enter_guided(&mut self, order: Order, snapshot: &Snapshot) -> Result<(), String> {
        check_fresh(order, self.incarnation, snapshot.now)?;
        let from = snapshot.mode().ok_or("its telemetry is stale")?.kind;
        let wait = if snapshot.needs_setpoints_first() { SETPOINT_LEAD_TIME } else { 0.0 };
        let request = Request::new(Command::EnterGuided, snapshot.now + wait);
        self.stage =
            Stage::EnteringGuided { request, from, is_launch: order.kind == OrderKind::Launch };
        Ok(())
    }

    fn who_has_control(&self, snapshot: &Snapshot) -> String {
        let mode = snapshot.mode().map(|mode| format!(", in {}", mode.name)).unwrap_or_default();
        let controller = if matches!(self.stage, Stage::Landing) {
            "its autopilot"
        } else {
            "the pilot or a failsafe"
        };
        format!("{controller} has it{mode}")
    }
}
