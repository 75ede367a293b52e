//! Why a vehicle's battery or its capacity rules a task out, and what would let it in.

use gcaa_core::allocation::ReasonKind::{CannotCarry, OutOfBattery};
use gcaa_core::allocation::figure;
use gcaa_core::mission::{AgentSpec, Battery, Home, Stores, Task};
use gcaa_core::motion::Planner;

use super::history::Finding;
use super::remedies::round_up;

/// A battery that is advised is found to within this many doublings, and then this many halvings of the gap.
const DOUBLINGS: i32 = 30;
const HALVINGS: usize = 8;

/// A deadline is to blame if one that is twice as late, or twice this many seconds, would do.
const LONG_WAIT: f64 = 86_400.0;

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
    let id = &spec.id;
    let is_full = battery.charge == battery.capacity;
    let can = |factor: f64| {
        let capacity = factor * battery.capacity;
        let charge = capacity.min(factor * (stores.charge + battery.capacity - battery.charge));
        let battery = Battery { capacity, reserve: factor * battery.reserve, ..battery };
        let spec = AgentSpec { battery: Some(battery), ..spec.clone() };
        Planner { spec: &spec, stores: Stores { charge, ..stores }, ..*planner }
            .offer(task)
            .is_some()
    };
    let enough =
        (0..DOUBLINGS).map(|power| 2.0_f64.powi(power)).find(|&factor| can(factor)).map(|most| {
            let narrowed = |(least, most): (f64, f64), _| {
                let middle = least.midpoint(most);
                if can(middle) { (least, middle) } else { (middle, most) }
            };
            (0..HALVINGS).fold(((most / 2.0).max(1.0), most), narrowed).1
        });
    let can_charge = rules.stations.iter().any(|station| station.recharge.is_some());
    let faster = if stores.drain > 1.0 {
        format!(", which it planned to drain {} times as fast as is stated", figure(stores.drain))
    } else {
        String::new()
    };
    let more_time = more_time(planner, task);
    let limit = match (&more_time, can_charge) {
        (Some(_), _) => "in time, with the calls at stations that would keep it",
        (None, true) => "and then reached a station or its home",
        (None, false) => "and then reached its home",
    };
    let evidence = format!(
        "at {} s, {id} had a charge of {}{faster}, and could not have done it {limit} above its reserve of {}",
        figure(now),
        figure(stores.charge),
        figure(battery.reserve),
    );
    let larger =
        enough.map(|factor| match (figure(round_up(factor * battery.capacity)), is_full) {
            _ if factor == 1.0 => {
                format!("raise the charge of {id} to {}", figure(battery.capacity))
            }
            (capacity, true) => format!("give {id} a battery or an endurance of {capacity}"),
            (capacity, false) => {
                format!("raise the capacity and the charge of {id}'s battery to {capacity}")
            }
        });
    let station = match can_charge {
        _ if more_time.is_some() || stores.charge < battery.reserve => None,
        true => Some("add a station nearer to it".into()),
        false => Some("add a station with charge_rate or swap_time".into()),
    };
    Finding::new(OutOfBattery, evidence)
        .advising_any(more_time)
        .advising_any(larger)
        .advising_any(station)
}

/// The limit of time without which the vehicle could do the task.
fn more_time(planner: &Planner, task: &Task) -> Option<String> {
    let spec = planner.spec;
    let unhurried =
        AgentSpec { home: spec.home.map(|home| Home { by: None, ..home }), ..spec.clone() };
    if spec.home.is_some_and(|home| home.by != planner.rules.end)
        && (Planner { spec: &unhurried, ..*planner }).offer(task).is_some()
    {
        return Some(format!("raise the return_by of {}", spec.id));
    }
    let mut later = task.clone();
    later.destination.deadline = 2.0 * task.deadline.max(LONG_WAIT);
    (task.has_deadline() && planner.offer(&later).is_some()).then(|| "raise its deadline".into())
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
