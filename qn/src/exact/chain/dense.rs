//! Dense kernels on non-negative matrices. Nothing here subtracts, so every entry keeps its
//! relative precision however small it is.

use faer::linalg::matmul::matmul;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use std::cell::RefCell;

/// Entries below this are far beneath the leak, and their products would be slow subnormals.
const TINY: f64 = 1e-70;
/// Blocks up to this size are inverted entry by entry.
const SMALL: usize = 12;

/// A matrix by columns, without the padding and alignment that would slow many small ones.
#[derive(Default)]
pub(super) struct Block {
    pub(super) rows: usize,
    pub(super) columns: usize,
    pub(super) entries: Vec<f64>,
}

/// Buffers of up to two to this power entries are kept for reuse, a few of each size.
const POOLED: usize = 22;

thread_local! {
    /// Fresh memory from the system costs about as much as the arithmetic done in it.
    static POOL: RefCell<[Vec<Vec<f64>>; POOLED + 1]> = RefCell::default();
}

impl Drop for Block {
    fn drop(&mut self) {
        let capacity = self.entries.capacity();
        POOL.with_borrow_mut(|pool| {
            let spares = pool
                .get_mut(capacity.trailing_zeros() as usize)
                .filter(|_| capacity.is_power_of_two());
            spares
                .filter(|spares| spares.len() < 3)
                .into_iter()
                .for_each(|spares| spares.push(std::mem::take(&mut self.entries)));
        });
    }
}

impl Block {
    /// Holds whatever its buffer last held.
    fn unset(rows: usize, columns: usize) -> Self {
        let capacity = (rows * columns).next_power_of_two();
        let spare = |pool: &mut [Vec<Vec<f64>>; POOLED + 1]| {
            let spares = pool.get_mut(capacity.trailing_zeros() as usize)?;
            Some(spares.pop().unwrap_or_else(|| Vec::with_capacity(capacity)))
        };
        let mut entries = POOL.with_borrow_mut(spare).unwrap_or_default();
        entries.resize(rows * columns, 0.0);
        Self { rows, columns, entries }
    }

    pub(super) fn zeros(rows: usize, columns: usize) -> Self {
        let mut block = Self::unset(rows, columns);
        block.entries.fill(0.0);
        block
    }

    /// A copy that takes no more memory than it needs.
    pub(super) fn compact(&self) -> Self {
        Self { entries: self.entries.clone(), ..*self }
    }

    /// Flushes the first rows of `columns`, and gives each of those rows' sums.
    pub(super) fn flush_and_sum(
        &mut self,
        rows: usize,
        columns: std::ops::Range<usize>,
    ) -> Vec<f64> {
        let mut sums = vec![0.0; rows];
        for column in columns {
            for (sum, entry) in sums.iter_mut().zip(self.column_mut(column)) {
                *entry = flushed(*entry);
                *sum += *entry;
            }
        }
        sums
    }

    pub(super) fn product(left: MatRef<f64>, right: MatRef<f64>) -> Self {
        let mut block = Self::unset(left.nrows(), right.ncols());
        multiply(block.as_mut(), Accum::Replace, left, right);
        block.entries.iter_mut().for_each(|entry| *entry = flushed(*entry));
        block
    }

    pub(super) fn as_ref(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.entries, self.rows, self.columns)
    }

    pub(super) fn as_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(&mut self.entries, self.rows, self.columns)
    }

    pub(super) fn column(&self, column: usize) -> &[f64] {
        &self.entries[column * self.rows..][..self.rows]
    }

    pub(super) fn column_mut(&mut self, column: usize) -> &mut [f64] {
        &mut self.entries[column * self.rows..][..self.rows]
    }
}

pub(super) fn multiply(target: MatMut<f64>, mode: Accum, left: MatRef<f64>, right: MatRef<f64>) {
    multiply_on(rayon::current_num_threads(), target, mode, left, right);
}

/// Splits by columns on rayon's own queue, so that a core busy with another subtree is not waited for.
fn multiply_on(
    cores: usize,
    target: MatMut<f64>,
    mode: Accum,
    left: MatRef<f64>,
    right: MatRef<f64>,
) {
    if cores < 2 || target.nrows() * target.ncols() * left.ncols() < 1 << 21 {
        return matmul(target, mode, left, right, 1.0, Par::Seq);
    }
    let half = target.ncols() * (cores / 2) / cores;
    let ((first, second), (by_first, by_second)) =
        (target.split_at_col_mut(half), right.split_at_col(half));
    rayon::join(
        || multiply_on(cores / 2, first, mode, left, by_first),
        || multiply_on(cores - cores / 2, second, mode, left, by_second),
    );
}

fn flushed(entry: f64) -> f64 {
    if entry < TINY { 0.0 } else { entry }
}

fn flush(matrix: MatMut<f64>) {
    faer::zip!(matrix).for_each(|faer::unzip!(entry)| *entry = flushed(*entry));
}

/// Adds each row's sum to `sums`.
fn add_rows(sums: &mut [f64], matrix: MatRef<f64>) {
    for column in matrix.col_iter() {
        faer::zip!(faer::ColMut::from_slice_mut(sums), column)
            .for_each(|faer::unzip!(sum, entry)| *sum += *entry);
    }
}

/// Replaces the `rates` among some states by the expected time in each before leaving them all,
/// given each state's rate of `exit`. The diagonal of `rates` is ignored.
pub(super) fn invert(rates: MatMut<f64>, exit: &[f64]) {
    let size = rates.nrows();
    if size <= SMALL {
        return invert_small(rates, exit);
    }
    let half = (size / 2).next_multiple_of(4);
    let (mut first, mut onward, mut back, mut second) = rates.split_at_mut(half, half);
    let mut first_exit = exit[..half].to_vec();
    add_rows(&mut first_exit, onward.rb());
    invert(first.rb_mut(), &first_exit);
    let detour = Block::product(back.rb(), first.rb());
    let entry = Block::product(first.rb(), onward.rb());
    multiply(second.rb_mut(), Accum::Add, detour.as_ref(), onward.rb());
    let mut second_exit = exit[half..].to_vec();
    for (column, rate) in exit[..half].iter().enumerate() {
        second_exit
            .iter_mut()
            .zip(detour.column(column))
            .for_each(|(sum, time)| *sum += time * rate);
    }
    invert(second.rb_mut(), &second_exit);
    multiply(back.rb_mut(), Accum::Replace, second.rb(), detour.as_ref());
    flush(back.rb_mut());
    multiply(onward.rb_mut(), Accum::Replace, entry.as_ref(), second.rb());
    flush(onward);
    multiply(first, Accum::Add, entry.as_ref(), back.rb());
}

/// Gauss-Jordan elimination in place, each pivot being the sum of its row's remaining rates.
fn invert_small(mut rates: MatMut<f64>, exit: &[f64]) {
    let size = rates.nrows();
    let mut rows = [[0.0; SMALL + 2]; SMALL];
    for (i, row) in rows[..size].iter_mut().enumerate() {
        (0..size).for_each(|j| row[j] = flushed(rates[(i, j)]));
        row[SMALL] = exit[i];
    }
    for k in 0..size {
        let time = rows[k][k + 1..].iter().sum::<f64>().recip();
        rows[k][k] = 1.0;
        let pivot = rows[k].map(|entry| flushed(entry * time));
        for row in &mut rows[..size] {
            let rate = std::mem::take(&mut row[k]);
            row.iter_mut().zip(&pivot).for_each(|(entry, share)| *entry += rate * share);
        }
        rows[k] = pivot;
    }
    (0..size).for_each(|j| (0..size).for_each(|i| rates[(i, j)] = flushed(rows[i][j])));
}
