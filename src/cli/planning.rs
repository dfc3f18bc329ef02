//! The flags that ask what to buy, and when.

use super::asking::NO_PEAK;
use super::output::Failure;
use super::values;
use super::what_if::Changes;
use burstcast::{Model, SizeQuestion};

#[derive(clap::Args)]
#[command(next_help_heading = "What to buy, and when")]
#[command(group = clap::ArgGroup::new("buying").multiple(true))]
pub struct Planning {
    /// Find the hosts or replicas that meet the levels at one stated load for the least cost, and
    /// exit with 3 if there are none. A tier that --hosts names stays as it is
    #[arg(long, group = "buying", requires = "sla")]
    cheapest: bool,

    /// The levels must hold with so many hosts of any one tier lost
    #[arg(long, value_name = "N", default_value_t = 0, requires = "cheapest", value_parser = clap::value_parser!(u32).range(0..1000))]
    spare: u32,

    /// The price of one host or replica, in any currency [default: 1 a core]
    #[arg(long, value_name = "NAME=P", requires = "buying", value_parser = values::named(values::non_negative))]
    price: Vec<(String, f64)>,

    /// Say when a peak that grows so, such as 6%/month, reaches the capacity, and what to add then
    #[arg(long, group = "buying", conflicts_with = "users", value_parser = values::growth)]
    growth: Option<f64>,
}

impl Planning {
    pub fn is_asked(&self) -> bool {
        self.cheapest || self.growth.is_some()
    }

    /// Adds to a question that has its load.
    pub fn extend(
        &self,
        question: &mut SizeQuestion,
        model: &Model,
        changes: &Changes,
    ) -> Result<(), Failure> {
        if self.cheapest && question.users.is_none() && question.rate.is_none() {
            let hint = "--cheapest needs one load to buy for, such as --rate 900 or --rate 3x";
            return Err(Failure::Usage(hint.into()));
        }
        if self.growth.is_some() && model.peak().is_none() {
            return Err(Failure::Usage(NO_PEAK.into()));
        }
        (question.cheapest, question.growth) = (self.cheapest, self.growth);
        question.open |= self.growth.is_some();
        (question.terms.prices, question.terms.spare) = (self.price.clone(), self.spare);
        let held = changes.tiers().filter(|(flag, _)| self.cheapest && *flag == "--hosts");
        question.terms.fixed = held.map(|(_, name)| name.to_owned()).collect();
        Ok(())
    }
}
