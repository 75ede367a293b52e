//! Seeded loss, delay and duplication of what one agent sends. The simulator and the daemon both use it.

use gcaa_core::mission::{AgentNo, Faults, draw};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub struct Radio {
    sender: AgentNo,
    rng: ChaCha8Rng,
}

impl Radio {
    pub fn new(faults: &Faults, sender: AgentNo) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(faults.seed);
        rng.set_stream(sender as u64);
        Self { sender, rng }
    }

    /// The delay of each copy that arrives, of a message sent at mission time `now`.
    pub fn delays(
        &mut self,
        faults: &Faults,
        receiver: AgentNo,
        now: f64,
    ) -> impl Iterator<Item = f64> + use<> {
        let is_cut = faults.partitions.iter().any(|cut| cut.blocks(self.sender, receiver, now));
        let is_in_burst = faults.bursts.is_some_and(|bursts| {
            let link = [self.sender as u64, receiver as u64];
            // Each link's stretches start at an offset of its own.
            let stretch = (now / bursts.duration + draw(faults.seed, &link)) as u64;
            draw(faults.seed, &[link[0], link[1], stretch]) < bursts.share
        });
        let arrives = !is_cut && !is_in_burst && self.rng.random::<f64>() >= faults.loss;
        let arrives_twice =
            arrives && faults.duplication > 0.0 && self.rng.random::<f64>() < faults.duplication;
        let mut delay =
            || (faults.delay + faults.jitter * (2.0 * self.rng.random::<f64>() - 1.0)).max(0.0);
        [arrives.then(&mut delay), arrives_twice.then(&mut delay)].into_iter().flatten()
    }
}
