//! The cargo aboard never exceeds the capacity, and the stock lasts.
//!
//! How stock and parcels share the room depends on where the vehicle restocks, so `calls` has the last word.

use super::{Constraint, Leg, RouteStart, Site};

pub(in crate::motion) struct Capacity;

/// In a head, what is left after its last stop. In a tail, what must be left before its first.
#[derive(Clone, Copy, Default)]
pub(in crate::motion) struct Hold {
    /// The capacity that parcels leave.
    pub room: f64,
    pub stock: f64,
}

impl Constraint for Capacity {
    type Head = Hold;
    type Tail = Hold;

    #[inline]
    fn head(vehicle: &RouteStart, before: Option<&Hold>, _: &Leg, site: &Site) -> Hold {
        let Hold { room, stock } = *before.unwrap_or(&vehicle.hold);
        Hold { room: room - site.cargo.parcel, stock: stock - site.cargo.stock }
    }

    #[inline]
    fn tail(site: &Site, after: Option<(&Leg, &Hold)>) -> Hold {
        let Hold { room, stock } = after.map(|(_, hold)| *hold).unwrap_or_default();
        Hold { room: (room + site.cargo.parcel).max(0.0), stock: stock + site.cargo.stock }
    }

    #[inline]
    fn holds(left: &Hold, _: &Site) -> bool {
        left.room >= 0.0 && left.stock >= 0.0
    }

    #[inline]
    fn joins(left: &Hold, _: &Leg, needed: &Hold) -> bool {
        left.room >= needed.room && left.stock >= needed.stock
    }
}
