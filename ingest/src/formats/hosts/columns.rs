//! What the columns of the system tools mean. Their names differ between tools and versions.

use crate::number;
use crate::series::Resource;

/// No rounding or late report gives a higher percentage; a counter that wrapped round does.
pub const MOST: f64 = 110.0;

#[rustfmt::skip]
#[derive(Clone, Copy)]
enum Measure {
    Idle, Iowait, Steal, SwapIn, SwapOut, Busy, Queue, Await, Operations, Reads, Writes, ReadAwait,
    WriteAwait, LinkBusy, Received, Sent,
}
use Measure::*;

/// The names of each measure, in that order.
const NAMES: [&[&str]; 16] = [
    &["%idle", "id", "idle%", "idl", "idle"],
    &["%iowait", "%wio", "wa", "wait%", "wai", "iowait"],
    &["%steal", "st", "steal%", "stl", "steal"],
    &["si", "pswpin/s", "pswpin"],
    &["so", "pswpout/s", "pswpout"],
    &["%util", "%busy", "util", "util-percent"],
    &["aqu-sz", "avgqu-sz", "avque"],
    &["await"],
    &["tps", "r+w/s"],
    &["r/s"],
    &["w/s"],
    &["r_await"],
    &["w_await"],
    &["%ifutil", "ifutil-percent"],
    &["rxkB/s", "rxkB"],
    &["txkB/s", "txkB"],
];

/// One row. What it does not say is NaN.
#[derive(Clone, Copy)]
pub struct Reading {
    /// `Unknown` for a row that says only how much was swapped.
    pub resource: Resource,
    /// A percentage.
    pub busy: f64,
    /// A processor's percentages of I/O wait and steal, and the pages swapped. A disk's queue,
    /// milliseconds for an operation, and operations a second. A link's bits a second.
    pub beside: [f64; 3],
}

impl Reading {
    pub fn new(resource: Resource, busy: f64) -> Self {
        Self { resource, busy, beside: [f64::NAN; 3] }
    }

    /// `None` for percentages that no processor can have.
    pub fn cpu(idle: f64, iowait: f64, steal: f64) -> Option<Self> {
        // A part that is not stated counts as none.
        let resting = idle + iowait.max(0.0) + steal.max(0.0);
        let is_possible = resting <= MOST && ![idle, iowait, steal].iter().any(|part| *part < 0.0);
        let beside = [iowait, steal, f64::NAN];
        is_possible.then_some(Self { beside, ..Self::new(Resource::Processor, 100.0 - resting) })
    }
}

/// Where a header puts each measure.
#[derive(Clone, Copy)]
pub struct Columns {
    pub resource: Resource,
    places: [Option<u8>; NAMES.len()],
}

impl Columns {
    pub fn find(header: &[&str]) -> Option<Self> {
        let places = NAMES.map(|names| {
            let is_named = |cell: &&str| names.iter().any(|name| name.eq_ignore_ascii_case(cell));
            header.iter().position(is_named)?.try_into().ok()
        });
        let marks = [
            (Idle, Resource::Processor),
            (Busy, Resource::Disk),
            (Received, Resource::Network),
            (SwapOut, Resource::Unknown),
        ];
        let (_, resource) = marks.into_iter().find(|(mark, _)| places[*mark as usize].is_some())?;
        Some(Self { resource, places })
    }

    /// `None` if the cells are not the numbers that the header promises. `first` is the first
    /// cell that is a number.
    pub fn read(&self, cells: &[&str], first: usize) -> Option<Reading> {
        let number = |at: usize| number::plain(cells.get(at)?);
        let place = |measure: Measure| self.places[measure as usize].map(usize::from);
        let needed = |measure| place(measure).map_or(Some(f64::NAN), number);
        let extra = |measure| needed(measure).unwrap_or(f64::NAN);
        let (busy, beside) = match self.resource {
            Resource::Processor => {
                let idle = needed(Idle)?;
                // sar prints a row of zeros for a CPU that was offline.
                if idle == 0.0 && (first..place(Idle)?).all(|at| number(at) == Some(0.0)) {
                    return Some(Reading::new(self.resource, f64::NAN));
                }
                // The kernel's counters have run backwards, and the row means nothing.
                if idle > 101.0 {
                    return Some(Reading::new(self.resource, f64::INFINITY));
                }
                let cpu = Reading::cpu(idle, needed(Iowait)?, needed(Steal)?)?;
                (cpu.busy, [cpu.beside[0], cpu.beside[1], extra(SwapIn) + extra(SwapOut)])
            }
            Resource::Disk => {
                let (reads, writes) = (extra(Reads), extra(Writes));
                let waited = reads * extra(ReadAwait) + writes * extra(WriteAwait);
                let or = |own: f64, other| if own.is_nan() { other } else { own };
                let latency = or(extra(Await), waited / (reads + writes).max(f64::MIN_POSITIVE));
                let beside = [extra(Queue), latency, or(extra(Operations), reads + writes)];
                (needed(Busy).filter(|busy| *busy >= 0.0)?, beside)
            }
            // A link carries its full speed in each direction.
            Resource::Network => {
                (needed(LinkBusy)?.max(0.0), [8192.0 * needed(Received)?.max(needed(Sent)?); 3])
            }
            Resource::Unknown => (f64::NAN, [needed(SwapIn)? + needed(SwapOut)?; 3]),
        };
        Some(Reading { resource: self.resource, busy, beside })
    }
}
