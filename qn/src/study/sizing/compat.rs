//! Names from earlier releases: the [`Sizer`] for a closed network.
#![allow(missing_docs)]

use super::{Capacity, Fix, Remedies, ServiceLevel, Sizer};
use crate::answer::Options;
use crate::basics::Error;
use crate::model::{Load, LoadKind, Network};

fn sizer(level: ServiceLevel, options: &Options) -> Result<Sizer, Error> {
    Sizer::new(vec![level.into()], LoadKind::Users, options)
}

#[doc(hidden)]
pub fn capacity(
    network: &Network,
    level: ServiceLevel,
    options: &Options,
) -> Result<Capacity, Error> {
    sizer(level, options)?.capacity(&network.clone().into())
}

#[doc(hidden)]
pub fn capacity_near(
    network: &Network,
    level: ServiceLevel,
    guess: Option<f64>,
    options: &Options,
) -> Result<Capacity, Error> {
    sizer(level, options)?.capacity_near(&network.clone().into(), guess)
}

#[doc(hidden)]
pub fn remedies(
    network: &Network,
    level: ServiceLevel,
    capacity: &Capacity,
    options: &Options,
) -> Result<Remedies, Error> {
    sizer(level, options)?.remedies(&network.clone().into(), capacity)
}

#[doc(hidden)]
pub fn fixes(
    network: &Network,
    users: u32,
    level: ServiceLevel,
    options: &Options,
) -> Result<Vec<Fix>, Error> {
    sizer(level, options)?.fixes(&network.clone().into(), Load::Users(users))
}
