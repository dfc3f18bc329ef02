//! Where an increasing function of a positive number crosses zero.

/// The crossing of `f`, searched outwards from `guess`, to a relative `tolerance`.
///
/// Works on the logarithm, since quantiles of bursty service span many decades, and closes the
/// bracket by the Illinois rule, since a call to `f` may be a sweep over a million states.
pub(crate) fn crossing(guess: f64, tolerance: f64, mut f: impl FnMut(f64) -> f64) -> f64 {
    const EXTREME: f64 = 690.0;
    let mut at = |x: f64| (x, f(x.exp()));
    let mut a = at(guess.ln().clamp(-EXTREME, EXTREME));
    let mut step = if a.1 < 0.0 { 0.4 } else { -0.4 };
    let mut b = at(a.0 + step);
    while (a.1 < 0.0) == (b.1 < 0.0) {
        if b.0.abs() >= EXTREME || b.0.is_nan() {
            return if step < 0.0 { 0.0 } else { f64::INFINITY };
        }
        step *= 2.0;
        (a, b) = (b, at((b.0 + step).clamp(-EXTREME, EXTREME)));
    }
    for round in 0..200 {
        if (a.0 - b.0).abs() <= tolerance || b.1 == 0.0 {
            break;
        }
        let secant = (a.0 * b.1 - b.0 * a.1) / (b.1 - a.1);
        let trusted = (secant - a.0) * (secant - b.0) < 0.0 && round % 8 != 7;
        let next = at(if trusted { secant } else { (a.0 + b.0) / 2.0 });
        a = if (next.1 < 0.0) == (b.1 < 0.0) { (a.0, a.1 / 2.0) } else { b };
        b = next;
    }
    b.0.exp()
}

#[cfg(test)]
mod tests {
    use super::crossing;

    #[test]
    fn finds_roots_far_from_the_guess() {
        for root in [1e-40, 0.3, 1.0, 7e9] {
            let found = crossing(1.0, 1e-12, |x| -(-x / root).exp_m1() - 0.5);
            assert!((found / root / 2f64.ln() - 1.0).abs() < 1e-10, "{found}");
        }
    }
}
