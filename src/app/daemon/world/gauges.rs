//! The world's metrics.

use gcaa_core::allocation::{TaskStatus, name_of};
use gcaa_sim::world::Snapshot;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::{Metric, Registry};

use crate::daemon::metrics::{Gauge, register, seconds_histogram};

type Labelled = Family<[(&'static str, String); 1], Gauge>;

pub(super) struct Gauges {
    pub steps: Counter,
    pub step_overruns: Counter,
    pub step_seconds: Histogram,
    pub late_answers: Counter,
    time: Gauge,
    utility: Gauge,
    reward: Gauge,
    cost: Gauge,
    agents: Gauge,
    links: Gauge,
    tasks: Labelled,
    battery: Labelled,
    report_age: Labelled,
    peak_tracking_error: Labelled,
}

fn add<M: Metric + Clone + Default>(registry: &mut Registry, name: &str, help: &str) -> M {
    register(registry, name, help, M::default())
}

impl Gauges {
    pub fn new() -> (Self, Registry) {
        let mut registry = Registry::with_prefix("gcaa_world");
        let into = &mut registry;
        let gauges = Self {
            steps: add(into, "steps", "Steps taken"),
            step_overruns: add(
                into,
                "step_overruns",
                "Steps that began over a quarter of a step late",
            ),
            step_seconds: register(
                into,
                "step_seconds",
                "Time spent taking a step",
                seconds_histogram(),
            ),
            late_answers: add(into, "late_answers", "Answers that missed their step"),
            time: add(into, "time_seconds", "Mission time"),
            utility: add(into, "utility", "Projected utility"),
            reward: add(into, "reward", "Projected reward"),
            cost: add(into, "cost", "Projected cost"),
            agents: add(into, "agents_connected", "Agents that are connected"),
            links: add(into, "links", "Pairs of agents in range"),
            tasks: add(into, "tasks", "Tasks, by status"),
            battery: add(
                into,
                "vehicle_battery_ratio",
                "What is left of each real vehicle's battery",
            ),
            report_age: add(
                into,
                "vehicle_news_age_seconds",
                "The age of the latest report from each real vehicle",
            ),
            peak_tracking_error: add(
                into,
                "vehicle_peak_tracking_error_meters",
                "The farthest that each real vehicle has been from its setpoint",
            ),
        };
        (gauges, registry)
    }

    pub fn show(&self, Snapshot { allocation, links, .. }: &Snapshot) {
        use TaskStatus::{Assigned, Cancelled, Committed, Completed, Expired, Failed, Open};
        self.time.set(allocation.time());
        self.utility.set(allocation.utility);
        self.reward.set(allocation.reward);
        self.cost.set(allocation.cost);
        self.agents
            .set(allocation.agents.iter().filter(|agent| agent.url.is_some()).count() as f64);
        self.links.set(
            (0..allocation.agents.len()).map(|no| links.degree(no)).sum::<usize>() as f64 / 2.0,
        );
        for (id, aircraft) in
            allocation.agents.iter().filter_map(|it| Some((&it.id, it.vehicle.as_ref()?)))
        {
            // The crate writes a label's value as it is given.
            let label =
                [("agent", id.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))];
            self.battery.get_or_create(&label).set(aircraft.battery.unwrap_or(f64::NAN));
            self.report_age.get_or_create(&label).set(aircraft.news_age);
            self.peak_tracking_error.get_or_create(&label).set(aircraft.peak_tracking_error);
        }
        for status in [Open, Assigned, Committed, Completed, Expired, Cancelled, Failed] {
            let count = allocation.tasks.iter().filter(|task| task.status == status).count();
            self.tasks.get_or_create(&[("status", name_of(status))]).set(count as f64);
        }
    }
}
