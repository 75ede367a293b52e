//! `gcaa-world`. One task, the driver, owns the world; the services ask it for changes and read
//! what it publishes.

mod changes;
mod driver;
mod fleet_changes;
mod gauges;
mod handle;
mod legacy;
mod membership;
mod orders;
mod page;
mod roster;
mod store;
mod task_changes;
mod task_events;
mod vehicle_service;
mod warnings;
mod world_service;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use driver::Driver;
use gcaa_core::allocation::Allocation;
use gcaa_core::protocol::Pace;
use gcaa_scenario::Scenario;
use gcaa_sim::world::AnyWorld;
use handle::Handle;
use page::Page;
use store::{Run, Store};
use tokio::sync::{mpsc, watch};
use tonic::service::Routes;

use super::{Security, grpc, metrics};
use crate::net::address::{Address, announced};
use crate::net::client::Url;
use crate::net::listener;
use crate::proto::{vehicle_service_server, world_service_server};
use crate::recording::Recorder;

/// When this many requests are waiting for the driver, callers wait too.
const REQUEST_QUEUE: usize = 1024;

pub(crate) struct Settings {
    pub scenario: Scenario,
    pub pace: Pace,
    /// Its vehicles are real.
    pub is_in_field: bool,
    pub listen: SocketAddr,
    /// Take any free port if that one is in use.
    pub may_move: bool,
    /// Where others reach `listen`.
    pub public: Option<Address>,
    pub page: page::Settings,
    pub metrics: Option<SocketAddr>,
    pub security: Security,
    pub state_dir: Option<PathBuf>,
    pub record: Option<PathBuf>,
    /// Start without the missing agents after this long.
    pub start_after: Option<Duration>,
}

pub(crate) use page::{Settings as PageSettings, TileUrl};

/// What a world tells whoever started it.
pub(crate) enum Event<'a> {
    Listening { url: &'a Url, page: &'a str },
    Finished(&'a Allocation),
}

/// Runs until `stop` resolves, or until the world can no longer keep its promises.
pub(crate) async fn run(
    settings: Settings,
    stop: impl Future<Output = ()>,
    mut report: impl FnMut(Event),
) -> Result<()> {
    let Settings { scenario, security, .. } = &settings;
    let mission =
        if settings.is_in_field { scenario.in_field()? } else { Arc::clone(&scenario.mission) };
    gcaa_sim::check_strategy(&mission, scenario.strategy)?;
    gcaa_sim::check_links(&mission)?;
    security.allow(settings.listen, "--listen")?;
    let listener = listener::bind_or_move(settings.listen, "--listen", settings.may_move)?;
    let page = Page::bind(&settings.page, security, &mission)?;
    let metrics_listener = metrics::bind(settings.metrics, security)?;

    let (store, resumed) = match &settings.state_dir {
        Some(folder) => Store::open(folder, scenario, settings.is_in_field)
            .map(|(store, resumed)| (Some(store), resumed))?,
        None => (None, None),
    };
    let is_over =
        resumed.as_ref().is_some_and(|(run, saved)| saved.header.is_over && !run.is_in_field);
    let record = match &settings.record {
        Some(_) if is_over => None,
        Some(path) if resumed.is_some() => Some(unused_sibling(path)),
        path => path.clone(),
    };
    let recorder = record.map(|path| Recorder::create(&path, scenario)).transpose()?;
    let (run, saved) = resumed.unzip();
    let run = run.unwrap_or_else(|| Run {
        id: rand::random(),
        is_paused: false,
        is_in_field: settings.is_in_field,
    });
    let world = AnyWorld::new(mission, scenario.strategy, settings.pace, saved);
    let (gauges, registry) = gauges::Gauges::new();
    let parts = driver::Parts {
        world,
        run,
        store,
        recorder,
        founders: scenario.mission.agents.len(),
        security: security.clone(),
        gauges,
        start_after: settings.start_after,
    };
    let (mut driver, snapshots) = Driver::new(parts)?;
    let (requests, inbox) = mpsc::channel(REQUEST_QUEUE);
    let handle = Handle { requests, snapshots, events: driver.events() };

    let address = announced(listener.local_addr()?, settings.public.as_ref());
    let url = Url::new(address, security.credentials.is_some());
    report(Event::Listening { url: &url, page: page.url() });
    let routes = Routes::new(world_service::service(handle.clone(), scenario, security.guard()))
        .add_service(vehicle_service::service(handle.clone(), security.guard()));
    let names = [world_service_server::SERVICE_NAME, vehicle_service_server::SERVICE_NAME];
    let announce = async {
        let mut snapshots = handle.snapshots.clone();
        if let Ok(last) = snapshots
            .wait_for(|snapshot| snapshot.allocation.is_final())
            .await
            .map(|last| Arc::clone(&last))
        {
            report(Event::Finished(&last.allocation));
        }
        std::future::pending().await
    };
    let ended = tokio::select! {
        ended = driver.run(inbox) => ended,
        ended = grpc::serve(listener, routes, &names, security, watch::channel(true).1) => ended,
        ended = page.serve(handle.clone(), scenario, settings.is_in_field) => ended,
        ended = metrics::serve(metrics_listener, registry, security) => ended,
        ended = security.follow_revocations() => ended,
        ended = announce => ended,
        () = stop => Ok(()),
    };
    ended.and(driver.close())
}

/// `flight.mcap`, or else `flight-2.mcap` and so on: a resumed world keeps its earlier recording.
fn unused_sibling(path: &Path) -> PathBuf {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let numbered = (2..u32::MAX).map(|part| path.with_file_name(format!("{stem}-{part}.mcap")));
    std::iter::once(path.into()).chain(numbered).find(|path| !path.exists()).unwrap_or(path.into())
}
