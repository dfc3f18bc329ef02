//! Exact response-time distributions, from their Laplace transforms.

mod inversion;
mod passage;

pub(crate) use inversion::Inverse;
pub(crate) use passage::Passage;
