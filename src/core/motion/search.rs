//! One-dimensional searches.

/// Golden-section search between `low` and `high`, from `best` and its `least` cost.
///
/// `cost` is also given the cost to beat, so that it need not check a trial that cannot win.
pub(super) fn minimize(
    (mut low, mut high): (f64, f64),
    (mut best, mut least): (f64, f64),
    steps: usize,
    mut cost: impl FnMut(f64, f64) -> Option<f64>,
) -> f64 {
    for _ in 0..steps {
        let wider = if best - low > high - best { low } else { high };
        let trial = best + 0.382 * (wider - best);
        let mut beaten = trial;
        if let Some(cost) = cost(trial, least).filter(|&cost| cost < least) {
            beaten = best;
            best = trial;
            least = cost;
        }
        if beaten < best {
            low = beaten;
        } else if beaten > best {
            high = beaten;
        }
    }
    best
}

/// Bisects from `good`, where `attempt` must succeed, towards `bad`. Returns the last success.
pub(super) fn push_towards<T>(
    mut good: f64,
    mut bad: f64,
    steps: usize,
    attempt: impl Fn(f64) -> Option<T>,
) -> Option<T> {
    let mut last = attempt(good)?;
    for _ in 0..steps {
        let middle = (good + bad) / 2.0;
        match attempt(middle) {
            Some(found) => (good, last) = (middle, found),
            None => bad = middle,
        }
    }
    Some(last)
}
