//! Changing who is in the mission.

use anyhow::Result;
use gcaa_scenario::AgentEntry;

use super::Server;
use crate::proto;

impl Server {
    /// Returns false if the same request had already added it.
    pub async fn add_agent(&self, entry: AgentEntry) -> Result<bool> {
        let request = proto::AddAgentRequest { agent: Some(entry.try_into()?) };
        Ok(!self.reply(self.world().add_agent(request).await)?.unchanged)
    }

    /// Returns false if it was already removed.
    pub async fn remove_agent(&self, id: String) -> Result<bool> {
        Ok(!self
            .reply(self.world().remove_agent(proto::RemoveAgentRequest { id }).await)?
            .unchanged)
    }

    /// Returns the ids of the agents that will not heed it.
    pub(crate) async fn revoke(&self, revocation: proto::Revocation) -> Result<Vec<String>> {
        let request = proto::RevokeCertificateRequest { revocation: Some(revocation) };
        Ok(self.reply(self.world().revoke_certificate(request).await)?.heedless_agents)
    }
}
