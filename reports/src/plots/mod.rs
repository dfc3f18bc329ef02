//! The report's plots, drawn by plotters as SVG.

mod axis;
mod bars;
mod canvas;
mod chart;
pub(crate) mod curves;
pub(crate) mod dispersion;
mod hover;
pub(crate) mod level;
pub(crate) mod playback;
pub(crate) mod remedies;
pub(crate) mod replay;
pub(crate) mod timeline;

pub(crate) use bars::bars;

use burstcast_qn::Network;
use plotters::style::RGBColor;
use serde::Serialize;

/// A plot, as the template `parts.html` shows it.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Figure {
    /// The name of its own SVG file. It never comes from a user's text.
    pub(crate) file: String,
    pub(crate) title: String,
    /// What to see in it.
    pub(crate) caption: String,
    pub(crate) svg: String,
    /// The values that the page shows under the pointer, as JSON; empty if there are none.
    pub(crate) hover: String,
}

/// Whether a report may have a plot in a file of this name.
pub fn names_a_plot(file: &str) -> bool {
    const NAMES: [&str; 14] = [
        "capacity",
        "dispersion-",
        "distribution",
        "goodput",
        "p95",
        "queue-length",
        "remedies",
        "replay",
        "replicas",
        "response-time",
        "sensitivity",
        "throughput",
        "trace-",
        "utilization",
    ];
    let is = |stem: &str, name: &str| match stem.strip_prefix(name) {
        Some(tier) if name.ends_with('-') => {
            tier.parse().is_ok_and(|n: usize| n <= Network::MAX_TIERS)
        }
        rest => rest == Some(""),
    };
    file.strip_suffix(".svg").is_some_and(|stem| NAMES.iter().any(|name| is(stem, name)))
}

/// A tier's colour and dashes: Paul Tol's muted palette, which shares no colour with the methods.
fn tier_style(tier: usize) -> (RGBColor, u32) {
    const COLOURS: [RGBColor; 6] = [
        RGBColor(0x11, 0x77, 0x33),
        RGBColor(0x88, 0x22, 0x55),
        RGBColor(0x44, 0xAA, 0x99),
        RGBColor(0x33, 0x22, 0x88),
        RGBColor(0x99, 0x99, 0x33),
        RGBColor(0x88, 0xCC, 0xEE),
    ];
    (COLOURS[tier % COLOURS.len()], [0, 10, 5, 2][tier % 4])
}
