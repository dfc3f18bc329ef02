//! The methods, each with one name and one look everywhere.

use burstcast_forecast::Point;
use burstcast_qn::Solution;
use plotters::style::RGBColor;

pub(crate) struct Method {
    /// In files, where it never changes.
    pub(crate) key: &'static str,
    pub(crate) name: &'static str,
    pub(crate) legend: &'static str,
    /// From Okabe and Ito's palette for colour-blind readers.
    pub(crate) colour: RGBColor,
    /// The length of its dashes, so that it survives a printer without colours; 0 is solid.
    pub(crate) dash: u32,
    pub(crate) pick: fn(&Point) -> Option<&Solution>,
}

pub(crate) const BURST: Method = Method {
    key: "burst",
    name: "forecast",
    legend: "forecast",
    colour: RGBColor(0x00, 0x72, 0xB2),
    dash: 0,
    pick: |point| Some(&point.burst),
};
pub(crate) const CORRECTED: Method = Method {
    key: "corrected",
    name: "corrected",
    legend: "corrected by the test",
    colour: RGBColor(0x00, 0x9E, 0x73),
    dash: 0,
    pick: |point| point.corrected.as_ref(),
};
pub(crate) const PAPER: Method = Method {
    key: "paper",
    name: "paper",
    legend: "the paper's method",
    colour: RGBColor(0xE6, 0x9F, 0x00),
    dash: 8,
    pick: |point| point.paper.as_ref(),
};
pub(crate) const MVA: Method = Method {
    key: "mva",
    name: "MVA",
    legend: "from averages (MVA)",
    colour: RGBColor(0xCC, 0x79, 0xA7),
    dash: 3,
    pick: |point| Some(&point.mva),
};

pub(crate) const METHODS: [Method; 4] = [BURST, CORRECTED, PAPER, MVA];
