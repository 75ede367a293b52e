//! A build without the `recordings` feature refuses to record.

use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use gcaa_core::Error;
use gcaa_scenario::Scenario;
use gcaa_sim::world::Snapshot;

/// It has no values, since it can never be created.
pub enum Recorder {}

impl Recorder {
    pub fn create(_: &Path, _: &Scenario) -> Result<Self> {
        Err(Error::new("--record needs a build of gcaa with the Cargo feature `recordings`").into())
    }

    pub fn record(&mut self, _: &Snapshot) -> Result<()> {
        match *self {}
    }

    pub(crate) fn flush_time(&self) -> Option<Instant> {
        match *self {}
    }

    pub(crate) fn flush(&mut self) -> Result<()> {
        match *self {}
    }

    pub fn finish(self) -> Result<()> {
        match self {}
    }
}
