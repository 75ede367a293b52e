//! The cheapest times for stops whose order is given.
//!
//! Each leg would take its own best time. Where that misses a deadline, the legs before it share the shortfall by
//! one extra price of time. The stop that then breaks its window by most is pinned to the edge of that window, and
//! each side of it is settled again. This is the recursive smoothing of Norstad, Fagerholt and Laporte (2011), who
//! used it for the speeds of ships.

use super::RouteStart;
use super::itinerary::Slot;
use super::route_start::CurrentStop;
use crate::mission::{State, TIME_TOLERANCE, reached};

/// The time price is found when the legs' slack is within this share of what there is.
const PRECISION: f64 = 5e-3;
const MAX_ITERATIONS: usize = 12;

/// One step of the search changes the time price by at most this factor.
const LARGEST_STEP: f64 = 100.0;

/// Sets every slot's times and cost. Returns the whole cost, and whether the current leg is kept.
pub(super) fn schedule(vehicle: &RouteStart, slots: &mut [Slot]) -> (f64, bool) {
    let switch_penalty = vehicle.current.as_ref().map_or(0.0, |current| current.switch_penalty);
    let current = vehicle.current.as_ref().filter(|current| {
        slots.first().is_some_and(|first| {
            first.site.kind == current.site.kind
                && (current.is_fixed
                    || reached(first.latest(), current.start)
                        && reached(current.start, first.site.opens))
        })
    });
    let Some(current) = current else {
        return (with_new_leg(vehicle, slots) + switch_penalty, false);
    };
    let kept = with_current_leg(vehicle, current, slots);
    let first = &slots[0];
    let time_price = slots.get(1).map_or(0.0, |next| next.time_price);
    let could_save = || {
        let sooner = vehicle.now + vehicle.legs.time(&first.leg, &first.site, time_price).0;
        time_price * (current.start - sooner.max(first.site.opens))
    };
    if current.is_fixed || time_price == 0.0 || could_save() <= 2.0 * switch_penalty {
        return (kept, true);
    }
    match with_new_leg(vehicle, slots) + switch_penalty {
        sooner_cost if sooner_cost < kept => (sooner_cost, false),
        _ => (with_current_leg(vehicle, current, slots), true),
    }
}

/// Starts every stop as soon as it can be, and returns whether the current leg is kept.
pub(super) fn at_full_speed(vehicle: &RouteStart, slots: &mut [Slot]) -> bool {
    for slot in slots.iter_mut() {
        slot.start = slot.earliest();
        slot.flight = slot.leg.least;
    }
    let Some((first, current)) = slots.first_mut().zip(vehicle.current.as_ref()) else {
        return false;
    };
    // A vehicle in the wind is always a little behind a fresh estimate.
    let keeps_leg = first.site.kind == current.site.kind
        && current.start <= (first.start + vehicle.step).min(first.latest().max(first.start));
    if keeps_leg {
        first.flight = first.flight.min(current.start - vehicle.now);
    }
    keeps_leg
}

fn with_new_leg(vehicle: &RouteStart, slots: &mut [Slot]) -> f64 {
    follow(vehicle, slots, vehicle.now, vehicle.state)
}

fn with_current_leg(vehicle: &RouteStart, current: &CurrentStop, slots: &mut [Slot]) -> f64 {
    let [first, later @ ..] = slots else { return 0.0 };
    first.start = current.start;
    first.flight = current.start - vehicle.now;
    first.cost = current.cost;
    first.exit = current.exit;
    let cost = follow(vehicle, later, current.start + first.site.dwell, current.exit);
    first.time_price = later.first().map_or(0.0, |next| next.time_price);
    current.cost + cost
}

/// Schedules slots for a vehicle that is free at `now`, and returns their cost.
fn follow(vehicle: &RouteStart, slots: &mut [Slot], mut now: f64, mut state: State) -> f64 {
    // At their own pace, some legs would miss a deadline. A stop that the vehicle would wait for even so
    // starts as it opens, and no time price crosses it.
    let mut first = 0;
    let mut from = now;
    let mut free = now;
    let mut is_late = false;
    let mut guess = 0.0_f64;
    for place in 0..slots.len() {
        let slot = &mut slots[place];
        guess = guess.max(std::mem::take(&mut slot.time_price));
        slot.flight = vehicle.legs.time(&slot.leg, &slot.site, 0.0).0;
        is_late |= free + slot.flight > slot.latest();
        slot.start = (free + slot.flight).min(slot.latest()).max(slot.site.opens);
        free = slot.start + slot.site.dwell;
        let start = slot.start;
        let is_pinned = reached(slot.site.opens, slot.start);
        if is_pinned || place + 1 == slots.len() {
            if std::mem::take(&mut is_late) {
                settle(vehicle, &mut slots[first..=place], from, start, guess);
            }
            first = place + 1;
            from = free;
            guess = 0.0;
        }
    }

    let mut total = 0.0;
    for slot in slots {
        let Slot { site, leg, .. } = &*slot;
        let start = slot.start.min(slot.latest()).max(site.opens).max(now + leg.least);
        let flight = slot.flight.min(start - now).max(leg.least);
        let cost = vehicle.legs.cost_with_wait(&state, leg, site, flight, start - now - flight);
        now = start + site.dwell;
        state = vehicle.legs.exit(&state, site, flight);
        slot.start = start;
        slot.flight = flight;
        slot.cost = cost;
        slot.exit = state;
        total += cost;
    }
    total
}

/// Times slots so that the first leg leaves at `from`, and the last stop starts by `until`.
fn settle(vehicle: &RouteStart, slots: &mut [Slot], from: f64, until: f64, guess: f64) {
    let last = slots.len() - 1;
    let work: f64 = slots[..last].iter().map(|slot| slot.site.dwell).sum();
    let time_price = share_out(vehicle, slots, until - from - work, guess);
    let mut now = from;
    let mut worst = TIME_TOLERANCE;
    let mut pin = None;
    let mut last_wait = None;
    for (place, slot) in slots.iter_mut().enumerate() {
        let opens = slot.site.opens;
        let closes = slot.site.closes;
        slot.start = now + slot.flight;
        if time_price == 0.0 && slot.start < opens {
            slot.start = opens;
            last_wait = Some((place, opens));
        }
        let (breach, remedy) = match slot.start {
            start if place == last => (start - until, last_wait.filter(|wait| wait.0 < last)),
            start if start < opens => (opens - start, Some((place, opens))),
            start => (start - closes, Some((place, closes))),
        };
        if breach > worst && remedy.is_some() {
            worst = breach;
            pin = remedy;
        }
        now = slot.start + slot.site.dwell;
    }
    let Some((place, edge)) = pin else { return };
    let (before, after) = slots.split_at_mut(place + 1);
    let pinned = edge.min(before[place].latest()).max(before[place].earliest());
    settle(vehicle, before, from, pinned, time_price);
    settle(vehicle, after, before[place].start + before[place].site.dwell, until, time_price);
}

/// Gives the legs at most `time` between them, and returns the time price that this takes.
fn share_out(vehicle: &RouteStart, slots: &mut [Slot], time: f64, mut time_price: f64) -> f64 {
    let slack = (time - slots.iter().map(|slot| slot.leg.least).sum::<f64>()).max(TIME_TOLERANCE);
    let mut wanted = Slack::default();
    let mut may_be_none = true;
    for _ in 0..MAX_ITERATIONS {
        wanted = Slack::at(vehicle, slots, time_price);
        let ratio = wanted.seconds / slack;
        if time_price == 0.0 && ratio <= 1.0 {
            return time_price;
        }
        may_be_none &= ratio < 1.0;
        if (ratio - 1.0).abs() <= PRECISION || wanted.elasticity == 0.0 {
            break;
        }
        time_price = match wanted.towards(ratio, time_price) {
            _ if ratio.is_infinite() => first_guess(slots, slack),
            next if next <= 0.0 && may_be_none => 0.0,
            next => next.max(time_price / LARGEST_STEP),
        };
    }
    let scale = slack / wanted.seconds;
    for slot in slots.iter_mut().filter(|_| scale.is_finite()) {
        slot.flight = slot.leg.least + scale * (slot.flight - slot.leg.least);
    }
    time_price.max(f64::MIN_POSITIVE)
}

/// What the legs take beyond their least times, at some time price.
#[derive(Default)]
struct Slack {
    seconds: f64,
    /// How fast that falls with the logarithm of every leg's price of time, and with the time price.
    elasticity: f64,
    slope: f64,
}

impl Slack {
    fn at(vehicle: &RouteStart, slots: &mut [Slot], time_price: f64) -> Self {
        let mut slack = Self::default();
        for slot in slots {
            let (flight, fall) = vehicle.legs.time(&slot.leg, &slot.site, time_price);
            slot.flight = flight;
            slot.time_price = time_price;
            slack.seconds += flight - slot.leg.least;
            if fall > 0.0 {
                slack.elasticity += fall;
                slack.slope += fall / (slot.site.pace + time_price);
            }
        }
        slack
    }

    /// A step of Newton's method on logarithms, to a time price at which it would be `ratio` times less.
    fn towards(&self, ratio: f64, time_price: f64) -> f64 {
        let price = self.elasticity / self.slope;
        let power = self.seconds / self.elasticity;
        time_price + price * (ratio.powf(power).min(LARGEST_STEP) - 1.0)
    }
}

/// The mean time price at which each leg's cubic would take an equal share of the slack.
fn first_guess(slots: &[Slot], slack: f64) -> f64 {
    let count = slots.len() as f64;
    let rate = count / slack;
    let time_price = |Slot { site, leg, .. }: &Slot| {
        site.cost_weight
            * rate
            * rate
            * (18.0 * (leg.distance * rate).powi(2) + leg.along * leg.along + leg.across)
    };
    (slots.iter().map(time_price).sum::<f64>() / count).max(f64::MIN_POSITIVE)
}
