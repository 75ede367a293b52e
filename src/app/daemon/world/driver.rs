//! Owns the world, keeps its clock, and tells everyone what has happened.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use gcaa_core::allocation::{AgentStatus, Phase, and_more, figure};
use gcaa_core::protocol::Pace;
use gcaa_scenario::TaskEntry;
use gcaa_sim::world::{AnyWorld, Snapshot};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{Instant, sleep_until};
use tonic::Status;

use super::changes::Change;
use super::gauges::Gauges;
use super::handle::Request;
use super::legacy::Abilities;
use super::membership::Membership;
use super::orders;
use super::roster::{Admission, Roster};
use super::store::{Durability, Run, Store};
use super::task_changes;
use super::task_events::EventLog;
use super::warnings::StandingWarnings;
use crate::daemon::security::Security;
use crate::recording::Recorder;

/// Once an agent is back, a resumed world waits this long for the rest, and then goes on without them.
const REJOIN_WAIT: Duration = Duration::from_secs(3);

/// When to say again who is missing: soon, and then ever more rarely.
const FIRST_REMINDER: Duration = Duration::from_secs(2);
const LONGEST_REMINDER: Duration = Duration::from_secs(60);

/// Gives a refusal time to reach its caller before the world stops.
const SHUTDOWN_GRACE: Duration = Duration::from_millis(200);

pub(super) struct Parts {
    pub world: AnyWorld,
    pub run: Run,
    pub store: Option<Store>,
    pub recorder: Option<Recorder>,
    /// This many of the agents, from the first, are in the scenario.
    pub founders: usize,
    pub security: Security,
    pub gauges: Gauges,
    pub start_after: Option<Duration>,
}

/// What the next step is waiting for.
#[derive(Clone, Copy)]
enum Wait {
    /// Every agent to join, or the time to give up on them.
    Fleet {
        until: Option<Instant>,
        remind_at: Instant,
    },
    /// Every agent to answer, or a silence that lasts until then.
    Answers(Instant),
    Clock(Instant),
    /// The mission is over.
    Nothing,
}

pub(super) struct Driver {
    world: AnyWorld,
    run: Run,
    roster: Roster,
    wait: Wait,
    started: Instant,
    stepped_at: Instant,
    store: Option<Store>,
    recorder: Option<Recorder>,
    gauges: Gauges,
    warnings: StandingWarnings,
    snapshots: watch::Sender<Arc<Snapshot>>,
    events: watch::Sender<EventLog>,
}

impl Driver {
    pub fn new(parts: Parts) -> Result<(Self, watch::Receiver<Arc<Snapshot>>)> {
        let Parts { mut world, run, mut store, recorder, founders, security, gauges, start_after } =
            parts;
        let started = Instant::now();
        let is_resumed = world.tick() > 0;
        if is_resumed {
            tracing::info!("resuming the mission at {} s", figure(world.time()));
        }
        let until = start_after.map(|wait| started + wait);
        let wait = match world {
            AnyWorld::Field(_) => Wait::Clock(started),
            AnyWorld::Simulated(_) if is_resumed && world.is_over() => Wait::Nothing,
            AnyWorld::Simulated(_) => Wait::Fleet { until, remind_at: started + FIRST_REMINDER },
        };
        let mut events = EventLog::default();
        events.extend(store.as_mut().map(Store::take_events).unwrap_or_default());
        let stored = store.as_mut().map(Store::take_member_updates).unwrap_or_default();
        let membership = Membership::new(&world, run.id, security, stored)?;
        let mut driver = Self {
            events: watch::Sender::new(events),
            roster: Roster::new(&mut world, run.id, founders, membership),
            wait,
            stepped_at: started,
            snapshots: watch::Sender::new(Arc::new(world.snapshot())),
            world,
            run,
            started,
            store,
            recorder,
            gauges,
            warnings: StandingWarnings::default(),
        };
        driver.save(Durability::PowerLoss)?;
        driver.publish();
        let snapshots = driver.snapshots.subscribe();
        Ok((driver, snapshots))
    }

    pub fn events(&self) -> watch::Receiver<EventLog> {
        self.events.subscribe()
    }

    /// This ends only with an error, such as a full disk.
    pub async fn run(&mut self, mut requests: mpsc::Receiver<Request>) -> Result<()> {
        loop {
            let wake_at = self.wake_time();
            let flush_at = self.recorder.as_ref().and_then(Recorder::flush_time);
            let handled = tokio::select! {
                Some(request) = requests.recv() => self.handle(request),
                () = sleep_until(wake_at.unwrap_or_else(Instant::now)), if wake_at.is_some() => {
                    // Commands that have arrived belong to the step that is ending.
                    let mut waiting = (0..requests.len()).map_while(|_| requests.try_recv().ok());
                    waiting.try_for_each(|request| self.handle(request))
                }
                () = sleep_until(flush_at.map_or_else(Instant::now, Instant::from)), if flush_at.is_some() => {
                    self.recorder.as_mut().map_or(Ok(()), Recorder::flush)
                }
            };
            if let Err(error) = handled.and_then(|()| self.proceed()) {
                tokio::time::sleep(SHUTDOWN_GRACE).await;
                return Err(error);
            }
        }
    }

    pub fn close(mut self) -> Result<()> {
        let is_behind = self.store.as_ref().is_some_and(|store| store.was_locked);
        let saved = if is_behind { self.save(Durability::PowerLoss) } else { Ok(()) };
        self.recorder.map_or(Ok(()), Recorder::finish).and(saved)
    }

    fn wake_time(&self) -> Option<Instant> {
        match self.wait {
            Wait::Fleet { until, remind_at } => {
                Some(until.map_or(remind_at, |until| until.min(remind_at)))
            }
            Wait::Answers(_) | Wait::Clock(_) if self.run.is_paused => None,
            // With no agent to wait for, lockstep would otherwise never step again.
            Wait::Answers(_) if !self.roster.is_awaiting() => Some(Instant::now()),
            Wait::Answers(at) | Wait::Clock(at) => Some(at),
            Wait::Nothing => None,
        }
    }

    fn handle(&mut self, request: Request) -> Result<()> {
        // What an agent says may name a newcomer, of whom it has just told the member list.
        self.roster.follow_fleet(&mut self.world);
        match request {
            Request::Join(registration, reply) => {
                let admission = self.roster.admit(registration, &mut self.world);
                self.run.id = self.roster.run;
                if let Ok(Admission { key, .. }) = &admission {
                    // The count of its joins must never repeat, even after a crash.
                    self.save(Durability::Crash)?;
                    match &mut self.wait {
                        Wait::Nothing => self.roster.send_observation(key.no, &self.world),
                        Wait::Fleet { until, .. } if self.world.tick() > 0 => {
                            until.get_or_insert(Instant::now() + REJOIN_WAIT);
                        }
                        _ => {}
                    }
                    self.publish();
                }
                if let Err(Ok(Admission { key, .. })) = reply.send(admission) {
                    self.roster.dismiss(key);
                }
            }
            Request::Heard(key, command) => {
                let is_command = command.is_some();
                let is_answer =
                    command.as_ref().is_some_and(|command| command.tick == self.world.tick());
                if let Some(command) = command
                    && self.roster.is_current(key)
                {
                    self.world.handle_command(key.no, *command);
                }
                self.roster.note_heard(key, is_command, is_answer);
                let is_planning = self.world.is_in_first_auction() && self.roster.awaits(key.no);
                if (is_answer || is_planning) && matches!(self.wait, Wait::Answers(_)) {
                    self.wait = Wait::Answers(Instant::now() + self.patience());
                }
            }
            Request::Leave(key) => {
                let is_needed = !self.world.is_over() && self.world.vehicles()[key.no].is_present();
                if self.roster.dismiss(key) && is_needed {
                    let id = &self.world.mission().agents[key.no].id;
                    tracing::warn!("agent {id:?} has disconnected");
                    self.publish();
                }
            }
            Request::Change(change, reply) => match self.check(&change) {
                Ok(()) => {
                    self.change(|world, run| change.apply(world, run), Self::save_now, reply)?
                }
                Err(refusal) => drop(reply.send(Err(refusal))),
            },
            Request::Retry(patch, reply) => {
                match self.check_tasks([&patch.task]).and(self.check_store()) {
                    Ok(()) => self.change(
                        |world, _| task_changes::retry(&patch, world),
                        Self::save_now,
                        reply,
                    )?,
                    Err(refusal) => drop(reply.send(Err(refusal))),
                }
            }
            // Neither a revocation nor an order to land can wait for a store.
            Request::Revoke(revocation, reply) => {
                let heedless = self.roster.heedless(&self.world);
                let outcome = self.roster.membership.revoke(revocation).map(|()| heedless);
                self.change(|_, _| outcome, Self::save, reply)?
            }
            Request::Order(kind, ids, reply) => {
                self.change(|world, _| orders::give(world, kind, &ids), Self::save, reply)?
            }
        }
        Ok(())
    }

    /// Refuses a change that an agent would ignore, or that could not be stored.
    fn check(&mut self, change: &Change) -> Result<(), Status> {
        match change {
            Change::AddZones(_) => self.roster.check_all(Abilities::check_new_zone)?,
            Change::AddSurvey(_) => self.roster.check_all(Abilities::check_new_survey)?,
            Change::AddTasks(entries) => self.check_tasks(entries)?,
            Change::EditTask(_) => self.roster.check_all(Abilities::check_new_terms)?,
            Change::AddAgent(_) | Change::RemoveAgent(_) => {
                self.roster.check_fleet_change(&self.world)?
            }
            _ => {}
        }
        self.check_store()
    }

    fn check_tasks<'a>(
        &self,
        entries: impl IntoIterator<Item = &'a TaskEntry>,
    ) -> Result<(), Status> {
        for entry in entries {
            if entry.pickup.is_some() {
                self.roster.check_all(Abilities::check_new_pickup)?;
            }
            if entry.names_others() || entry.action.is_some() || entry.min_agents > Some(1) {
                self.roster.check_all(Abilities::check_new_terms)?;
            }
        }
        Ok(())
    }

    fn check_store(&mut self) -> Result<(), Status> {
        if let Some(store) = &mut self.store
            && store.is_locked()
        {
            return Err(Status::unavailable(store.locked()));
        }
        Ok(())
    }

    fn change<T>(
        &mut self,
        change: impl FnOnce(&mut AnyWorld, &mut Run) -> Result<T, Status>,
        save: fn(&mut Self, Durability) -> Result<()>,
        reply: oneshot::Sender<Result<T, Status>>,
    ) -> Result<()> {
        let was_paused = self.run.is_paused;
        let outcome = change(&mut self.world, &mut self.run);
        if outcome.is_ok() {
            self.roster.follow_fleet(&mut self.world);
            if let Err(error) = save(self, Durability::PowerLoss) {
                reply.send(Err(Status::resource_exhausted(format!("{error:#}")))).ok();
                return Err(error);
            }
            if let Wait::Answers(at) | Wait::Clock(at) = &mut self.wait
                && was_paused
            {
                *at = (*at).max(Instant::now() + Duration::from_millis(50));
            }
            // Cancelling the last task ends the mission.
            if self.world.has_stopped() && matches!(self.wait, Wait::Answers(_) | Wait::Clock(_)) {
                self.begin_step(None)?;
            }
            self.publish();
        }
        reply.send(outcome).ok();
        Ok(())
    }

    fn proceed(&mut self) -> Result<()> {
        let now = Instant::now();
        match self.wait {
            Wait::Fleet { until, remind_at } => {
                let missing = self.roster.missing(&self.world);
                if missing.is_empty() || until.is_some_and(|until| now >= until) {
                    let without = if missing.is_empty() {
                        String::new()
                    } else {
                        format!(" without {}", listed(&missing))
                    };
                    tracing::info!("the mission is running{without}");
                    self.begin_step(None)?;
                    self.publish();
                } else if now >= remind_at {
                    tracing::info!("waiting for {}", listed(&missing));
                    self.wait = Wait::Fleet {
                        until,
                        remind_at: now + (now - self.started).min(LONGEST_REMINDER),
                    };
                }
            }
            _ if self.run.is_paused => {}
            Wait::Answers(until) if now >= until || !self.roster.is_awaiting() => {
                for no in self.roster.stop_awaiting() {
                    let id = &self.world.mission().agents[no].id;
                    tracing::warn!("agent {id:?} does not answer; going on without it");
                }
                match self.world.step_length() {
                    Some(length) => self.wait = Wait::Clock(now + length),
                    None => self.step(None)?,
                }
            }
            Wait::Clock(due) if now >= due => self.step(Some(due))?,
            Wait::Answers(_) | Wait::Clock(_) | Wait::Nothing => {}
        }
        Ok(())
    }

    /// Ends the step that was `due` to end now, and begins the next.
    fn step(&mut self, due: Option<Instant>) -> Result<()> {
        let began = Instant::now();
        self.gauges.late_answers.inc_by(self.roster.awaited() as u64);
        if let Some(recorder) = &mut self.recorder
            && !self.world.awaits_launch()
        {
            self.world.explain();
            recorder.record(&self.world.snapshot())?;
        }
        let was_over = self.world.is_over();
        self.world.step((began - self.stepped_at).as_secs_f64());
        self.stepped_at = began;
        self.roster.follow_fleet(&mut self.world);
        // The step is stored before it is sent, so that no agent ever sees the clock run backwards.
        let has_just_ended = self.world.is_over() && !was_over;
        self.save(if has_just_ended { Durability::PowerLoss } else { Durability::Crash })?;
        self.begin_step(due)?;
        self.publish();
        self.gauges.steps.inc();
        self.gauges.step_seconds.observe(began.elapsed().as_secs_f64());
        Ok(())
    }

    fn begin_step(&mut self, last_due: Option<Instant>) -> Result<()> {
        self.roster.send_observations(&self.world);
        let now = Instant::now();
        self.wait = match (self.world.step_length(), last_due) {
            _ if self.world.has_stopped() => Wait::Nothing,
            (Some(length), Some(last_due)) => {
                // A world that falls behind lets its clock slip, and does not rush the agents.
                let is_overrun = now > last_due + length / 4;
                self.gauges.step_overruns.inc_by(is_overrun.into());
                Wait::Clock(if is_overrun { now } else { last_due } + length)
            }
            (Some(length), None) if self.world.tick() > 0 => Wait::Clock(now + length),
            // Even real time waits for the first auction, in which the agents connect to each other.
            _ => Wait::Answers(now + self.patience()),
        };
        let ended = self.recorder.take_if(|_| self.world.is_over());
        ended.map_or(Ok(()), |recorder| recorder.finish_with(&self.world.snapshot()))
    }

    /// The world waits longer than an agent does for a neighbour, so that only the dead are left behind.
    fn patience(&self) -> Duration {
        Duration::from_secs_f64(1.5 * Pace::unhurried_patience(self.world.vehicles().len()))
    }

    /// While the store is locked, what has changed is left for the next time.
    fn save(&mut self, durability: Durability) -> Result<()> {
        if self.store.as_mut().is_some_and(Store::is_locked) {
            Ok(())
        } else {
            self.save_now(durability)
        }
    }

    fn save_now(&mut self, durability: Durability) -> Result<()> {
        let changed = self.world.state_mut().take_changed_rows();
        // An event's number must never be given again, once a client has had it.
        let durability = if changed.events.is_empty() { durability } else { Durability::PowerLoss };
        if let Some(store) = &mut self.store {
            let updates = self.roster.membership.take_unsaved();
            store.save(&self.world, self.run, &changed, &updates, durability)?;
        }
        let (mission, is_closed) = (self.run.id, self.world.has_stopped());
        self.events.send_if_modified(|log| {
            let is_new =
                !changed.events.is_empty() || (log.mission, log.is_closed) != (mission, is_closed);
            (log.mission, log.is_closed) = (mission, is_closed);
            if !changed.events.is_empty() {
                log.extend(changed.events);
            }
            is_new
        });
        Ok(())
    }

    fn publish(&mut self) {
        let mut snapshot = self.world.snapshot();
        let allocation = &mut snapshot.allocation;
        let is_waiting = matches!(self.wait, Wait::Fleet { .. });
        for (no, agent) in allocation.agents.iter_mut().enumerate() {
            agent.url = self.roster.url(no).map(String::from);
            if is_waiting && agent.url.is_none() && agent.status != AgentStatus::Removed {
                agent.status = AgentStatus::Missing;
            }
        }
        if let Some(progress) = &mut allocation.progress {
            if is_waiting {
                progress.phase = Phase::Waiting;
                progress.missing = self.roster.missing(&self.world);
            } else if self.run.is_paused && progress.phase == Phase::Running {
                progress.phase = Phase::Paused;
            }
        }
        allocation.warnings.extend(self.roster.membership.warning());
        for warning in self.warnings.replace(&allocation.warnings) {
            tracing::warn!("{warning}");
        }
        self.gauges.show(&snapshot);
        self.snapshots.send_replace(Arc::new(snapshot));
    }
}

/// Names up to ten of the agents.
fn listed(ids: &[String]) -> String {
    let more = and_more(ids.len().saturating_sub(10));
    let noun = if ids.len() == 1 { "agent" } else { "agents" };
    format!("{noun} {}{more}", ids[..ids.len().min(10)].join(", "))
}
