//! `burstcast solve`: the forecast from a model file.

use super::asking::{Asking, Reporting, failure};
use super::output::Failure;
use super::progress::with_progress;
use super::what_if::WhatIf;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  burstcast solve report/model.toml --users 150 --percentiles 50,95,99 --servers db=2
  burstcast solve report/model.toml --rate 100..400:50 --mix /search=0.3 --hosts web=4")]
pub struct Args {
    #[command(flatten)]
    what_if: WhatIf,
    #[command(flatten)]
    asking: Asking,
    #[command(flatten)]
    reporting: Reporting,
}

pub fn run(Args { what_if, asking, reporting }: Args) -> Result<(), Failure> {
    let model = what_if.model()?;
    let mut question = asking.question(&model)?;
    reporting.extend(&mut question, false, &model, &what_if.changes)?;
    let forecast = with_progress(|advance| model.forecast_with_progress(&question, advance))
        .map_err(failure)?;
    reporting.finish(&asking, &model, &forecast, Some(what_if.path()))
}
