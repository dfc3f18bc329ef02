//! Saves a trace from Prometheus as files, for burstcast. No other crate opens a connection.
//!
//! A [`Server`] lists its [`Candidates`], and saves what is [`Wanted`]. Raw samples come in pieces
//! (`server`), become growth per interval (`counters`) on one `grid`, and wait on disk (`ledger`).
//! The files take their names once all are complete (`folder`).

#[macro_use]
mod message;

mod candidates;
mod classes;
mod client;
mod counters;
mod exporters;
mod folder;
mod grid;
mod hosts;
mod latency;
mod ledger;
mod names;
mod quota;
mod reply;
mod requests;
mod secrets;
mod selector;
mod server;
mod source;
mod trace;
mod twins;
mod usage;

pub use candidates::{Candidate, Candidates};
pub use client::{Access, Url};
pub use grid::Period;
pub use hosts::{SavedTier, Tier};
pub use message::{Message, Setting};
pub use secrets::without_passwords;
pub use selector::Selector;
pub use server::Server;
pub use trace::{Saved, Wanted};

type Result<T, E = Message> = std::result::Result<T, E>;
