//! Audits the charge and the cargo of a result, against the mission's JSON. It shares no code with what it checks.
//!
//! Where it cannot tell, it decides for the vehicle, so whatever it finds is a fault.

use std::collections::BTreeSet;

use serde_json::Value;

use super::witness::{Point, distance, list, point};

/// The times at which a witness looked, with each vehicle's position.
type Looks = [(f64, Vec<Point>)];

/// Energies may differ by this share of the capacity, and loads by this much.
const ENERGY_SLACK: f64 = 1e-3;
const LOAD_SLACK: f64 = 1e-6;

/// Looks are interpolated, so a stay may have begun this many sooner than it shows, and ended as many later.
const GRACE: usize = 10;

/// A change in the fleet's plan may bring a vehicle back to a station, but not for this many calls in a row.
const DITHERING: usize = 6;

/// With a separation, a vehicle's pad is within this many of them from its station.
const PAD_REACH: f64 = 15.0;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Loss {
    Flat(usize),
    /// It is said to have more charge than its flight can have left it.
    ChargeFromNowhere(usize),
    /// It left a station, and kept coming back to it with nothing done.
    Dithers(usize),
    Overloaded(usize),
    /// It delivered a parcel that it had not collected, or more stock than it can have had.
    CargoFromNowhere(usize, String),
    CollectedTwice(String),
    /// This task's parcel was collected, and nothing says where it is.
    Lost(String),
}

/// Without `looks`, each vehicle is taken to have flown straight between its stops, as fast as it may.
pub(super) fn audit(mission: &Value, result: &Value, looks: Option<&Looks>) -> Option<Loss> {
    let mut collected = BTreeSet::new();
    list(&mission["agents"]).iter().zip(list(&result["agents"])).enumerate().find_map(
        |(no, (agent, shown))| {
            let books = Books { mission, no, agent, shown, looks };
            books.charge().or_else(|| books.cargo(result, &mut collected))
        },
    )
}

struct Books<'a> {
    mission: &'a Value,
    no: usize,
    agent: &'a Value,
    shown: &'a Value,
    looks: Option<&'a Looks>,
}

/// A span of time in which a vehicle flew, or stood at these stations.
struct Spell<'a> {
    seconds: f64,
    length: f64,
    parked_at: Option<Vec<&'a Value>>,
}

impl<'a> Books<'a> {
    fn charge(&self) -> Option<Loss> {
        let battery = &self.agent["battery"];
        let capacity = battery["capacity"].as_f64().or(self.agent["endurance"].as_f64())?;
        let factor = 1.0 + number(&self.mission["faults"]["extra_drain"]);
        let per_second = if battery.is_null() { 1.0 } else { number(&battery["per_second"]) };
        let mut charge = battery["charge"].as_f64().unwrap_or(capacity);
        let is_same_station = |stops: &[Value]| {
            stops.iter().all(|it| it["kind"] == "station" && it["station"] == stops[0]["station"])
        };
        // The strategies that take one task at a time may change their minds at any auction.
        let plans_routes =
            ["tour", "cbba"].iter().any(|it| self.mission["auction"]["strategy"] == *it);
        if plans_routes && list(&self.shown["route"]).windows(DITHERING).any(is_same_station) {
            return Some(Loss::Dithers(self.no));
        }
        let mut stay = 0.0;
        for Spell { seconds, length, parked_at } in self.spells() {
            stay = if parked_at.is_some() { stay + seconds } else { 0.0 };
            match parked_at {
                None => {
                    charge -=
                        factor * (per_second * seconds + number(&battery["per_distance"]) * length)
                }
                Some(stations) => {
                    let is_swapped = |it: &&Value| {
                        it["swap_time"].as_f64().is_some_and(|time| stay + 1e-6 >= time)
                    };
                    let rate =
                        stations.iter().map(|it| number(&it["charge_rate"])).fold(0.0, f64::max);
                    charge = if stations.iter().any(is_swapped) {
                        capacity
                    } else {
                        capacity.min(charge + rate * seconds)
                    };
                }
            }
            if charge < -ENERGY_SLACK * capacity || self.shown["status"] == "flat" {
                return Some(Loss::Flat(self.no));
            }
        }
        let is_too_full = self.looks.is_some()
            && number(&self.shown["battery"]) > charge + ENERGY_SLACK * capacity;
        is_too_full.then_some(Loss::ChargeFromNowhere(self.no))
    }

    fn cargo(&self, result: &Value, collected: &mut BTreeSet<String>) -> Option<Loss> {
        let capacity = self.agent["capacity"].as_f64().unwrap_or(f64::INFINITY) + LOAD_SLACK;
        let shown_task =
            |id: &str| list(&result["tasks"]).iter().find(|it| it["id"] == id).unwrap();
        let mut parcels = Vec::<(&str, f64)>::new();
        // The stock that has been delivered since it could last be loaded.
        let mut stock = 0.0;
        let mut last_end = 0.0;
        for stop in list(&self.shown["route"]) {
            let (start, end) = (number(&stop["start"]), number(&stop["end"]));
            let station = named(&self.mission["stations"], &stop["station"]);
            if station["supplies"] == true || self.has_stood_at_supplies(last_end, start) {
                stock = 0.0;
            }
            last_end = end;
            let Some(id) = stop["task"].as_str() else { continue };
            let task = named(&self.mission["tasks"], &stop["task"]);
            let load = number(&task["load"]);
            if stop["kind"] == "pickup" {
                if !collected.insert(id.into()) {
                    return Some(Loss::CollectedTwice(id.into()));
                }
                parcels.push((id, load));
            } else if task["pickup"].is_null() {
                stock += load;
                if stock > capacity {
                    return Some(Loss::CargoFromNowhere(self.no, id.into()));
                }
            } else if parcels.extract_if(.., |parcel| parcel.0 == id).count() != 1 {
                return Some(Loss::CargoFromNowhere(self.no, id.into()));
            }
            // One that is never delivered may have been set down on the way.
            let is_delivered =
                |id: &str| shown_task(id)["status"] == "completed" || self.looks.is_none();
            let aboard = parcels.iter().filter(|it| is_delivered(it.0)).map(|it| it.1).sum::<f64>();
            if aboard.max(number(&stop["load"])) > capacity {
                return Some(Loss::Overloaded(self.no));
            }
        }
        let is_found = |id: &str| {
            let text = shown_task(id)["reason"]["text"].as_str().unwrap_or_default();
            text.contains(self.agent["id"].as_str().unwrap()) && text.contains("parcel")
        };
        parcels.iter().find(|(id, _)| !is_found(id)).map(|(id, _)| Loss::Lost((*id).into()))
    }

    fn spells(&self) -> Vec<Spell<'a>> {
        let Some(looks) = self.looks else { return self.planned_spells() };
        // A call may be over within a step, and so never show as a standstill.
        let calls =
            Vec::from_iter(list(&self.shown["route"]).iter().filter(|it| it["kind"] == "station"));
        let is_calling = |time: f64, next: f64| {
            calls.iter().any(|it| number(&it["start"]) <= next && time <= number(&it["end"]))
        };
        // So may a wait before the first take-off.
        let is_still = Vec::from_iter(looks.windows(2).map(|it| {
            distance(it[0].1[self.no], it[1].1[self.no]) < 1e-9
                || is_calling(it[0].0, it[1].0)
                || it[0].0 == 0.0
        }));
        let spell = |at: usize| {
            let near = at.saturating_sub(GRACE)..(at + GRACE).min(looks.len() - 1);
            let parked_at =
                near.filter(|&at| is_still[at]).find_map(|at| self.ground(looks[at].1[self.no]));
            let length = distance(looks[at].1[self.no], looks[at + 1].1[self.no]);
            Spell { seconds: looks[at + 1].0 - looks[at].0, length, parked_at }
        };
        (0..looks.len() - 1).map(spell).collect()
    }

    fn planned_spells(&self) -> Vec<Spell<'a>> {
        let speed = self.agent["max_speed"].as_f64().unwrap_or(f64::INFINITY);
        let start = point(&self.agent["position"]);
        let flight = |length: f64| Spell { seconds: length / speed, length, parked_at: None };
        let (mut spells, mut at, mut free) = (Vec::new(), start, 0.0);
        for stop in list(&self.shown["route"]) {
            let task = named(&self.mission["tasks"], &stop["task"]);
            let station = named(&self.mission["stations"], &stop["station"]);
            let place = [&task[stop["kind"].as_str().unwrap()], task, station, self.agent];
            let there = point(&place.into_iter().find(|it| !it.is_null()).unwrap()["position"]);
            let leg = flight(distance(at, there));
            let (begins, ends) = (number(&stop["start"]), number(&stop["end"]));
            let wait = Spell {
                seconds: begins - free - leg.seconds,
                length: 0.0,
                parked_at: self.ground(at),
            };
            spells.extend(wait.parked_at.is_some().then_some(wait));
            spells.extend((leg.length > 0.0).then_some(leg));
            spells.push(Spell {
                seconds: ends - begins,
                length: 0.0,
                parked_at: self.ground(there),
            });
            (at, free) = (there, ends);
        }
        spells.push(flight(distance(at, start)));
        spells
    }

    /// The stations at this place, if a vehicle may park there.
    fn ground(&self, place: Point) -> Option<Vec<&'a Value>> {
        let world = &self.mission["world"];
        let reach = 2.0 * world["arrival_tolerance"].as_f64().unwrap_or(0.001)
            + PAD_REACH * number(&world["separation"]);
        let is_near = |entry: &&Value| distance(point(&entry["position"]), place) <= reach;
        let stations = Vec::from_iter(list(&self.mission["stations"]).iter().filter(is_near));
        (!stations.is_empty() || is_near(&self.agent)).then_some(stations)
    }

    fn has_stood_at_supplies(&self, from: f64, to: f64) -> bool {
        let has_supplies = |place: Point| {
            self.ground(place).is_some_and(|it| it.iter().any(|it| it["supplies"] == true))
        };
        let mut pairs =
            self.looks.unwrap_or_default().windows(2).filter(|it| it[1].0 > from && it[0].0 < to);
        pairs.any(|it| {
            distance(it[0].1[self.no], it[1].1[self.no]) < 1e-9 && has_supplies(it[0].1[self.no])
        })
    }
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(0.0)
}

fn named<'a>(entries: &'a Value, id: &Value) -> &'a Value {
    list(entries).iter().find(|it| it["id"] == *id).unwrap_or(&Value::Null)
}
