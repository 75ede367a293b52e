//! What an agent can do, as the world tells it and as it tells its peers.

use super::{
    Abilities, Claim, Malformed, RobotAbilities, VerticalLimits, non_negative, number, positive,
    probability, some_vector, vector,
};
use crate::mission::{AgentSpec, Heights, Home, Limits, Robot, State, Success, Vec3};

impl From<&AgentSpec> for Abilities {
    fn from(spec: &AgentSpec) -> Self {
        let AgentSpec { success, capabilities, limits, home, heights, .. } = spec;
        let listed = success.by_task.iter().map(|&(task, success)| Claim { task, success });
        let (max_speed, max_acceleration) = limits.to_wire();
        Self {
            success: success.default,
            success_seed: success.seed,
            success_by_task: listed.collect(),
            capabilities: capabilities.clone(),
            max_speed,
            max_acceleration,
            return_to: home.and_then(|home| some_vector(home.position)),
            return_by: home.and_then(|home| home.by),
            vertical_limits: heights.map(|Heights { floor, climb, descent }| VerticalLimits {
                min_task_height: floor,
                max_climb_speed: climb,
                max_descent_speed: descent,
            }),
            robot: spec
                .robot
                .clone()
                .map(|Robot { ground, excluded }| RobotAbilities { ground, excluded }),
            battery: spec.battery.map(Into::into),
            capacity: spec.capacity,
            pads: spec.pads.iter().copied().filter_map(some_vector).collect(),
        }
    }
}

/// The caller sets its number. It has no id and no start, since an agent goes by its position fixes alone.
impl TryFrom<Abilities> for AgentSpec {
    type Error = Malformed;

    fn try_from(wire: Abilities) -> Result<Self, Malformed> {
        let chance = |listed: &Claim| Ok((listed.task, probability("success", listed.success)?));
        let heights = |limits: VerticalLimits| {
            Ok(Heights {
                floor: number("min_task_height", limits.min_task_height)?,
                climb: positive("max_climb_speed", limits.max_climb_speed)?,
                descent: positive("max_descent_speed", limits.max_descent_speed)?,
            })
        };
        let robot = |RobotAbilities { ground, mut excluded }| {
            excluded.sort_unstable();
            Ok(Robot { ground: number("ground", ground)?, excluded })
        };
        let mut by_task =
            wire.success_by_task.iter().map(chance).collect::<Result<Vec<_>, Malformed>>()?;
        by_task.sort_by_key(|&(task, _)| task);
        let by = wire.return_by.map(|by| non_negative("return_by", by)).transpose()?;
        let home =
            wire.return_to.map(|position| vector("return_to", Some(position))).transpose()?;
        let pads = wire.pads.into_iter().map(|pad| vector("pads", Some(pad)));
        Ok(Self {
            no: 0,
            id: String::new(),
            start: State::at_rest(Vec3::zeros()),
            appears_at: 0.0,
            success: Success {
                default: probability("success", wire.success)?,
                seed: wire.success_seed,
                by_task,
            },
            capabilities: wire.capabilities,
            limits: Limits::from_wire(wire.max_speed, wire.max_acceleration)?,
            home: home.map(|position| Home { position, by }),
            heights: wire.vertical_limits.map(heights).transpose()?,
            robot: wire.robot.map(robot).transpose()?,
            battery: wire.battery.map(TryInto::try_into).transpose()?,
            capacity: wire.capacity.map(|it| non_negative("capacity", it)).transpose()?,
            pads: pads.collect::<Result<_, _>>()?,
        })
    }
}

impl Limits {
    pub fn to_wire(self) -> (Option<f64>, Option<f64>) {
        let limit = |limit: f64| limit.is_finite().then_some(limit);
        (limit(self.speed), limit(self.acceleration))
    }

    pub fn from_wire(speed: Option<f64>, acceleration: Option<f64>) -> Result<Self, Malformed> {
        let limit = |field, limit: Option<f64>| limit.map(|it| positive(field, it)).transpose();
        Ok(Self::new(limit("max_speed", speed)?, limit("max_acceleration", acceleration)?))
    }
}
