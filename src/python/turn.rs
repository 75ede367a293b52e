//! What a user's strategy may know in one round. `view.py` gives it its public form.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use anyhow::Result;
use gcaa_core::Error;
use gcaa_core::allocation::name_of;
use gcaa_core::mission::{AgentNo, Station, StopKind, Task, TaskNo};
use gcaa_core::motion::{Offer, Stop};
use gcaa_core::strategy::custom::{self, Price, Sight, Situation};
use gcaa_core::work_report::parsed_data;
use gcaa_scenario::ZoneEntry;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use serde_json::json;

use crate::errors::guarded;

#[pyclass(frozen, module = "gcaa_swarm._native")]
pub(crate) struct Turn {
    turn: custom::Turn,
    numbers: OnceLock<HashMap<String, TaskNo>>,
}

/// The task, its reward, the chance, the cost, and the most agents that it takes.
type PyOffer = (String, f64, f64, f64, Option<u32>);

/// The kind, the id, the start and the end.
type PyStop = (&'static str, String, f64, f64);

/// The cost, the reward, the distance, the end and the stops.
type PyPrice = (f64, f64, f64, f64, Vec<PyStop>);

/// The sender, the auction, the round, the bytes, and whether they are JSON.
type PyMessage<'py> = (AgentNo, u64, u32, Bound<'py, PyBytes>, bool);

impl From<custom::Turn> for Turn {
    fn from(turn: custom::Turn) -> Self {
        Self { turn, numbers: OnceLock::new() }
    }
}

#[pymethods]
impl Turn {
    fn stage(&self) -> (u64, u32) {
        (self.turn.auction, self.turn.round)
    }

    fn neighbours(&self) -> Vec<AgentNo> {
        self.turn.neighbours.clone()
    }

    fn messages<'py>(&self, py: Python<'py>) -> Vec<PyMessage<'py>> {
        let message = |it: &custom::Received| {
            (
                it.sender,
                it.auction,
                it.round,
                PyBytes::new(py, &it.content.data),
                it.content.is_json,
            )
        };
        self.turn.messages.iter().map(message).collect()
    }

    fn time(&self) -> f64 {
        self.situation().map_or(0.0, |situation| situation.now)
    }

    fn route(&self) -> Vec<String> {
        let route = self.situation().map(Situation::route).unwrap_or_default();
        route.into_iter().filter_map(|no| self.id(no)).collect()
    }

    fn committed(&self) -> Option<PyOffer> {
        self.offer(&self.situation().ok()?.committed()?)
    }

    fn offers(&self) -> PyResult<Vec<PyOffer>> {
        guarded(|| {
            let offers = match &self.turn.sight {
                Sight::Vehicle(situation) => situation.offers(),
                Sight::Matrix(row) => row.iter().copied().filter(|it| it.alone() > 0.0).collect(),
            };
            Ok(offers.iter().filter_map(|offer| self.offer(offer)).collect())
        })
    }

    /// Returns the route by its tasks' numbers, and the reason if it is refused.
    fn check(&self, route: Vec<String>) -> PyResult<(Vec<TaskNo>, Option<String>)> {
        let checked = || {
            let route = self.numbered(&route)?;
            self.situation().map_or(Ok(()), |situation| situation.check(&route)).map(|()| route)
        };
        guarded(|| {
            Ok(checked().map_or_else(|cause| (Vec::new(), Some(cause)), |route| (route, None)))
        })
    }

    /// Returns either the price or the reason why there is none.
    fn price(&self, route: Vec<String>) -> PyResult<(Option<PyPrice>, Option<String>)> {
        let priced = || {
            let route = self.numbered(&route)?;
            match &self.turn.sight {
                Sight::Vehicle(situation) => {
                    let Price { cost, reward, distance, end, stops } = situation.price(&route)?;
                    let stops =
                        stops.iter().filter_map(|stop| self.stop(stop, &situation.rules.stations));
                    Ok((cost, reward, distance, end, stops.collect()))
                }
                Sight::Matrix(row) => {
                    let offer = row.iter().find(|offer| route.contains(&offer.task));
                    let (cost, reward) =
                        offer.map_or((0.0, 0.0), |it| (it.cost, it.reward * it.success));
                    Ok((cost, reward, 0.0, 0.0, Vec::new()))
                }
            }
        };
        guarded(|| {
            Ok(priced().map_or_else(|cause| (None, Some(cause)), |price| (Some(price), None)))
        })
    }

    /// The position, the velocity, and the charge if there is a battery.
    fn state(&self) -> PyResult<([f64; 3], [f64; 3], Option<f64>)> {
        guarded(|| {
            let Situation { spec, state, stores, .. } = self.situation()?;
            Ok((state.position.into(), state.velocity.into(), spec.battery.map(|_| stores.charge)))
        })
    }

    /// The vehicle and the mission's rules, as JSON.
    fn rules(&self) -> PyResult<String> {
        guarded(|| {
            let situation @ Situation { spec, rules, .. } = self.situation()?;
            let stations = rules.stations.iter().map(|it| (it.id.clone(), json!(it.position)));
            let zones = rules.airspace.zones().iter().map(|zone| ZoneEntry::from(&**zone));
            let vehicle = json!({
                "capabilities": spec.capabilities,
                "max_speed": spec.limits.speed,
                "max_acceleration": spec.limits.acceleration,
                "capacity": spec.capacity,
                "battery_capacity": spec.battery.map(|it| it.capacity),
                "battery_reserve": spec.battery.map(|it| it.reserve),
                "home": spec.home.map(|it| it.position),
            });
            let all = json!({
                "vehicle": vehicle,
                "objective": rules.objective,
                "reuse_agents": rules.reuse_agents,
                "duty": name_of(situation.duty()),
                "stations": serde_json::Map::from_iter(stations),
                "zones": Vec::from_iter(zones),
            });
            Ok(all.to_string())
        })
    }

    fn has_same_tasks(&self, other: &Self) -> bool {
        let both = self.situation().ok().zip(other.situation().ok());
        both.is_some_and(|(own, other)| Arc::ptr_eq(&own.tasks, &other.tasks))
    }

    /// The tasks as JSON, with the agents by their numbers.
    fn tasks(&self) -> PyResult<String> {
        guarded(|| {
            let Situation { spec, tasks, .. } = self.situation()?;
            let task = |task: &Arc<Task>| {
                json!({
                    "id": task.id,
                    "position": task.position,
                    "reward": task.reward,
                    "success": spec.chance_at(task),
                    "earliest": task.earliest,
                    "deadline": task.has_deadline().then_some(task.deadline),
                    "service_time": task.dwell(),
                    "max_agents": seats(task.seats()),
                    "requires": task.requires,
                    "priority": task.priority,
                    "load": task.load,
                    "pickup": task.pickup.map(|it| it.position),
                    "pickup_earliest": task.pickup.map(|it| it.earliest),
                    "pickup_deadline": task.pickup.map(|it| it.deadline).filter(|&it| it < task.arrival()),
                    "action": task.terms.action,
                    "data": parsed_data(task.terms.data.as_deref()),
                    "aboard": task.carrier(),
                    "done_by": Vec::from_iter(task.done_by.iter().map(|done| done.agent)),
                })
            };
            Ok(serde_json::Value::from_iter(tasks.all().iter().map(task)).to_string())
        })
    }
}

impl Turn {
    fn situation(&self) -> Result<&Situation, Error> {
        match &self.turn.sight {
            Sight::Vehicle(situation) => Ok(situation),
            Sight::Matrix(_) => Err(Error::new(
                "a cost matrix has no vehicles, places or times; use view.offers, or a scenario",
            )),
        }
    }

    fn id(&self, no: TaskNo) -> Option<String> {
        match &self.turn.sight {
            Sight::Vehicle(situation) => situation.tasks.get(no).map(|task| task.id.clone()),
            Sight::Matrix(_) => Some(gcaa_sim::matrix_task_id(no as usize)),
        }
    }

    fn numbered(&self, route: &[String]) -> Result<Vec<TaskNo>, String> {
        let numbers = self.numbers.get_or_init(|| match &self.turn.sight {
            Sight::Vehicle(it) => {
                it.tasks.all().iter().map(|task| (task.id.clone(), task.no)).collect()
            }
            Sight::Matrix(row) => {
                row.iter().filter_map(|it| Some((self.id(it.task)?, it.task))).collect()
            }
        });
        let is_matrix = matches!(self.turn.sight, Sight::Matrix(_));
        if is_matrix && route.len() > 1 {
            return Err("on a cost matrix an agent takes one task at most".into());
        }
        let why = if is_matrix {
            "it is forbidden to the agent, or does not exist"
        } else {
            "it is over, has not appeared, is waiting for another, or does not exist"
        };
        let number =
            |id| numbers.get(id).copied().ok_or_else(|| format!("task {id:?} is not open: {why}"));
        route.iter().map(number).collect()
    }

    fn offer(
        &self,
        &Offer { task, seats: most, reward, success, cost }: &Offer,
    ) -> Option<PyOffer> {
        Some((self.id(task)?, reward, success, cost, seats(most)))
    }

    fn stop(&self, stop: &Stop, stations: &[Station]) -> Option<PyStop> {
        let (kind, id) = match stop.kind {
            StopKind::Station(no) => ("station", Station::id_of(no, stations).into()),
            StopKind::Pickup(no) => ("pickup", self.id(no)?),
            kind => ("task", self.id(kind.task()?)?),
        };
        Some((kind, id, stop.start, stop.end))
    }
}

fn seats(most: u32) -> Option<u32> {
    (most != u32::MAX).then_some(most)
}
