//! Why a vehicle's battery or its capacity rules a task out, and what would let it in.

use gcaa_core::allocation::ReasonKind::{CannotCarry, OutOfBattery};
use gcaa_core::allocation::figure;
use gcaa_core::mission::{AgentSpec, Battery, Stores, Task};
use gcaa_core::motion::Planner;

use super::history::Finding;
use super::remedies::round_up;

/// A battery that is advised is found to within this many doublings, and then this many halvings of the gap.
const DOUBLINGS: i32 = 30;
const HALVINGS: usize = 8;

/// Returns None unless the first of these vehicles that time allows could do the task, but for what it has aboard.
pub(super) fn short_of_stores(planners: &[Planner], task: &Task) -> Option<Finding> {
    let can =
        |planner: &Planner, spec: &AgentSpec| Planner { spec, ..*planner }.offer(task).is_some();
    let with_stores = || planners.iter().filter(|planner| planner.spec.has_stores());
    // A vehicle that could carry it has the better chance.
    let tired = with_stores().find(|it| can(it, &AgentSpec { battery: None, ..it.spec.clone() }));
    if let Some(planner) = tired {
        return planner.spec.battery.map(|battery| out_of_battery(planner, battery, task));
    }
    let unlimited = |it: &Planner| AgentSpec { battery: None, capacity: None, ..it.spec.clone() };
    let roomiest = with_stores().filter(|it| can(it, &unlimited(it)));
    let planner = roomiest
        .max_by(|a, b| a.spec.capacity.unwrap_or(0.0).total_cmp(&b.spec.capacity.unwrap_or(0.0)))?;
    Some(cannot_carry(planner, planner.spec.capacity?, task))
}

fn out_of_battery(planner: &Planner, battery: Battery, task: &Task) -> Finding {
    let Planner { spec, stores, rules, now, .. } = *planner;
    let can = |factor: f64| {
        let battery = Battery {
            capacity: factor * battery.capacity,
            reserve: factor * battery.reserve,
            ..battery
        };
        let spec = AgentSpec { battery: Some(battery), ..spec.clone() };
        let stores = Stores { charge: factor * stores.charge, ..stores };
        Planner { spec: &spec, stores, ..*planner }.offer(task).is_some()
    };
    let enough =
        (1..DOUBLINGS).map(|power| 2.0_f64.powi(power)).find(|&factor| can(factor)).map(|most| {
            let narrowed = |(least, most): (f64, f64), _| {
                let middle = least.midpoint(most);
                if can(middle) { (least, middle) } else { (middle, most) }
            };
            (0..HALVINGS).fold((most / 2.0, most), narrowed).1
        });
    let can_charge = rules.stations.iter().any(|station| station.recharge.is_some());
    let evidence = format!(
        "at {} s, {} had a charge of {}, and could not have done it and then reached {} above its reserve of {}",
        figure(now),
        spec.id,
        figure(stores.charge),
        if can_charge { "a station or its home" } else { "its home" },
        figure(battery.reserve),
    );
    let larger = enough.map(|factor| {
        format!(
            "give {} a battery or an endurance of {}",
            spec.id,
            figure(round_up(factor * battery.capacity))
        )
    });
    let station = if can_charge {
        "add a station nearer to it"
    } else {
        "add a station with charge_rate or swap_time"
    };
    Finding::new(OutOfBattery, evidence).advising_any(larger).advising(station)
}

fn cannot_carry(planner: &Planner, capacity: f64, task: &Task) -> Finding {
    let Planner { spec, stores, rules, now, .. } = *planner;
    let (id, load) = (&spec.id, figure(task.load));
    if task.load > capacity {
        let evidence = format!("its load is {load}, and {id} can carry {}", figure(capacity));
        return Finding::new(CannotCarry, evidence)
            .advising(format!("raise the capacity of {id} to {load}"));
    }
    let left = match task.pickup {
        Some(_) => {
            format!("room for {}", figure((capacity - stores.stock - stores.stranded).max(0.0)))
        }
        None => format!("{} in stock", figure(stores.stock)),
    };
    let has_supplies = rules.stations.iter().any(|station| station.has_supplies);
    let evidence = format!("its load is {load}, and at {} s {id} had {left}", figure(now));
    Finding::new(CannotCarry, evidence).advising(if has_supplies {
        "add a station with supplies nearer to it"
    } else {
        "add a station with supplies = true"
    })
}
