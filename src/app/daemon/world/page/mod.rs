//! The live page: its files, a stream of frames, and the operator's actions.

mod access;
mod frame;
mod history;
mod tiles;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use access::Access;
use anyhow::{Result, ensure};
use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router, middleware};
use gcaa_core::mission::{Mission, OrderKind};
use gcaa_scenario::{AgentEntry, Scenario, SurveyEntry, TaskEntry, ZoneEntry};
use gcaa_sim::world::Snapshot;
use history::History;
use serde::Deserialize;
pub(crate) use tiles::TileUrl;
use tiles::Tiles;
use tokio::net::TcpListener;
use tokio::sync::watch;

use super::changes::Change;
use super::handle::Handle;
use super::task_changes::TaskPatch;
use crate::daemon::watching::{Update, Watchers};
use crate::daemon::{Security, http};
use crate::net::address::{Address, announced, is_loopback};
use crate::net::listener;
use crate::net::revocable::TlsServer;

/// The page draws between frames, so more than 20 a second would show nothing new.
const FRAME_INTERVAL: f64 = 0.05;

/// A quiet world repeats its frame, so that the page can tell it from a dead connection.
const REPEAT_INTERVAL: Duration = Duration::from_secs(2);

const SCRIPT: &str = "text/javascript; charset=utf-8";
const FILES: [(&str, &str, &str); 20] = [
    ("/", "text/html; charset=utf-8", include_str!("assets/index.html")),
    ("/style.css", "text/css; charset=utf-8", include_str!("assets/style.css")),
    ("/icon.svg", "image/svg+xml", include_str!("assets/icon.svg")),
    ("/main.js", SCRIPT, include_str!("assets/main.js")),
    ("/world.js", SCRIPT, include_str!("assets/world.js")),
    ("/map.js", SCRIPT, include_str!("assets/map.js")),
    ("/paint.js", SCRIPT, include_str!("assets/paint.js")),
    ("/chart.js", SCRIPT, include_str!("assets/chart.js")),
    ("/timeline.js", SCRIPT, include_str!("assets/timeline.js")),
    ("/panel.js", SCRIPT, include_str!("assets/panel.js")),
    ("/orders.js", SCRIPT, include_str!("assets/orders.js")),
    ("/members.js", SCRIPT, include_str!("assets/members.js")),
    ("/zones.js", SCRIPT, include_str!("assets/zones.js")),
    ("/surveys.js", SCRIPT, include_str!("assets/surveys.js")),
    ("/sketch.js", SCRIPT, include_str!("assets/sketch.js")),
    ("/tiles.js", SCRIPT, include_str!("assets/tiles.js")),
    ("/stores.js", SCRIPT, include_str!("assets/stores.js")),
    ("/terms.js", SCRIPT, include_str!("assets/terms.js")),
    ("/task-form.js", SCRIPT, include_str!("assets/task-form.js")),
    ("/util.js", SCRIPT, include_str!("assets/util.js")),
];

pub(crate) struct Settings {
    pub address: SocketAddr,
    /// Where others reach it.
    pub public: Option<Address>,
    /// Take any free port if that one is in use.
    pub may_move: bool,
    /// Serve plain HTTP beyond loopback, for when something in front keeps the page private.
    pub is_plain: bool,
    pub tiles: Option<TileUrl>,
    pub attribution: Option<String>,
}

pub(super) struct Page {
    listener: TcpListener,
    tls: Option<TlsServer>,
    access: Access,
    url: String,
    tiles: Option<Tiles>,
}

#[derive(Clone)]
struct Shared {
    world: Handle,
    history: Arc<Mutex<History>>,
    frames: watch::Sender<Arc<Snapshot>>,
    watchers: Watchers,
}

/// The same operations as `WorldService` offers.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
enum Action {
    AddTask(Box<TaskEntry>),
    CancelTask(String),
    EditTask(Box<TaskPatch>),
    RetryTask(Box<TaskPatch>),
    AddZone(Box<ZoneEntry>),
    RemoveZone(String),
    AddSurvey(Box<SurveyEntry>),
    CancelSurvey(String),
    AddAgent(Box<AgentEntry>),
    RemoveAgent(String),
    SetRange(Option<f64>),
    SetPaused(bool),
    Order { kind: OrderKind, agents: Vec<String> },
}

impl Page {
    pub fn bind(settings: &Settings, security: &Security, mission: &Mission) -> Result<Self> {
        ensure!(
            settings.tiles.is_none() || mission.world.origin.is_some(),
            "--tiles needs to know where the mission is; give it an `origin` under [world]"
        );
        if !settings.is_plain {
            security.allow(settings.address, "--http")?;
        }
        let listener = listener::bind_or_move(settings.address, "--http", settings.may_move)?;
        let is_local = is_loopback(settings.address.ip());
        let credentials = security.credentials.as_ref();
        let tls = match credentials {
            Some(own) if !is_local && !settings.is_plain => {
                Some(own.serving(own.browser_server()?))
            }
            _ => None,
        };
        let access = Access::new(is_local, credentials, settings.tiles.as_ref())?;
        let scheme = if tls.is_some() { "https" } else { "http" };
        let address = announced(listener.local_addr()?, settings.public.as_ref());
        let url = format!("{scheme}://{address}/{}", access.url_fragment());
        let tiles = settings.tiles.as_ref().map(|it| it.credited(settings.attribution.as_deref()));
        Ok(Self { listener, tls, access, url, tiles })
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    pub async fn serve(self, world: Handle, scenario: &Scenario, is_in_field: bool) -> Result<()> {
        let mut history = History::new(&scenario.mission, is_in_field, self.tiles);
        history.push(&world.snapshot().allocation);
        let shared = Shared {
            frames: watch::Sender::new(world.snapshot()),
            world,
            history: Arc::new(Mutex::new(history)),
            watchers: Watchers::new(),
        };
        let api = Router::new()
            .route("/api/frames", get(frames))
            .route("/api/actions", post(act))
            .layer(middleware::from_fn_with_state(self.access.clone(), access::check_caller));
        let files = FILES.into_iter().fold(api, |router, (path, kind, text)| {
            router.route(path, get(([(CONTENT_TYPE, kind)], text)))
        });
        let router = files
            .layer(middleware::from_fn_with_state(self.access, access::check_host))
            .with_state(shared.clone());
        tokio::select! {
            ended = http::serve(self.listener, router, self.tls) => ended,
            () = relay(shared) => Ok(()),
        }
    }
}

/// Passes the world's steps on to the pages, and keeps them, so that a page opened late still has
/// its curves and trails.
async fn relay(Shared { mut world, history, frames, .. }: Shared) {
    while let Ok(Ok(())) | Err(_) =
        tokio::time::timeout(REPEAT_INTERVAL, world.snapshots.changed()).await
    {
        let snapshot = Arc::clone(&world.snapshots.borrow_and_update());
        history.lock().expect("no holder panics").push(&snapshot.allocation);
        frames.send_replace(snapshot);
    }
}

/// One JSON document a line: the history, a frame at each step, and now and then the history again.
async fn frames(State(shared): State<Shared>) -> Response {
    let mut history_sent = None;
    let mut zones_sent = None;
    let lines = shared.watchers.stream::<_, _, Infallible>(
        shared.frames.subscribe(),
        FRAME_INTERVAL,
        move |snapshot| {
            let history = shared.history.lock().expect("no holder panics").line(&mut history_sent);
            Update::Send(history + &frame::line(snapshot, &mut zones_sent))
        },
    );
    match lines {
        Ok(lines) => {
            ([(CONTENT_TYPE, "application/x-ndjson")], Body::from_stream(lines)).into_response()
        }
        Err(status) => {
            (StatusCode::SERVICE_UNAVAILABLE, status.message().to_string()).into_response()
        }
    }
}

/// A refusal is an answer like any other, which the page shows beside its form.
async fn act(State(shared): State<Shared>, Json(action): Json<Action>) -> Json<serde_json::Value> {
    let change = match action {
        Action::AddTask(entry) => Change::AddTasks(vec![*entry]),
        Action::CancelTask(id) => Change::CancelTask(id),
        Action::EditTask(patch) => Change::EditTask(patch),
        Action::RetryTask(patch) => {
            let refusal = shared.world.retry(patch).await.err();
            return Json(
                serde_json::json!({ "refusal": refusal.as_ref().map(|status| status.message()) }),
            );
        }
        Action::AddZone(entry) => Change::AddZones(vec![*entry]),
        Action::RemoveZone(id) => Change::RemoveZone(id),
        Action::AddSurvey(entry) => Change::AddSurvey(entry),
        Action::CancelSurvey(id) => Change::CancelSurvey(id),
        Action::AddAgent(entry) => Change::AddAgent(entry),
        Action::RemoveAgent(id) => Change::RemoveAgent(id),
        Action::SetRange(range) => Change::SetRange(range),
        Action::SetPaused(is_paused) => Change::SetPaused(is_paused),
        Action::Order { kind, agents } => {
            return Json(match shared.world.order(kind, agents, None).await {
                Ok(answers) => serde_json::json!({ "refusal": null, "answers": answers }),
                Err(status) => serde_json::json!({ "refusal": status.message() }),
            });
        }
    };
    let refusal =
        shared.world.change(change).await.err().map(|status| status.message().to_string());
    Json(serde_json::json!({ "refusal": refusal }))
}
