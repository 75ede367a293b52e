//! Shows the agent to its gRPC clients and its metrics.

use std::sync::Arc;

use gcaa_core::agent::Agent;
use gcaa_core::wire::Welcome;
use tokio::sync::watch;

use super::metrics::AgentMetrics;
use super::view::ViewBuilder;
use crate::net::mesh::{Mesh, Traffic};
use crate::proto::{self, AgentView};

pub(super) struct Publisher {
    pub traffic: Arc<Traffic>,
    pub view_builder: ViewBuilder,
    metrics: AgentMetrics,
    views: watch::Sender<Option<Arc<AgentView>>>,
}

impl Publisher {
    pub fn new(metrics: AgentMetrics, views: watch::Sender<Option<Arc<AgentView>>>) -> Self {
        Self { traffic: Arc::default(), view_builder: ViewBuilder::default(), metrics, views }
    }

    pub fn count(&mut self, agent: &Agent) {
        self.metrics.count(agent.counters(), &self.traffic);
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
            ..self.view_builder.build(agent, welcome, mesh, &self.traffic, is_over)
        };
        self.count(agent);
        self.metrics.show(&view);
        self.views
            .send_if_modified(|latest_view| latest_view.replace(Arc::new(view)) != *latest_view);
    }
}
