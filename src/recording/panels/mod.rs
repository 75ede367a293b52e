//! A mission in Foxglove's own schemas, for its 3-D and map panels.
//!
//! After a seek Foxglove has only the latest message of each topic, so every message is a whole picture.

mod map;
mod scene;

use std::hash::{Hash, Hasher};

use foxglove::messages::{Color, Timestamp};
use foxglove::{Encode, Schema};
use map::Map;
use rustc_hash::FxHasher;
use scene::Scene;

use crate::airspace::ZoneKind;
use crate::allocation::{TaskAllocation, TaskStatus};
use crate::mission::{Mission, reached};
use crate::palette::{self, Rgb};
use crate::world::Snapshot;

const PATH_POINTS: usize = 12;

/// The map's routes are text, and large. This many seconds of flight hardly show on a map.
const MAP_ROUTES_INTERVAL: f64 = 1.0;

pub(super) struct Panels {
    scene: Scene,
    /// For a mission that has an origin.
    map: Option<Map>,
    /// Checksums of what was last drawn.
    tasks: Option<u64>,
    zones: u64,
    map_routes_due: f64,
}

pub(super) struct Picture {
    pub topic: &'static str,
    pub schema: fn() -> Option<Schema>,
    pub data: Vec<u8>,
}

impl Picture {
    fn new<Message: Encode + prost::Message>(topic: &'static str, message: Message) -> Self {
        Self { topic, schema: Message::get_schema, data: message.encode_to_vec() }
    }
}

impl Panels {
    pub fn new(mission: &Mission) -> Self {
        let (scene, map) = (Scene::new(mission), mission.world.origin.map(Map));
        Self { scene, map, tasks: None, zones: 0, map_routes_due: 0.0 }
    }

    /// Those that have changed since the last step.
    pub fn draw(&mut self, snapshot: &Snapshot) -> Vec<Picture> {
        let Snapshot { allocation, airspace, .. } = snapshot;
        let (agents, tasks, time) = (&allocation.agents, &allocation.tasks, allocation.time());
        let (scene, map, now) =
            (&self.scene, self.map.as_ref(), Timestamp::saturating_from_epoch_secs_f64(time));
        let paths = snapshot.planned_paths(PATH_POINTS);

        let mut pictures =
            Vec::from_iter(scene::frames(now, agents).map(|it| Picture::new("/tf", it)));
        pictures.push(Picture::new("/scene/vehicles", scene.vehicles(now, agents)));
        pictures.push(Picture::new("/scene/routes", scene.routes(now, &paths)));
        pictures.extend(map.map(|_| Picture::new("/map/vehicles", map::vehicles(now, agents))));
        if reached(time, self.map_routes_due) || allocation.is_final() {
            self.map_routes_due = time + MAP_ROUTES_INTERVAL;
            pictures.extend(map.map(|map| Picture::new("/map/routes", map.routes(agents, &paths))));
        }
        if self.tasks.replace(checksum(tasks)) != self.tasks {
            pictures.push(Picture::new("/scene/tasks", scene.tasks(now, tasks)));
            pictures.extend(map.map(|map| Picture::new("/map/tasks", map.tasks(tasks))));
        }
        if std::mem::replace(&mut self.zones, airspace.checksum()) != self.zones {
            pictures.push(Picture::new("/scene/zones", scene.zones(now, airspace)));
            pictures.extend(map.map(|map| Picture::new("/map/zones", map.zones(airspace))));
        }
        pictures
    }
}

fn checksum(tasks: &[TaskAllocation]) -> u64 {
    let mut hasher = FxHasher::default();
    for task in tasks {
        let position = task.position.map(|at| at.map(f64::to_bits));
        (&task.id, &task.agents, task.status as u8, position).hash(&mut hasher);
    }
    hasher.finish()
}

/// As on the page.
fn task_colour(status: TaskStatus) -> Rgb {
    match status {
        TaskStatus::Open => palette::SKY,
        TaskStatus::Assigned => palette::ORANGE,
        TaskStatus::Committed => palette::PURPLE,
        TaskStatus::Completed => palette::GREEN,
        TaskStatus::Expired => palette::RED,
        TaskStatus::Cancelled => palette::GREY,
    }
}

fn zone_colour(kind: ZoneKind) -> Rgb {
    match kind {
        ZoneKind::KeepOut => palette::RED,
        ZoneKind::KeepIn => palette::GREEN,
    }
}

fn color(colour: Rgb, opacity: f64) -> Option<Color> {
    let [r, g, b] = colour.map(|part| f64::from(part) / 255.0);
    Some(Color { r, g, b, a: opacity })
}
