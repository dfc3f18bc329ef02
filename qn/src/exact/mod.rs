//! The solvers that draw no random numbers. Each takes only some systems.

pub(crate) mod chain;
pub(crate) mod mva;
pub mod open;
pub(crate) mod product_form;
pub(crate) mod response;
