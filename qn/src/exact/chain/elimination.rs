//! Eliminates the states up the tree of separators, and for a distribution comes back down.
//!
//! Each node has a *front*: the rates among its own states and those on its subtree's boundary.
//! Rows are own states, then sources. Columns are own states, targets, the leak, then rewards.

use super::cells::ABSENT;
use super::dense::{Block, invert, multiply};
use super::dissection::{Dissection, Node, both};
use super::rates::{Chain, Entry};
use faer::Accum;
use faer::reborrow::{Reborrow, ReborrowMut};

/// Leaks from every state, so that every block is regular and every expected time finite.
const LEAK: f64 = 1e-30;

/// By node: the time in each own state for each unit of time in a source.
struct Visits {
    per_source: Block,
    children: Option<Box<[Visits; 2]>>,
}

struct Elimination<'a> {
    chain: &'a Chain<'a>,
    dissection: &'a Dissection,
    phases: usize,
    distribution: bool,
}

/// The rewards gathered until the leak, and if asked for, the probability of each state.
pub(super) fn run(
    chain: &Chain,
    dissection: &Dissection,
    distribution: bool,
) -> (Vec<f64>, Vec<f64>) {
    let phases = chain.phases.count;
    let elimination = Elimination { chain, dissection, phases, distribution };
    let (front, visits) = elimination.eliminate(&dissection.root);
    let (times, rewards) = front.as_ref().split_at_col(front.rows);
    let totals = Block::product(times, rewards.get(.., 1..));
    // The start that lasts longest is the least affected by where it started.
    let lifetimes = totals.column(0);
    let start = (0..front.rows).max_by(|&a, &b| lifetimes[a].total_cmp(&lifetimes[b])).unwrap_or(0);
    let mut probabilities = Vec::new();
    if distribution {
        let own = times.row(start).iter().map(|time| time / lifetimes[start]).collect();
        let mut by_rank = vec![0.0; dissection.order.len() * phases];
        elimination.descend(&dissection.root, &visits, own, &mut by_rank);
        probabilities = vec![0.0; by_rank.len()];
        for (&cell, states) in dissection.order.iter().zip(by_rank.chunks(phases)) {
            probabilities[cell as usize * phases..][..phases].copy_from_slice(states);
        }
    }
    (totals.as_ref().row(start).iter().copied().collect(), probabilities)
}

impl Elimination<'_> {
    /// Where a cell's first state stands in a front with this `boundary`.
    fn place(&self, node: &Node, boundary: &[u32], rank: u32) -> usize {
        let cell = if rank < node.own.end {
            (rank - node.own.start) as usize
        } else {
            node.own.len() + boundary.partition_point(|&other| other < rank)
        };
        cell * self.phases
    }

    /// The rates that are first needed at this node, and its states' rewards.
    fn assemble(&self, node: &Node) -> Block {
        let Self { chain, dissection: Dissection { order, links, .. }, phases, .. } = *self;
        let leak = (node.own.len() + node.targets.len()) * phases;
        let rows = (node.own.len() + node.sources.len()) * phases;
        let mut front = Block::zeros(rows, leak + 1 + chain.reward_count());
        let add =
            |front: &mut Block, row: usize, column: usize, (factor, entries): (f64, &[Entry])| {
                for &(from, to, rate) in entries {
                    let column = if column == leak { leak } else { column + to };
                    front.entries[column * rows + row + from] += factor * rate;
                }
            };
        for rank in node.own.clone() {
            let (cell, here) =
                (order[rank as usize] as usize, (rank - node.own.start) as usize * phases);
            for (column, value) in (leak..).zip([LEAK].into_iter().chain(chain.rewards(cell))) {
                front.column_mut(column)[here..][..phases].fill(value);
            }
            chain.staying(cell).for_each(|rates| add(&mut front, here, here, rates));
            for (step, &to) in
                links.next(rank).iter().enumerate().filter(|(_, to)| **to >= node.own.start)
            {
                let column = if to == ABSENT { leak } else { self.place(node, &node.targets, to) };
                add(&mut front, here, column, chain.moving(cell, step));
            }
            for (step, &from) in links.previous(rank).iter().enumerate() {
                if from >= node.own.end && from != ABSENT {
                    let rates = chain.moving(order[from as usize] as usize, step);
                    add(&mut front, self.place(node, &node.sources, from), here, rates);
                }
            }
        }
        front
    }

    /// Adds what a child's elimination left among its boundary to its parent's front.
    fn absorb(&self, node: &Node, front: &mut Block, child: &Node, left: &Block) {
        let skip = child.own.len() * self.phases;
        // (row in the child, row in the parent, length)
        let mut runs: Vec<(usize, usize, usize)> = Vec::with_capacity(8);
        for (from, &rank) in (skip..).step_by(self.phases).zip(&child.sources) {
            let to = self.place(node, &node.sources, rank);
            match runs.last_mut() {
                Some(run) if run.1 + run.2 == to => run.2 += self.phases,
                _ => runs.push((from, to, self.phases)),
            }
        }
        let targets = child.targets.iter().flat_map(|&rank| {
            let first = self.place(node, &node.targets, rank);
            first..first + self.phases
        });
        let extras = front.columns - 1 - self.chain.reward_count()..front.columns;
        for (from, to) in (skip..).zip(targets.chain(extras)) {
            let (source, target) = (left.column(from), front.column_mut(to));
            for &(from, to, length) in &runs {
                target[to..][..length]
                    .iter_mut()
                    .zip(&source[from..][..length])
                    .for_each(|(sum, rate)| *sum += rate);
            }
        }
    }

    /// The front after elimination: times among own states, and the rates left among the boundary.
    fn eliminate(&self, node: &Node) -> (Block, Visits) {
        let below = node.children.as_deref().map(|[low, high]| {
            let (first, second) = both(node.size, || self.eliminate(low), || self.eliminate(high));
            [(low, first), (high, second)]
        });
        let mut front = self.assemble(node);
        let children = below.map(|pair| {
            pair.map(|(child, (left, visits))| {
                self.absorb(node, &mut front, child, &left);
                visits
            })
        });
        let own = node.own.len() * self.phases;
        let exit = front.flush_and_sum(own, own..own + node.targets.len() * self.phases + 1);
        let (mut within, out, into, boundary) = front.as_mut().split_at_mut(own, own);
        invert(within.rb_mut(), &exit);
        let per_source = Block::product(into.rb(), within.rb());
        multiply(boundary, Accum::Add, per_source.as_ref(), out.rb());
        let visits = if self.distribution {
            Visits { per_source: per_source.compact(), children: children.map(Box::new) }
        } else {
            Visits { per_source: Block::default(), children: None }
        };
        (front, visits)
    }

    /// Stores this node's `own` probabilities, and from them those of its subtree.
    fn descend(&self, node: &Node, visits: &Visits, own: Vec<f64>, by_rank: &mut [f64]) {
        by_rank[node.own.start as usize * self.phases..][..own.len()].copy_from_slice(&own);
        let (Some(children), Some(visits)) = (&node.children, &visits.children) else { return };
        for (child, visits) in children.iter().zip(visits.iter()) {
            let states = child
                .sources
                .iter()
                .flat_map(|&rank| &by_rank[rank as usize * self.phases..][..self.phases]);
            let sources: Vec<f64> = states.copied().collect();
            let weigh = |column| {
                visits.per_source.column(column).iter().zip(&sources).map(|(a, b)| a * b).sum()
            };
            self.descend(
                child,
                visits,
                (0..visits.per_source.columns).map(weigh).collect(),
                by_rank,
            );
        }
    }
}
