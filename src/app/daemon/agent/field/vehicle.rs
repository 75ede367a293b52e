//! What the driver needs of a kind of vehicle.

use anyhow::Result;
use gcaa_core::HostTime;
use gcaa_core::agent::{ActionResult, RunningAction, RunningPass};
use gcaa_field::vehicle::VehicleClock;
use gcaa_field::{Member, StartState};

/// The link to a vehicle. It outlives every mission, and each mission has its own `Onboard`.
pub(super) trait Vehicle {
    type Onboard: AsRef<Member> + AsMut<Member>;
    type Input;

    const IS_ROBOT: bool;

    fn start(&mut self, start: StartState, now: HostTime) -> Result<Self::Onboard>;

    fn clock(&self) -> &VehicleClock;

    /// It loses nothing if it is cancelled.
    async fn receive(&mut self) -> Option<Self::Input>;

    fn handle(&mut self, input: Self::Input, now: HostTime);

    /// It is called when the mission asks for it, and at least ten times a second.
    fn wake(&mut self, onboard: Option<&mut Self::Onboard>, now: HostTime);

    /// It is called after every input, to send what there is for the vehicle.
    fn flush(&mut self, onboard: Option<&mut Self::Onboard>, now: HostTime);

    /// The agent is about to exit. It drives on until [`Vehicle::is_halted`], and then lets go.
    fn begin_halt(onboard: &mut Self::Onboard);

    fn is_halted(_onboard: &Self::Onboard) -> bool {
        true
    }

    fn let_go(&mut self, _onboard: &Self::Onboard, _now: HostTime) {}

    /// Returns why the vehicle cannot do the action, if it cannot.
    fn begin_action(&mut self, action: &RunningAction, now: HostTime) -> Result<(), String>;

    fn cancel_action(&mut self);

    fn poll_action_result(&mut self) -> Option<ActionResult>;

    /// Acts along the pass that is being flown, if the agent has no program for that.
    fn follow_pass(&mut self, _pass: Option<RunningPass>, _is_acting: bool, _now: HostTime) {}
}
