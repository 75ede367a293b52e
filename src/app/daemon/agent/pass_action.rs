//! Tells the user's program when a pass begins and ends. The vehicle does not wait for it, and its outcome is only logged.

use gcaa_core::agent::{Agent, RunningPass};
use gcaa_core::mission::{Geodetic, Vec3};
use gcaa_core::work_report::parsed_data;
use serde_json::json;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tracing::Instrument;

use super::action::{ActionSettings, add_place, run};

/// A program that falls this many runs behind is told no more until it has caught up.
const MAX_QUEUED: usize = 64;

/// Follows the passes that have an action, and says when the one being flown changes.
#[derive(Default)]
pub(super) struct PassWatch(Option<RunningPass>);

pub(super) struct PassChange {
    pub ended: Option<RunningPass>,
    pub begun: Option<RunningPass>,
}

impl PassWatch {
    /// The pieces of one line are one pass to the vehicle that flies through them.
    pub fn follow(&mut self, wanted: Option<RunningPass>) -> Option<PassChange> {
        let wanted = wanted.filter(|it| it.task.pass().is_some_and(|pass| pass.action.is_some()));
        let old = std::mem::replace(&mut self.0, wanted.clone());
        let is_same = match (&old, &wanted) {
            (Some(old), Some(new)) => old.goes_on_as(new),
            (old, new) => old.is_none() && new.is_none(),
        };
        (!is_same).then_some(PassChange { ended: old, begun: wanted })
    }
}

/// Runs the program once for each beginning and each end, in order and never two at a time.
pub(super) struct PassProgram {
    watch: PassWatch,
    agent_id: String,
    inputs: mpsc::Sender<String>,
    runner: JoinHandle<()>,
    /// The time, the vehicle's position and the origin, when last seen.
    seen: (f64, Vec3, Option<Geodetic>),
    /// Where the latest pass began.
    from: Vec3,
}

impl PassProgram {
    /// Returns None if there is no program.
    pub fn new(settings: &ActionSettings, agent_id: &str) -> Option<Self> {
        let (program, limit) = (settings.program.clone()?, settings.timeout);
        let (inputs, mut queue) = mpsc::channel(MAX_QUEUED);
        let runs = async move {
            while let Some(input) = queue.recv().await {
                let result = run(program.clone(), input, limit).await;
                if !result.is_success {
                    tracing::warn!("its action failed on a pass: {:?}", result.text);
                }
            }
        };
        let runner = tokio::spawn(runs.in_current_span());
        Some(Self {
            watch: PassWatch::default(),
            agent_id: agent_id.into(),
            inputs,
            runner,
            seen: Default::default(),
            from: Vec3::zeros(),
        })
    }

    pub fn follow(&mut self, agent: &Agent, origin: Option<Geodetic>) {
        if let Some((time, position)) = agent.whereabouts() {
            self.seen = (time, position, origin);
        }
        self.change_to(agent.running_pass());
    }

    /// Ends any pass, and waits until the program has been told of everything.
    pub async fn finish(mut self) {
        self.change_to(None);
        drop(self.inputs);
        self.runner.await.ok();
    }

    fn change_to(&mut self, wanted: Option<RunningPass>) {
        let Some(PassChange { ended, begun }) = self.watch.follow(wanted) else { return };
        // A beginning is told only if there will be room for its end.
        let begun = begun.filter(|_| self.inputs.capacity() > 2);
        for (event, pass) in [("end", ended), ("begin", begun)] {
            if event == "begin" {
                self.from = self.seen.1;
            }
            if let Some(input) = pass.and_then(|pass| self.input(event, &pass)) {
                self.inputs.try_send(input).ok();
            }
        }
        if self.inputs.capacity() <= 2 {
            tracing::warn!("its action is too slow to keep up with the passes");
        }
    }

    fn input(&self, event: &str, RunningPass { task, heading }: &RunningPass) -> Option<String> {
        let (pass, (time, position, origin)) = (task.pass()?, self.seen);
        let mut input = json!({
            "id": pass.survey_id,
            "survey": pass.survey_id,
            "event": event,
            "action": pass.action,
            "data": parsed_data(task.terms.data.as_deref()),
            "heading": heading.map(|it| it + 0.0),
            "from": self.from,
            "swath": pass.swath,
            "agent": self.agent_id,
            "time": time,
        });
        add_place(&mut input, position, origin);
        Some(input.to_string() + "\n")
    }
}
