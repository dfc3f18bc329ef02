//! Where an increasing function of a whole number passes zero, in few calls.

use crate::basics::Error;

pub(super) struct Found {
    /// The function is negative here (or this is 0), and not at `above`.
    pub(super) below: u32,
    pub(super) above: u32,
    /// From `below` up to, but never at, `above`.
    pub(super) crossing: f64,
}

/// Searches 1 to `most`, first a factor of `stride` from `guess`.
/// `f` gives its value, and the relative width of bracket that is enough.
pub(super) fn last_below_zero(
    guess: f64,
    mut stride: f64,
    most: u32,
    mut f: impl FnMut(u32) -> Result<(f64, f64), Error>,
) -> Result<Found, Error> {
    let (mut low, mut high) = (None::<(u32, f64)>, None::<(u32, f64)>);
    let (mut at, mut streak) = ((guess as u32).clamp(1, most), 0i32);
    loop {
        let (value, tolerance) = f(at)?;
        let side = if value < 0.0 { -1 } else { 1 };
        streak = if streak.signum() == side { streak + side } else { side };
        *(if value < 0.0 { &mut low } else { &mut high }) = Some((at, value));
        at = match (low, high) {
            (Some((below, under)), Some((above, over))) => {
                let width = f64::from(above - below);
                let between = |under: f64, over: f64| {
                    f64::from(below) + width * (under / (under - over)).min(0.999)
                };
                let enough = (tolerance * f64::from(below)).max(1.0);
                if width <= enough {
                    return Ok(Found { below, above, crossing: between(under, over) });
                }
                // An end that stays put loses weight, and the step overshoots a little, so that
                // the bracket closes from both sides.
                let fading = f64::from(1 - streak.abs()).exp2();
                let next = if side < 0 {
                    between(under, over * fading)
                } else {
                    between(under * fading, over)
                };
                ((next - 0.4 * enough * f64::from(side)).round() as u32).clamp(below + 1, above - 1)
            }
            (Some(_), None) if at == most => {
                return Ok(Found { below: most, above: most, crossing: f64::from(most) });
            }
            (None, _) if at == 1 => return Ok(Found { below: 0, above: 1, crossing: 0.0 }),
            (Some(_), None) => ((f64::from(at) * stride).ceil() as u32).min(most),
            (None, _) => ((f64::from(at) / stride) as u32).max(1),
        };
        stride *= stride;
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn finds_the_last_whole_number_even_at_a_cliff() {
        for edge in [0.5, 1.5, 107.3, 99_999.5, 3e6f64] {
            for steepness in [1.0, 1e4] {
                let mut calls = 0;
                let found = super::last_below_zero(150.0, 1.12, 1_000_000, |n| {
                    calls += 1;
                    Ok(((steepness * (f64::from(n) / edge).ln()).clamp(-3.0, 20.0), 0.0))
                });
                assert_eq!(found.unwrap().crossing as u32, (edge as u32).min(1_000_000));
                assert!(calls < 60, "{calls} calls for {edge}");
            }
        }
    }
}
