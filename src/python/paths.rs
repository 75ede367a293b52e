//! Where every vehicle was at each step, for NumPy.

use gcaa_sim::world::WorldState;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

/// Past this many positions, every other step is dropped. They take 24 bytes each.
const MAX_POSITIONS: usize = 4_000_000;

/// The times, and the positions by time and then by agent. Both are doubles in this machine's byte order.
pub(crate) type Arrays<'py> = (Bound<'py, PyByteArray>, Bound<'py, PyByteArray>);

#[derive(Clone, Default)]
pub(crate) struct Paths {
    times: Vec<u8>,
    positions: Vec<u8>,
    /// The steps that are kept are this power of two apart.
    halvings: u32,
}

impl Paths {
    /// The last step is always kept.
    pub fn note(&mut self, world: &WorldState) {
        if !world.is_over() && world.tick().trailing_zeros() < self.halvings {
            return;
        }
        self.times.extend(world.time().to_ne_bytes());
        for vehicle in world.vehicles() {
            self.positions.extend(vehicle.state.position.iter().flat_map(|it| it.to_ne_bytes()));
        }
        let row = 24 * world.vehicles().len();
        if self.positions.len() > 24 * MAX_POSITIONS && !world.is_over() {
            self.halvings += 1;
            for (bytes, row) in [(&mut self.times, 8), (&mut self.positions, row)] {
                *bytes = Vec::from_iter(bytes.chunks(row).step_by(2)).concat();
            }
        }
    }

    pub fn arrays<'py>(&self, py: Python<'py>) -> Arrays<'py> {
        (PyByteArray::new(py, &self.times), PyByteArray::new(py, &self.positions))
    }
}
