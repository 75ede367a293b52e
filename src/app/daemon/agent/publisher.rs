//! Shows the agent to its gRPC clients and its metrics.

use std::sync::Arc;

use gcaa_core::agent::Agent;
use gcaa_core::wire::Welcome;
use tokio::sync::watch;

use super::gauges::Gauges;
use super::view::Describer;
use crate::net::mesh::{Mesh, Traffic};
use crate::proto::{self, AgentView};

pub(super) struct Publisher {
    pub traffic: Arc<Traffic>,
    pub describer: Describer,
    gauges: Gauges,
    views: watch::Sender<Option<Arc<AgentView>>>,
}

impl Publisher {
    pub fn new(gauges: Gauges, views: watch::Sender<Option<Arc<AgentView>>>) -> Self {
        Self { traffic: Arc::default(), describer: Describer::default(), gauges, views }
    }

    pub fn count(&mut self, agent: &Agent) {
        self.gauges.count(agent.counters(), &self.traffic);
    }

    pub fn publish(
        &mut self,
        agent: &Agent,
        welcome: &Welcome,
        mesh: &Mesh,
        is_over: bool,
        vehicle: Option<proto::Aircraft>,
    ) {
        let view = AgentView {
            vehicle,
            ..self.describer.describe(agent, welcome, mesh, &self.traffic, is_over)
        };
        self.count(agent);
        self.gauges.show(&view);
        self.views.send_if_modified(|shown| shown.replace(Arc::new(view)) != *shown);
    }
}
