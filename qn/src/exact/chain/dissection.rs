//! The order of elimination: a tree of separators, and what eliminating along it will cost.
//!
//! No move changes the number of requests in a run of adjacent tiers by more than one, so the
//! cells where that number has some value separate the rest in two.

use super::Budget;
use super::cells::{ABSENT, Cells};
use std::ops::Range;

/// A set this small is eliminated whole.
const LEAF: usize = 5;
/// Below this many cells, handing work to another core costs more than it saves.
pub(super) const PARALLEL: usize = 200;

/// One separator. Cells are named by *rank*, their place in the order of elimination.
pub(super) struct Node {
    pub(super) own: Range<u32>,
    /// The cells in this node and below it.
    pub(super) size: usize,
    pub(super) children: Option<Box<[Node; 2]>>,
    /// Later cells with a move into this subtree, in order.
    pub(super) sources: Vec<u32>,
    /// Later cells that a move out of this subtree reaches, in order.
    pub(super) targets: Vec<u32>,
}

pub(super) struct Dissection {
    pub(super) root: Node,
    /// The cell at each rank.
    pub(super) order: Vec<u32>,
    pub(super) links: Links,
}

/// By rank and move: where the move leads, and where it comes from.
pub(super) struct Links {
    moves: usize,
    next: Vec<u32>,
    previous: Vec<u32>,
}

impl Links {
    fn new(cells: &Cells, order: &[u32]) -> Self {
        let moves = cells.tiers() + 1;
        let mut rank = vec![0; order.len()];
        (0..).zip(order).for_each(|(place, &cell)| rank[cell as usize] = place);
        let absent = vec![ABSENT; order.len() * moves];
        let mut links = Self { moves, next: absent.clone(), previous: absent };
        for step in 0..moves {
            for (&from, to) in
                rank.iter().zip(cells.successors(step)).filter(|(_, to)| *to != ABSENT)
            {
                links.next[from as usize * moves + step] = rank[to as usize];
                links.previous[rank[to as usize] as usize * moves + step] = from;
            }
        }
        links
    }

    pub(super) fn next(&self, rank: u32) -> &[u32] {
        &self.next[rank as usize * self.moves..][..self.moves]
    }

    pub(super) fn previous(&self, rank: u32) -> &[u32] {
        &self.previous[rank as usize * self.moves..][..self.moves]
    }
}

/// Runs both, on two cores if `size` cells make that worth while.
pub(super) fn both<A: Send, B: Send>(
    size: usize,
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if size >= PARALLEL { rayon::join(a, b) } else { (a(), b()) }
}

impl Dissection {
    pub(super) fn new(cells: &Cells) -> Self {
        let mut order: Vec<u32> = (0..cells.len() as u32).collect();
        let mut root = split(cells, &mut order, 0);
        let links = Links::new(cells, &order);
        find_boundaries(&mut root, &links);
        Self { root, order, links }
    }

    /// The operations and the peak memory, with `phases` states to a cell.
    pub(super) fn cost(&self, phases: f64, distribution: bool) -> Budget {
        let (flops, kept, peak) = self.root.cost();
        // Two subtrees are at their peaks together.
        let entries = 2.0 * peak + if distribution { kept } else { 0.0 };
        Budget { flops: flops * phases.powi(3), bytes: 8.0 * entries * phases * phases }
    }
}

impl Node {
    fn front(&self) -> f64 {
        ((self.own.len() + self.sources.len()) * (self.own.len() + self.targets.len())) as f64
    }

    /// Operations, entries kept for the distribution, and the most entries in use at once.
    fn cost(&self) -> (f64, f64, f64) {
        let (own, sources) = (self.own.len() as f64, self.sources.len() as f64);
        let flops = 2.0 * own * (own * own + sources * (own + self.targets.len() as f64));
        let children = || self.children.iter().flat_map(|pair| pair.iter());
        let in_use = self.front() + children().map(Node::front).sum::<f64>();
        children()
            .map(Node::cost)
            .fold((flops, own * sources, in_use), |a, b| (a.0 + b.0, a.1 + b.1, a.2.max(b.2)))
    }
}

fn level(cells: &Cells, cell: u32, tiers: &Range<usize>) -> u32 {
    cells.lengths(cell as usize)[tiers.clone()].iter().sum()
}

/// The run of tiers and the value that make the smallest separator for the balance of its halves.
fn best_cut(cells: &Cells, members: &[u32]) -> Option<(Range<usize>, u32)> {
    let mut best = (f64::INFINITY, None);
    let (mut levels, mut counts) = (Vec::new(), Vec::new());
    for tiers in
        (0..cells.tiers()).flat_map(|first| (first + 1..=cells.tiers()).map(move |end| first..end))
    {
        levels.clear();
        levels.extend(members.iter().map(|&cell| level(cells, cell, &tiers)));
        let (low, high) =
            levels.iter().fold((u32::MAX, 0), |(low, high), &v| (low.min(v), high.max(v)));
        counts.clear();
        counts.resize((high - low) as usize + 1, 0usize);
        levels.iter().for_each(|value| counts[(value - low) as usize] += 1);
        let mut below = 0;
        for (value, &count) in (low..).zip(&counts) {
            let balance = (below * (members.len() - below - count)) as f64;
            let score = count as f64 / balance;
            if count > 0 && score < best.0 {
                best = (score, Some((tiers.clone(), value)));
            }
            below += count;
        }
    }
    best.1
}

/// Reorders `members`, whose first has rank `first`, into low half, high half and separator.
fn split(cells: &Cells, members: &mut [u32], first: u32) -> Node {
    let (size, end) = (members.len(), first + members.len() as u32);
    let mut node =
        Node { own: first..end, size, children: None, sources: Vec::new(), targets: Vec::new() };
    let Some((tiers, value)) = (size > LEAF).then(|| best_cut(cells, members)).flatten() else {
        return node;
    };
    // Each part keeps its order, so that a stretch of a separator has consecutive ranks.
    let mut parts = [(); 3].map(|()| Vec::with_capacity(size / 2));
    for &cell in members.iter() {
        let level = level(cells, cell, &tiers);
        parts[usize::from(level >= value) + usize::from(level == value)].push(cell);
    }
    let (low, rest) = members.split_at_mut(parts[0].len());
    let (high, separator) = rest.split_at_mut(parts[1].len());
    low.copy_from_slice(&parts[0]);
    high.copy_from_slice(&parts[1]);
    separator.copy_from_slice(&parts[2]);
    let middle = first + low.len() as u32;
    node.own.start = end - separator.len() as u32;
    let halves = both(size, || split(cells, low, first), || split(cells, high, middle));
    node.children = Some(Box::new(halves.into()));
    node
}

fn find_boundaries(node: &mut Node, links: &Links) {
    if let Some([low, high]) = node.children.as_deref_mut() {
        both(node.size, || find_boundaries(low, links), || find_boundaries(high, links));
    }
    let gather = |inherited: fn(&Node) -> &[u32], linked: fn(&Links, u32) -> &[u32]| {
        let below = node.children.iter().flat_map(|pair| pair.iter()).flat_map(inherited);
        let all = below.chain(node.own.clone().flat_map(|rank| linked(links, rank)));
        let mut later: Vec<u32> =
            all.copied().filter(|&rank| rank >= node.own.end && rank != ABSENT).collect();
        later.sort_unstable();
        later.dedup();
        later
    };
    (node.sources, node.targets) =
        (gather(|n| &n.sources, Links::previous), gather(|n| &n.targets, Links::next));
}
