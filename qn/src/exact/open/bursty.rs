//! Poisson arrivals at a MAP queue, by the matrix-geometric method: the probabilities with n
//! requests present are those with none, times R to the power n.

use super::{Outcome, Times};
use crate::basics::Error;
use crate::exact::response::Inverse;
use crate::model::{Map, stationary};
use nalgebra::{Complex, DMatrix, DVector, RowDVector};

/// The phase in which the queue first gets one shorter, by Latouche and Ramaswami's logarithmic
/// reduction.
fn first_passage(map: &Map, rate: f64) -> Option<DMatrix<f64>> {
    let identity = DMatrix::<f64>::identity(map.order(), map.order());
    let stay = (&identity * rate - &map.d0).lu().try_inverse()?;
    let (mut up, mut down) = (&stay * rate, &stay * &map.d1);
    let (mut passage, mut climbed) = (down.clone(), up.clone());
    for _ in 0..100 {
        let (twice_up, twice_down) = (&up * &up, &down * &down);
        // The diagonal comes from the other entries, which keeps its digits near saturation.
        let mut leaving = -(&up * &down + &down * &up);
        leaving.fill_diagonal(0.0);
        leaving.set_diagonal(&(&twice_up + &twice_down - &leaving).column_sum());
        let stay = leaving.lu().try_inverse()?;
        (up, down) = (&stay * twice_up, &stay * twice_down);
        passage += &climbed * &down;
        climbed *= &up;
        if climbed.amax() < 1e-17 {
            return Some(passage);
        }
    }
    None
}

/// Some phases never start an idle period, and the elimination must end on one that does.
fn stationary_from_likeliest(mut rates: DMatrix<f64>) -> Option<RowDVector<f64>> {
    let (common, _) = rates.row_sum_tr().argmax();
    rates.swap_rows(0, common);
    rates.swap_columns(0, common);
    let mut shares = stationary(rates)?;
    shares.swap_columns(0, common);
    Some(shares)
}

/// R, and the probabilities of an empty queue by phase.
fn levels(map: &Map, rate: f64) -> Option<(DMatrix<f64>, RowDVector<f64>)> {
    let identity = DMatrix::<f64>::identity(map.order(), map.order());
    let passage = first_passage(map, rate)?;
    let ratio = ((&identity - &passage) * rate - &map.d0).lu().try_inverse()? * rate;
    let empty = stationary_from_likeliest(passage)? * (1.0 - rate * map.mean());
    let series = (identity - &ratio).lu().try_inverse()?;
    (((&empty * &series).sum() - 1.0).abs() < 1e-6).then_some((ratio, empty))
}

fn imprecise() -> Error {
    Error::Numerical(
        "the solution fails its own check this close to saturation; lower the rate a little".into(),
    )
}

/// The mean number present with several servers. From `servers` present on, the queue is one
/// server that is as many times faster; below that, each level has its own R.
fn length_with(map: &Map, servers: u32, rate: f64) -> Option<f64> {
    let identity = DMatrix::<f64>::identity(map.order(), map.order());
    let (full, ..) = levels(&map.sped_up(f64::from(servers)).ok()?, rate)?;
    let series = (&identity - &full).lu().try_inverse()?;
    let ones = DVector::repeat(map.order(), 1.0);
    // For a level's probabilities: the mass from that level up, and the sum of its numbers.
    let mut mass = &series * &ones;
    let mut number = &mass * f64::from(servers - 1) + &full * &series * &mass;
    let (mut ratio, mut scale) = (full, 1.0);
    for level in (1..servers).rev().map(f64::from) {
        let staying = &identity * rate - &map.d0 * level - &ratio * &map.d1 * (level + 1.0);
        ratio = staying.lu().try_inverse()? * rate;
        mass = &ones * scale + &ratio * mass;
        number = &ones * (scale * (level - 1.0)) + &ratio * number;
        // With hundreds of servers the empty level's share would underflow.
        let size = mass.amax();
        (mass, number, scale) = (mass / size, number / size, scale / size);
    }
    let empty = stationary_from_likeliest(&ratio * &map.d1)?;
    Some((&empty * number).sum() / (&empty * mass).sum())
}

/// The mean response time.
pub(crate) fn stay(map: &Map, servers: u32, rate: f64) -> Result<f64, Error> {
    Ok(length_with(map, servers, rate).ok_or_else(imprecise)? / rate)
}

/// The Laplace transform of the response time at one server.
pub(crate) fn transform(
    map: &Map,
    rate: f64,
) -> Result<impl Fn(Complex<f64>) -> Complex<f64> + Sync + use<>, Error> {
    let (ratio, empty) = levels(map, rate).ok_or_else(imprecise)?;
    let order = map.order();
    let complex = |matrix: &DMatrix<f64>| matrix.map(Complex::from);
    let (d0, d1, ratio, empty) =
        (complex(&map.d0), complex(&map.d1), complex(&ratio), empty.map(Complex::from));
    // An arrival that sees n needs n + 1 services: the sum over n solves X = I + R X A.
    Ok(move |s: Complex<f64>| {
        let identity = DMatrix::identity(order, order);
        let solved = (&identity * s - &d0).lu().solve(&d1).and_then(|service| {
            let system = DMatrix::identity(order * order, order * order)
                - service.transpose().kronecker(&ratio);
            let sum = system.lu().solve(&DVector::from_column_slice(identity.as_slice()))?;
            Some(
                (&empty * DMatrix::from_column_slice(order, order, sum.as_slice()) * service).sum(),
            )
        });
        solved.unwrap_or(f64::NAN.into())
    })
}

pub(super) fn solve(map: &Map, rate: f64) -> Result<Outcome, Error> {
    let stay = stay(map, 1, rate)?;
    Ok(Outcome {
        method: "M/MAP/1 (matrix-geometric)",
        assumptions: "Exact for Poisson arrivals at one server whose phase is frozen while it is idle.",
        waiting_time: (stay - map.mean()).max(0.0),
        busy_period: Some(map.mean() / (1.0 - rate * map.mean())),
        times: Times::Exact(Box::new(Inverse::new(transform(map, rate)?, stay))),
    })
}
