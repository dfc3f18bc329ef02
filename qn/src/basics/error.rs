//! What can go wrong in building or solving a model.

/// A model or a request that cannot be answered. The text gives the cause and the remedy.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The model is not one that describes a system.
    #[error("{0}")]
    Invalid(String),
    /// The request is past a stated limit.
    #[error("{0}")]
    Limit(String),
    /// A solution failed its own check, and is withheld.
    #[error("{0}")]
    Numerical(String),
}

/// Fails as [`Error::Invalid`] unless `holds`.
pub(crate) fn require(holds: bool, message: impl FnOnce() -> String) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Invalid(message())) }
}

/// Fails as [`Error::Limit`] if there are more than `most` of `what`.
pub(crate) fn at_most(count: usize, most: usize, what: &str, remedy: &str) -> Result<(), Error> {
    let past = || Error::Limit(format!("{count} {what} are past the limit of {most}; {remedy}"));
    if count <= most { Ok(()) } else { Err(past()) }
}
