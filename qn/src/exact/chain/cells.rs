//! A set of cells, each a vector of queue lengths, and the moves between them.
//!
//! Move 0 is an arrival at the first tier; move k is a completion at tier k, counted from 1.

use rayon::slice::ParallelSliceMut;

/// Stands for a cell that is not in the set.
pub(crate) const ABSENT: u32 = u32::MAX;

/// Cells are packed into keys, the first tier's length in the highest digit, so that a move adds
/// the same number to every key and a completion always lowers it.
pub(crate) struct Cells {
    keys: Vec<u64>,
    users: u32,
    /// The value of one request in each tier's digit.
    units: Vec<u64>,
    lengths: Vec<u32>,
}

impl Cells {
    /// The digits for `tiers` and `users`, unless keys would overflow. A spare value in each keeps
    /// an impossible move from landing on a real cell.
    fn units(tiers: usize, users: u32) -> Option<Vec<u64>> {
        let radix = u64::from(users) + 2;
        radix.checked_pow(tiers as u32)?;
        Some((0..tiers as u32).rev().map(|digit| radix.pow(digit)).collect())
    }

    fn new(keys: Vec<u64>, users: u32, units: Vec<u64>) -> Self {
        let mut cells = Self { keys, users, units, lengths: Vec::new() };
        cells.lengths = cells.keys.iter().flat_map(|&key| cells.unpack(key)).collect();
        cells
    }

    /// Every cell, unless there are more than `most`.
    pub(super) fn all(tiers: usize, users: u32, most: f64) -> Option<Self> {
        let count: f64 = (1..=tiers).map(|k| f64::from(users) / k as f64 + 1.0).product();
        let units = Self::units(tiers, users).filter(|_| count <= most)?;
        let mut partial = vec![(0, users)];
        for unit in &units {
            let extend = |(key, left): (u64, u32)| {
                (0..=left).map(move |n| (key + u64::from(n) * unit, left - n))
            };
            partial = partial.into_iter().flat_map(extend).collect();
        }
        Some(Self::new(partial.into_iter().map(|(key, _)| key).collect(), users, units))
    }

    /// The cells around twice each `kept` one, unless there are more than `most`.
    pub(super) fn doubled(
        &self,
        kept: impl Iterator<Item = usize>,
        users: u32,
        most: f64,
    ) -> Option<Self> {
        let units = Self::units(self.tiers(), users)?;
        let pack = |cell| {
            self.lengths(cell).iter().zip(&units).map(|(&n, unit)| 2 * u64::from(n) * unit).sum()
        };
        let mut keys: Vec<u64> = kept.map(pack).collect();
        let radix = u64::from(users) + 2;
        for unit in &units {
            for index in 0..keys.len() {
                let (key, length) = (keys[index], keys[index] / unit % radix);
                keys.extend((length > 0).then(|| key - unit));
                keys.extend((length < u64::from(users)).then(|| key + unit));
            }
            keys.par_sort_unstable();
            keys.dedup();
            // Some of these will turn out to hold more requests than there are users.
            if keys.len() as f64 > 2.0 * most {
                return None;
            }
        }
        keys.retain(|key| {
            units.iter().map(|unit| key / unit % radix).sum::<u64>() <= u64::from(users)
        });
        (!keys.is_empty() && keys.len() as f64 <= most).then(|| Self::new(keys, users, units))
    }

    pub(crate) fn len(&self) -> usize {
        self.keys.len()
    }

    pub(crate) fn tiers(&self) -> usize {
        self.units.len()
    }

    pub(crate) fn lengths(&self, cell: usize) -> &[u32] {
        &self.lengths[cell * self.tiers()..][..self.tiers()]
    }

    pub(crate) fn thinking(&self, cell: usize) -> u32 {
        self.users - self.lengths(cell).iter().sum::<u32>()
    }

    pub(crate) fn key(&self, cell: usize) -> u64 {
        self.keys[cell]
    }

    pub(crate) fn unpack(&self, key: u64) -> impl Iterator<Item = u32> + '_ {
        self.units.iter().map(move |unit| (key / unit % (u64::from(self.users) + 2)) as u32)
    }

    /// The key after a move that is possible from `key`.
    pub(crate) fn after(&self, key: u64, step: usize) -> u64 {
        let left = if step == 0 { 0 } else { self.units[step - 1] };
        key - left + self.units.get(step).unwrap_or(&0)
    }

    /// Where `step` leads from each cell.
    pub(super) fn successors(&self, step: usize) -> impl Iterator<Item = u32> + '_ {
        let mut at = 0;
        (0..self.len()).map(move |cell| {
            let movers = if step == 0 { self.thinking(cell) } else { self.lengths(cell)[step - 1] };
            if movers == 0 {
                return ABSENT;
            }
            let key = self.after(self.keys[cell], step);
            while self.keys.get(at).is_some_and(|&other| other < key) {
                at += 1;
            }
            if self.keys.get(at) == Some(&key) { at as u32 } else { ABSENT }
        })
    }
}
