//! A recording is a mission on disk.

#[cfg(not(feature = "recordings"))]
#[path = "disabled.rs"]
mod file;
#[cfg(feature = "recordings")]
mod file;

use anyhow::Result;
pub use file::*;
use gcaa_core::allocation::Allocation;
use gcaa_sim::Simulation;
use gcaa_sim::world::{Simulator, Snapshot};

impl Recorder {
    pub fn finish_with(mut self, last: &Snapshot) -> Result<()> {
        self.record(last)?;
        self.finish()
    }
}

/// Flies a simulation to its end, recording it if asked, and shows `visit` each step and the end.
pub fn fly(
    mut simulation: Simulation,
    mut recorder: Option<Recorder>,
    mut visit: impl FnMut(&Simulator),
) -> Result<Allocation> {
    while !simulation.world.is_over() {
        simulation.decide();
        simulation.check()?;
        if let Some(recorder) = &mut recorder {
            recorder.record(&simulation.world.snapshot())?;
        }
        visit(&simulation.world);
        simulation.world.advance();
    }
    if let Some(recorder) = recorder {
        recorder.finish_with(&simulation.world.snapshot())?;
    }
    visit(&simulation.world);
    Ok(simulation.world.allocation())
}
