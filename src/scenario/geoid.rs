//! The height of the sea above the ellipsoid, for the many points of one site.

use std::cell::RefCell;
use std::collections::HashMap;

use gcaa_core::mission::Geodetic;

/// The model is slow to sum, so it is interpolated between nodes this many degrees apart. That costs about 1 cm.
const SPACING: f64 = 0.025;

#[derive(Default)]
pub(crate) struct Geoid {
    nodes: RefCell<HashMap<[i32; 2], f64>>,
}

impl Geoid {
    pub fn height(&self, place: Geodetic) -> f64 {
        let (north, east) = (place.lat / SPACING, place.lon / SPACING);
        let node = |row: f64, column: f64| {
            let at = Geodetic { lat: row * SPACING, lon: column * SPACING, alt: 0.0 };
            let mut nodes = self.nodes.borrow_mut();
            *nodes.entry([row as i32, column as i32]).or_insert_with(|| at.geoid_height())
        };
        let between = |at: f64, value: &dyn Fn(f64) -> f64| {
            let share = at - at.floor();
            (1.0 - share) * value(at.floor()) + share * value(at.floor() + 1.0)
        };
        between(north, &|row| between(east, &|column| node(row, column)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interpolation_costs_little_even_among_mountains_and_at_the_edges_of_the_map() {
        for (lat, lon) in [
            (46.0125, 7.7125),
            (27.9875, 86.9125),
            (19.8125, -155.4875),
            (-16.51, 179.99),
            (89.99, 3.0),
        ] {
            let place = Geodetic { lat, lon, alt: 0.0 };
            gcaa_testing::assert_near(Geoid::default().height(place), place.geoid_height(), 0.015);
        }
    }
}
