//! The capacity that each remedy would add.

use super::{Figure, bars};
use crate::Error;
use crate::tables::instruction;
use crate::units::{roughly, round};
use burstcast_qn::sizing::Remedies;

const MOST_BARS: usize = 12;

pub(crate) fn figure(remedies: &Remedies, capacity: burstcast_qn::Load) -> Result<Figure, Error> {
    let mut gains: Vec<(String, f64)> = remedies
        .remedies
        .iter()
        .map(|r| (instruction(r), roughly(r.load).amount() - roughly(capacity).amount()))
        .collect();
    gains.sort_by(|a, b| b.1.total_cmp(&a.1));
    gains.truncate(MOST_BARS);
    let title = "Capacity gained";
    let caption = "Each bar is one change made alone. A short bar means that something else would give way instead.";
    let unit = capacity.kind().unit();
    let show = |gain: f64| format!("{} more {unit}", round(gain));
    bars(["remedies.svg", title, caption], &format!("more {unit}"), &show, &gains)
}
