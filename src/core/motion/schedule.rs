//! The cheapest times for stops whose order is given.
//!
//! Each leg would take its own best time. Where that misses a deadline, the legs before it share
//! the shortfall by one price of time, the *time_price*. The stop that then breaks its window by most is
//! pinned to that window's edge, and each side of it is settled again. This is the recursive
//! smoothing of Norstad, Fagerholt and Laporte (2011), who used it for ships' speeds.

use super::RouteStart;
use super::itinerary::Slot;
use super::route_start::CurrentStop;
use crate::mission::{State, TIME_TOLERANCE, reached};

/// The time_price is found when the legs' slack is within this share of what there is.
const PRECISION: f64 = 5e-3;
const MAX_ITERATIONS: usize = 12;

/// One step of the search changes the time_price by at most this factor.
const LARGEST_STEP: f64 = 100.0;

/// Sets every slot's times and cost. Returns the whole cost, and whether the current leg is kept.
pub(super) fn schedule(vehicle: &RouteStart, slots: &mut [Slot]) -> (f64, bool) {
    let switch_penalty = vehicle.current.as_ref().map_or(0.0, |held| held.switch_penalty);
    let held = vehicle.current.as_ref().filter(|held| {
        slots.first().is_some_and(|first| {
            first.site.kind == held.site.kind
                && (held.is_fixed || reached(first.latest(), held.start))
        })
    });
    let Some(held) = held else { return (afresh(vehicle, slots) + switch_penalty, false) };
    let kept = keeping(vehicle, held, slots);
    let (first, time_price) = (&slots[0], slots.get(1).map_or(0.0, |next| next.time_price));
    let could_save = || {
        let sooner = vehicle.now + vehicle.legs.time(&first.leg, &first.site, time_price).0;
        time_price * (held.start - sooner.max(first.site.opens))
    };
    if held.is_fixed || time_price == 0.0 || could_save() <= 2.0 * switch_penalty {
        return (kept, true);
    }
    match afresh(vehicle, slots) + switch_penalty {
        hastened if hastened < kept => (hastened, false),
        _ => (keeping(vehicle, held, slots), true),
    }
}

fn afresh(vehicle: &RouteStart, slots: &mut [Slot]) -> f64 {
    follow(vehicle, slots, vehicle.now, vehicle.state)
}

fn keeping(vehicle: &RouteStart, held: &CurrentStop, slots: &mut [Slot]) -> f64 {
    let [first, later @ ..] = slots else { return 0.0 };
    (first.start, first.flight) = (held.start, held.start - vehicle.now);
    (first.cost, first.exit) = (held.cost, held.exit);
    let cost = follow(vehicle, later, held.start + first.site.dwell, held.exit);
    first.time_price = later.first().map_or(0.0, |next| next.time_price);
    held.cost + cost
}

/// Schedules slots for a vehicle that is free at `now`, and returns their cost.
fn follow(vehicle: &RouteStart, slots: &mut [Slot], mut now: f64, mut state: State) -> f64 {
    // At their own pace, some legs would miss a deadline. A stop that the vehicle would wait for even so
    // starts as it opens, and no time_price crosses it.
    let (mut first, mut from, mut free, mut is_late) = (0, now, now, false);
    let mut guess = 0.0_f64;
    for place in 0..slots.len() {
        let slot = &mut slots[place];
        guess = guess.max(std::mem::take(&mut slot.time_price));
        slot.flight = vehicle.legs.time(&slot.leg, &slot.site, 0.0).0;
        is_late |= free + slot.flight > slot.latest();
        slot.start = (free + slot.flight).min(slot.latest()).max(slot.site.opens);
        free = slot.start + slot.site.dwell;
        let (start, is_pinned) = (slot.start, reached(slot.site.opens, slot.start));
        if is_pinned || place + 1 == slots.len() {
            if std::mem::take(&mut is_late) {
                settle(vehicle, &mut slots[first..=place], from, start, guess);
            }
            (first, from, guess) = (place + 1, free, 0.0);
        }
    }

    let mut total = 0.0;
    for slot in slots {
        let Slot { site, leg, .. } = &*slot;
        let start = slot.start.min(slot.latest()).max(site.opens).max(now + leg.least);
        let flight = slot.flight.min(start - now).max(leg.least);
        let cost = vehicle.legs.cost_with_wait(&state, leg, site, flight, start - now - flight);
        (now, state) = (start + site.dwell, vehicle.legs.exit(&state, site, flight));
        (slot.start, slot.flight, slot.cost, slot.exit) = (start, flight, cost, state);
        total += cost;
    }
    total
}

/// Times slots so that the first leg leaves at `from`, and the last stop starts by `until`.
fn settle(vehicle: &RouteStart, slots: &mut [Slot], from: f64, until: f64, guess: f64) {
    let last = slots.len() - 1;
    let work: f64 = slots[..last].iter().map(|slot| slot.site.dwell).sum();
    let time_price = share_out(vehicle, slots, until - from - work, guess);
    let (mut now, mut worst, mut pin, mut last_wait) = (from, TIME_TOLERANCE, None, None);
    for (place, slot) in slots.iter_mut().enumerate() {
        let (opens, closes) = (slot.site.opens, slot.site.closes);
        slot.start = now + slot.flight;
        if time_price == 0.0 && slot.start < opens {
            (slot.start, last_wait) = (opens, Some((place, opens)));
        }
        let (breach, remedy) = match slot.start {
            start if place == last => (start - until, last_wait.filter(|wait| wait.0 < last)),
            start if start < opens => (opens - start, Some((place, opens))),
            start => (start - closes, Some((place, closes))),
        };
        if breach > worst && remedy.is_some() {
            (worst, pin) = (breach, remedy);
        }
        now = slot.start + slot.site.dwell;
    }
    let Some((place, edge)) = pin else { return };
    let (before, after) = slots.split_at_mut(place + 1);
    let pinned = edge.min(before[place].latest()).max(before[place].earliest());
    settle(vehicle, before, from, pinned, time_price);
    settle(vehicle, after, before[place].start + before[place].site.dwell, until, time_price);
}

/// Gives the legs at most `time` between them, and returns the time_price that this takes.
fn share_out(vehicle: &RouteStart, slots: &mut [Slot], time: f64, mut time_price: f64) -> f64 {
    let slack = (time - slots.iter().map(|slot| slot.leg.least).sum::<f64>()).max(TIME_TOLERANCE);
    let (mut wanted, mut may_be_none) = (Slack::default(), true);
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

/// What the legs take beyond their least times, at some time_price.
#[derive(Default)]
struct Slack {
    seconds: f64,
    /// How fast that falls with the logarithm of every leg's price of time, and with the time_price.
    elasticity: f64,
    slope: f64,
}

impl Slack {
    fn at(vehicle: &RouteStart, slots: &mut [Slot], time_price: f64) -> Self {
        let mut slack = Self::default();
        for slot in slots {
            let (flight, fall) = vehicle.legs.time(&slot.leg, &slot.site, time_price);
            (slot.flight, slot.time_price) = (flight, time_price);
            slack.seconds += flight - slot.leg.least;
            if fall > 0.0 {
                slack.elasticity += fall;
                slack.slope += fall / (slot.site.pace + time_price);
            }
        }
        slack
    }

    /// A step of Newton's method on logarithms, to a time_price at which it would be `ratio` times less.
    fn towards(&self, ratio: f64, time_price: f64) -> f64 {
        let (price, power) = (self.elasticity / self.slope, self.seconds / self.elasticity);
        time_price + price * (ratio.powf(power).min(LARGEST_STEP) - 1.0)
    }
}

/// The mean time_price at which each leg's cubic would take an equal share of the slack.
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
