//! What a host's tools report beside busy time.

/// What a utilization is of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resource {
    /// Cores, or a process's share of them.
    Processor,
    /// A block device. One that serves many operations at once is 100% busy long before it is full.
    Disk,
    /// A network interface, in its busier direction.
    Network,
    /// The file does not say, as a table does not.
    #[default]
    Unknown,
}

/// One interval of a disk. What the tool does not report is NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DeviceReport {
    /// The interval's end, in epoch seconds.
    pub end: f64,
    /// The fraction of it with an operation in progress: `%util`.
    pub busy: f64,
    /// The mean number of operations in progress or waiting: `aqu-sz`.
    pub queue: f64,
    /// The mean seconds that an operation took, its wait included: `await`.
    pub latency: f64,
    /// Reads and writes a second.
    pub operations: f64,
}

/// The mean of the values that are stated.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mean {
    sum: f64,
    terms: f64,
}

impl Mean {
    #[inline]
    pub fn add(&mut self, value: f64) {
        if !value.is_nan() {
            (self.sum, self.terms) = (self.sum + value, self.terms + 1.0);
        }
    }

    pub fn get(self) -> Option<f64> {
        (self.terms > 0.0).then(|| self.sum / self.terms)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Beside {
    pub resource: Resource,
    pub iowait: Mean,
    pub steal: Mean,
    pub swapping: Mean,
    pub device: Vec<DeviceReport>,
}

impl Beside {
    pub fn extend(&mut self, other: &Self) {
        let own = [&mut self.iowait, &mut self.steal, &mut self.swapping];
        for (own, other) in own.into_iter().zip([other.iowait, other.steal, other.swapping]) {
            (own.sum, own.terms) = (own.sum + other.sum, own.terms + other.terms);
        }
        self.device.extend(&other.device);
    }
}
