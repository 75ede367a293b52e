//! What a robot makes of an operator's order.

use gcaa_core::HostTime;
use gcaa_core::allocation::{figure, name_of};
use gcaa_core::mission::{Answer, Order, OrderKind};

use super::{LOG_TARGET, OnRobot, Port};
use crate::member::check_fresh;

impl OnRobot {
    /// Only a launched robot is ever given a goal. `land` undoes a launch.
    pub(super) fn is_launched(&self) -> bool {
        self.log.standing.is_some_and(|kind| kind != OrderKind::Land)
    }

    /// An order that is no newer than the last is ignored.
    pub(super) fn obey(&mut self, order: Order, port: &Port, now: HostTime) {
        if order.number <= self.log.answer.number {
            return;
        }
        let (outcome, name) = (self.carry_out(order, port, now), name_of(order.kind));
        match &outcome {
            Ok(()) => tracing::info!(target: LOG_TARGET, "obeying the order to {name}"),
            Err(cause) => {
                tracing::warn!(target: LOG_TARGET, "refusing the order to {name}: {cause}")
            }
        }
        self.log.answer = Answer { number: order.number, refusal: outcome.err() };
    }

    /// Says why it could not be launched now.
    pub(super) fn readiness(&self, port: &Port) -> Result<(), String> {
        self.member.dismissal.map_or(Ok(()), |it| Err(it.cause()))?;
        port.readiness()?;
        if self.is_launched() {
            return Ok(());
        }
        let distance = (self.position - self.member.briefing.spec.start.position).norm();
        if self.log.site.is_none() && distance > self.settings.start_tolerance {
            let [distance, x, y] = [distance, self.position.x, self.position.y].map(figure);
            return Err(format!(
                "it is {distance} m from where the scenario puts it, at x = {x}, y = {y}"
            ));
        }
        Ok(())
    }

    fn carry_out(&mut self, order: Order, port: &Port, now: HostTime) -> Result<(), String> {
        use OrderKind::{Hold, Launch, Resume, Return, Withdraw};
        match (order.kind, self.log.standing) {
            (Launch, Some(Hold | Withdraw)) => {
                return Err("it was told to stay where it is; `resume` lets it go on".into());
            }
            (Launch, _) => {
                self.readiness(port)?;
                check_fresh(order, self.member.briefing.incarnation, now)?;
                self.log.site.get_or_insert(self.position);
            }
            (Resume | Return, _) if !self.is_launched() && self.log.site.is_some() => {
                return Err("it was told to `land`, and only `launch` sets it going".into());
            }
            (Resume, _) if !self.is_launched() => {
                return Err("it has not been launched, and only `launch` sets it going".into());
            }
            _ if !self.is_launched() => return Ok(()),
            (Resume, _)
                if self.log.is_drained && port.battery() <= Some(self.settings.low_battery) =>
            {
                return Err("its battery is low".into());
            }
            _ => {}
        }
        // Whoever sends it on its way may have cleared that.
        if matches!(order.kind, Launch | Resume | Return) {
            self.setbacks.forget();
            self.log.is_drained &= order.kind == Return;
        }
        self.log.standing = Some(order.kind);
        Ok(())
    }
}
