//! A mission in Foxglove's own schemas, for its 3-D and map panels.
//!
//! After a seek Foxglove has only the latest message of each topic, so every message is a whole picture.

mod map;
mod scene;

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use foxglove::messages::{Color, Timestamp};
use foxglove::{Encode, Schema};
use gcaa_core::airspace::ZoneKind;
use gcaa_core::allocation::{AgentAllocation, TaskAllocation, TaskStatus};
use gcaa_core::mission::Mission;
use gcaa_sim::world::Snapshot;
use map::Map;
use rustc_hash::FxHasher;
use scene::Scene;

use crate::palette::{self, Rgb};

const PATH_POINTS: usize = 12;

/// With more vehicles or tasks than this, their names would hide the picture, and their topics swell the file.
const MAX_NAMED: usize = 200;

pub(super) struct Panels {
    mission: Arc<Mission>,
    scene: Scene,
    /// Only a mission with an origin has a map.
    map: Option<Map>,
    /// These are the checksums of what was last drawn.
    tasks: Option<u64>,
    routes: Option<u64>,
    zones: u64,
}

pub(super) struct Update {
    pub topic: String,
    pub schema: fn() -> Option<Schema>,
    pub data: Vec<u8>,
}

impl Update {
    fn new<Message: Encode + prost::Message>(topic: &str, message: Message) -> Self {
        Self { topic: topic.into(), schema: Message::get_schema, data: message.encode_to_vec() }
    }
}

impl Panels {
    pub fn new(mission: &Arc<Mission>) -> Self {
        let scene = Scene::sized_for(mission, &[]);
        let map = mission.world.origin.map(Map);
        Self { mission: Arc::clone(mission), scene, map, tasks: None, routes: None, zones: 0 }
    }

    /// Returns the messages whose content has changed since the last step.
    pub fn draw(&mut self, snapshot: &Snapshot) -> Vec<Update> {
        let Snapshot { allocation, airspace, .. } = snapshot;
        let airspace = &airspace.standing_at(allocation.time());
        let agents = &allocation.agents;
        let tasks = &allocation.tasks;
        let now = Timestamp::saturating_from_epoch_secs_f64(allocation.time());
        let paths = snapshot.planned_paths(PATH_POINTS);
        let is_first = self.tasks.is_none();
        let has_new_tasks = self.tasks.replace(checksum_of_tasks(tasks)) != self.tasks;
        let has_new_routes = self.routes.replace(checksum_of_routes(agents)) != self.routes;
        let has_new_zones = std::mem::replace(&mut self.zones, airspace.checksum()) != self.zones;
        let is_resized = has_new_tasks
            && std::mem::replace(&mut self.scene, Scene::sized_for(&self.mission, tasks))
                != self.scene;

        let scene = &self.scene;
        let mut updates =
            Vec::from_iter(scene::frames(now, agents).map(|it| Update::new("/tf", it)));
        updates.push(Update::new("/scene/vehicles", scene.vehicles(now, agents)));
        updates.push(Update::new("/scene/routes", scene.routes(now, &paths)));
        if has_new_tasks {
            updates.push(Update::new("/scene/tasks", scene.tasks(now, tasks)));
        }
        let stations = &allocation.stations;
        if !stations.is_empty() && (is_first || is_resized) {
            updates.push(Update::new("/scene/stations", scene.stations(now, stations)));
        }
        if has_new_zones || (is_resized && !airspace.zones().is_empty()) {
            updates.push(Update::new("/scene/zones", scene.zones(now, airspace)));
        }

        // A map panel may draw every GeoJSON message at once, so there are as few as can be.
        let Some(map) = &self.map else { return updates };
        for (no, agent) in agents.iter().enumerate().take(MAX_NAMED) {
            let topic = format!("/map/vehicles/{}", agent.id);
            updates.push(Update::new(&topic, map.fix(now, no, agent)));
        }
        if has_new_routes || has_new_zones {
            updates.push(Update::new("/map/routes", map.routes(agents, &paths)));
        }
        updates.extend(has_new_tasks.then(|| Update::new("/map/tasks", map.tasks(tasks))));
        if is_first && !stations.is_empty() {
            updates.push(Update::new("/map/stations", map.stations(stations)));
        }
        updates.extend(has_new_zones.then(|| Update::new("/map/zones", map.zones(airspace))));
        updates
    }
}

fn checksum_of_tasks(tasks: &[TaskAllocation]) -> u64 {
    let mut hasher = FxHasher::default();
    for task in tasks {
        let position = task.position.map(|at| at.map(f64::to_bits));
        (&task.id, &task.agents, task.status as u8, position, &task.aboard).hash(&mut hasher);
    }
    hasher.finish()
}

/// The checksum stays the same while the agents fly what they planned.
fn checksum_of_routes(agents: &[AgentAllocation]) -> u64 {
    let mut hasher = FxHasher::default();
    for AgentAllocation { route, home, order, .. } in agents {
        let is_bound_for_home = home.is_some_and(|home| home.arrival.is_some());
        let order = order.as_ref().map(|order| (order.number, order.state as u8));
        (route.len(), is_bound_for_home, order).hash(&mut hasher);
        for stop in route {
            (stop.id(), stop.kind as u8).hash(&mut hasher);
        }
    }
    hasher.finish()
}

/// The colours are those of the live page, except for an open task.
fn task_colour(status: TaskStatus) -> Rgb {
    match status {
        TaskStatus::Open => palette::SKY,
        TaskStatus::Assigned => palette::ORANGE,
        TaskStatus::Committed => palette::PURPLE,
        TaskStatus::Completed => palette::GREEN,
        TaskStatus::Expired | TaskStatus::Failed => palette::RED,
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
