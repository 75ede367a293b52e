//! Reading and changing the zones.

use anyhow::Result;
use gcaa_core::Error;
use gcaa_core::airspace::{Airspace, Zone};
use gcaa_scenario::Zones;

use super::{Added, Server};
use crate::proto;

impl Server {
    pub async fn airspace(&self) -> Result<Airspace> {
        let answer = self.reply(self.world().list_zones(proto::ListZonesRequest {}).await)?;
        Ok(answer.airspace.unwrap_or_default().try_into()?)
    }

    /// Adds all of the zones that `read` finds, or none. The world checks them again, but only here can an error name its line.
    pub async fn add_zones(
        &self,
        read: impl FnOnce(&mut Zones) -> Result<(), Error>,
    ) -> Result<Added> {
        let mut zones = self.scenario().await?.new_zones();
        read(&mut zones)?;
        self.warn(&zones.warnings);
        if zones.all.is_empty() {
            return Ok(Added::default());
        }
        let request = proto::AddZonesRequest { zones: zones.all.iter().map(Into::into).collect() };
        let proto::AddZonesResponse { added, unchanged } =
            self.reply(self.world().add_zones(request).await)?;
        self.warn_of_lost_times(&zones.all).await?;
        Ok(Added { added, unchanged })
    }

    /// Returns false if it was already removed.
    pub async fn remove_zone(&self, id: String) -> Result<bool> {
        Ok(!self.reply(self.world().remove_zone(proto::RemoveZoneRequest { id }).await)?.unchanged)
    }

    /// A world of an earlier release takes a zone without its times.
    async fn warn_of_lost_times(&self, sent: &[Zone]) -> Result<()> {
        let Some(timed) = sent.iter().find(|zone| zone.is_timed()) else { return Ok(()) };
        if self.airspace().await?.zones().iter().any(|zone| zone.id == timed.id && !zone.is_timed())
        {
            self.warn([format!(
                "this release of the world ignores earliest and until, so zone {:?} stands from now until it is removed",
                timed.id
            )]);
        }
        Ok(())
    }
}
