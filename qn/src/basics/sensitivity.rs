//! Zheng and Woodside's normalized sensitivity: the relative change of a result for a relative
//! change of one parameter.

use serde::Serialize;

/// How strongly a result follows one parameter.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Sensitivity {
    /// Such as `db.mean`.
    pub parameter: String,
    /// -0.8 means that 1% more of the parameter gives 0.8% less of the result.
    pub value: f64,
}

impl Sensitivity {
    /// Each pair is (before, after).
    pub(crate) fn normalized(parameter: String, input: (f64, f64), result: (f64, f64)) -> Self {
        let value = (result.1 / result.0 - 1.0) / (input.1 / input.0 - 1.0);
        let value = if value.is_finite() { value + 0.0 } else { 0.0 };
        Self { parameter, value }
    }

    /// Sorts the strongest first.
    pub(crate) fn rank(list: &mut [Self]) {
        list.sort_by(|a, b| b.value.abs().total_cmp(&a.value.abs()));
    }
}
