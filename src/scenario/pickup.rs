//! Checks a task's `pickup`.

use gcaa_core::Error;
use gcaa_core::allocation::figure;
use gcaa_core::mission::{Geodetic, Pickup, reached};

use super::check::{self, optional};
use super::table::table;

table!(PickupEntry {
    position: Vec<f64>,
    lat: f64,
    lon: f64,
    alt: f64,
    earliest: f64,
    deadline: f64,
    service_time: f64,
});

impl PickupEntry {
    /// The pickup cannot begin before `opens`, and must be over by `due`, when the delivery must begin.
    pub(super) fn pickup(
        &self,
        origin: Option<Geodetic>,
        opens: f64,
        due: f64,
    ) -> Result<Pickup, Error> {
        let position =
            check::position(self.position.as_deref(), [self.lat, self.lon, self.alt], origin)?;
        let service_time = optional("service_time", self.service_time, check::time)?.unwrap_or(0.0);
        let earliest = optional("earliest", self.earliest, check::time)?.unwrap_or(0.0);
        let deadline =
            optional("deadline", self.deadline, check::time)?.map_or(due, |given| given.min(due));
        let end = earliest.max(opens) + service_time;
        if !reached(deadline, end) {
            let (key, limit) = if deadline < due {
                ("deadline", "its deadline")
            } else {
                (
                    if earliest > opens { "earliest" } else { "service_time" },
                    "the delivery must begin",
                )
            };
            bail_at!(
                key,
                "the pickup cannot be over before {} s, which is after {limit}, at {} s",
                figure(end),
                figure(deadline)
            );
        }
        Ok(Pickup { position, earliest, deadline, service_time })
    }
}
