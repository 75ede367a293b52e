//! The 3-D panel's messages, in the mission's own frame.

use foxglove::messages::line_primitive::Type as LineType;
use foxglove::messages::{
    CubePrimitive, FrameTransform, FrameTransforms, LinePrimitive, Point3, Pose, Quaternion,
    SceneEntity, SceneUpdate, SpherePrimitive, TextPrimitive, Timestamp, TriangleListPrimitive,
    Vector3,
};
use gcaa_core::airspace::{Airspace, Shape};
use gcaa_core::allocation::{AgentAllocation, AgentStatus, TaskAllocation, TaskStatus, figure};
use gcaa_core::mission::{Mission, Station, Vec3};
use geo::Coord;

use super::{MAX_NAMED, color, task_colour, zone_colour};
use crate::palette::{self, Rgb};

const FRAME: &str = "world";
const UPRIGHT: Option<Quaternion> = Some(Quaternion { x: 0.0, y: 0.0, z: 0.0, w: 1.0 });

/// A marker is this share of the mission's breadth, which may be one metre or ten kilometres.
const MARKER_SHARE: f64 = 1.0 / 70.0;
const LINE_PIXELS: f64 = 2.0;
const TEXT_PIXELS: f64 = 13.0;

#[derive(PartialEq)]
pub(super) struct Scene {
    marker: f64,
    /// A zone that has no floor or ceiling is drawn between these heights.
    heights: (f64, f64),
}

impl Scene {
    /// Tasks that are added in flight may lie far beyond the scenario's.
    pub fn sized_for(mission: &Mission, tasks: &[TaskAllocation]) -> Self {
        let starts = mission.agents.iter().map(|agent| agent.start.position);
        let places = starts.chain(mission.tasks.iter().map(|task| task.position));
        let (low, high) = places
            .chain(tasks.iter().filter_map(|task| task.position.map(Vec3::from)))
            .map(|at| (at, at))
            .reduce(|a, b| (a.0.inf(&b.0), a.1.sup(&b.1)))
            .unwrap_or_default();
        let breadth = Some((high - low).max()).filter(|&it| it > 0.0).unwrap_or(1.0);
        let crowding = (mission.agents.len().max(mission.tasks.len()) as f64 / 100.0).sqrt();
        let marker = MARKER_SHARE * breadth / crowding.max(1.0);
        // Vehicles that keep apart must not seem to touch.
        let marker =
            mission.world.separation.map_or(marker, |separation| marker.min(0.8 * separation));
        Self { marker, heights: (low.z, high.z + 3.0 * MARKER_SHARE * breadth) }
    }

    pub fn vehicles(&self, now: Timestamp, agents: &[AgentAllocation]) -> SceneUpdate {
        let mut entity = SceneEntity::default();
        for (no, agent) in agents.iter().enumerate() {
            let at = agent.position.unwrap_or_default().into();
            let colour = palette::numbered(no);
            let is_away = matches!(
                agent.status,
                AgentStatus::Missing | AgentStatus::Expected | AgentStatus::Removed
            );
            let opacity = if is_away { 0.3 } else { 1.0 };
            let size = vector(Vec3::repeat(self.marker));
            let color = color(colour, opacity);
            entity.spheres.push(SpherePrimitive { pose: pose(at), size, color });
            let label = || text(at + 1.5 * self.marker * Vec3::z(), &caption(agent), colour);
            entity.texts.extend((agents.len() <= MAX_NAMED).then(label));
        }
        update(now, "vehicles", entity)
    }

    pub fn routes(&self, now: Timestamp, paths: &[Vec<Vec3>]) -> SceneUpdate {
        let ahead = paths.iter().enumerate().filter(|(_, path)| path.len() > 1);
        let lines = ahead.map(|(no, path)| line(LineType::LineStrip, path, palette::numbered(no)));
        update(now, "routes", SceneEntity { lines: lines.collect(), ..Default::default() })
    }

    pub fn tasks(&self, now: Timestamp, tasks: &[TaskAllocation]) -> SceneUpdate {
        let mut entity = SceneEntity::default();
        for task in tasks {
            let at = Vec3::from(task.position.unwrap_or_default());
            let size = vector(Vec3::repeat(1.2 * self.marker));
            let colour = task_colour(task.status);
            entity.cubes.push(CubePrimitive { pose: pose(at), size, color: color(colour, 0.6) });
            let label = || text(at - 1.5 * self.marker * Vec3::z(), &task.id, colour);
            entity.texts.extend((tasks.len() <= MAX_NAMED).then(label));
            let is_waiting = task.aboard.is_none() && task.status != TaskStatus::Completed;
            if let Some(pickup) = task.pickup.filter(|_| is_waiting) {
                let size = vector(Vec3::repeat(0.6 * self.marker));
                entity.cubes.push(CubePrimitive {
                    pose: pose(pickup.into()),
                    size,
                    color: color(colour, 0.6),
                });
            }
            if let Some(loiter) = task.loiter {
                let circle = Shape::Circle { centre: (at.x, at.y).into(), radius: loiter.radius };
                let ring = raised(&circle.rings()[0], at.z);
                entity.lines.push(line(LineType::LineLoop, &ring, colour));
            }
        }
        update(now, "tasks", entity)
    }

    pub fn stations(&self, now: Timestamp, stations: &[Station]) -> SceneUpdate {
        let mut entity = SceneEntity::default();
        for Station { id, position, .. } in stations {
            let size = vector(self.marker * Vec3::new(2.5, 2.5, 0.2));
            entity.cubes.push(CubePrimitive {
                pose: pose(*position),
                size,
                color: color(palette::GREY, 0.6),
            });
            entity.texts.push(text(position - 1.5 * self.marker * Vec3::z(), id, palette::GREY));
        }
        update(now, "stations", entity)
    }

    pub fn zones(&self, now: Timestamp, airspace: &Airspace) -> SceneUpdate {
        let mut entity = SceneEntity::default();
        for zone in airspace.zones() {
            let finite = |height: f64| height.is_finite().then_some(height);
            let floor =
                finite(zone.floor).unwrap_or(self.heights.0.min(zone.ceiling - self.marker));
            let ceiling = finite(zone.ceiling).unwrap_or(self.heights.1.max(floor + self.marker));
            let colour = zone_colour(zone.kind);
            let rings = zone.outline();
            for ring in &rings {
                let over =
                    |height| Vec::from_iter(ring.iter().map(|&it| zone.level.point(it, height)));
                let (bottom, top) = (over(floor), over(ceiling));
                entity.lines.extend([&bottom, &top].map(|it| line(LineType::LineLoop, it, colour)));
                entity.triangles.push(wall(&bottom, &top, colour));
            }
            let corner = rings.first().and_then(|ring| ring.first());
            entity
                .texts
                .extend(corner.map(|at| text(zone.level.point(*at, ceiling), &zone.id, colour)));
        }
        update(now, "zones", entity)
    }
}

/// Each vehicle has a frame, so that the camera can follow it.
pub(super) fn frames(now: Timestamp, agents: &[AgentAllocation]) -> Option<FrameTransforms> {
    let frame = |agent: &AgentAllocation| FrameTransform {
        timestamp: Some(now),
        parent_frame_id: FRAME.into(),
        child_frame_id: format!("vehicles/{}", agent.id),
        translation: vector(agent.position.unwrap_or_default().into()),
        rotation: UPRIGHT,
    };
    (agents.len() <= MAX_NAMED)
        .then(|| FrameTransforms { transforms: agents.iter().map(frame).collect() })
}

/// A vehicle's name, with its charge and its load.
fn caption(agent: &AgentAllocation) -> String {
    let charge = agent
        .battery
        .zip(agent.battery_capacity)
        .map(|(left, most)| format!(" {:.0}%", 100.0 * left / most));
    let load = agent.load.filter(|&load| load > 0.0).map(|load| format!(" load {}", figure(load)));
    [agent.id.clone()].into_iter().chain(charge).chain(load).collect()
}

/// An entity replaces the last of its id.
fn update(now: Timestamp, id: &str, shapes: SceneEntity) -> SceneUpdate {
    let entity =
        SceneEntity { timestamp: Some(now), frame_id: FRAME.into(), id: id.into(), ..shapes };
    SceneUpdate { deletions: Vec::new(), entities: vec![entity] }
}

fn line(kind: LineType, points: &[Vec3], colour: Rgb) -> LinePrimitive {
    LinePrimitive {
        r#type: kind.into(),
        pose: pose(Vec3::zeros()),
        thickness: LINE_PIXELS,
        scale_invariant: true,
        points: points.iter().map(point).collect(),
        color: color(colour, 1.0),
        ..Default::default()
    }
}

fn wall(bottom: &[Vec3], top: &[Vec3], colour: Rgb) -> TriangleListPrimitive {
    let count = bottom.len() as u32;
    let side = |corner: u32| {
        let next = (corner + 1) % count;
        [corner, next, count + next, corner, count + next, count + corner]
    };
    TriangleListPrimitive {
        pose: pose(Vec3::zeros()),
        points: bottom.iter().chain(top).map(point).collect(),
        color: color(colour, 0.2),
        indices: (0..count).flat_map(side).collect(),
        ..Default::default()
    }
}

fn text(at: Vec3, text: &str, colour: Rgb) -> TextPrimitive {
    TextPrimitive {
        pose: pose(at),
        billboard: true,
        font_size: TEXT_PIXELS,
        scale_invariant: true,
        color: color(colour, 1.0),
        text: text.into(),
    }
}

fn raised(ring: &[Coord], height: f64) -> Vec<Vec3> {
    ring.iter().map(|at| Vec3::new(at.x, at.y, height)).collect()
}

fn pose(at: Vec3) -> Option<Pose> {
    Some(Pose { position: vector(at), orientation: UPRIGHT })
}

fn vector(it: Vec3) -> Option<Vector3> {
    Some(Vector3 { x: it.x, y: it.y, z: it.z })
}

fn point(at: &Vec3) -> Point3 {
    Point3 { x: at.x, y: at.y, z: at.z }
}
