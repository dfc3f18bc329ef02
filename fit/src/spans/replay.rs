//! Plays the recorded arrivals through a graph, with the replicas that it had at each moment.

use super::layout::Layout;
use super::spells::Spells;
use super::stays::{Stay, calls_in, windows};
use super::traces::Traces;
use crate::Error;
use crate::learn::timeline::{Request, Timeline};
use burstcast_qn::{Cue, Parts, Record, System, replay_calls};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use std::ops::Range;

/// About so many calls are played: a part of a long trace, or a short one several times.
const CALLS: f64 = 150_000.0;
const MOST_RUNS: f64 = 40.0;

/// Blocks in a row that had the same replicas.
struct Piece {
    replicas: Vec<u32>,
    /// Each one's place, and the part of it that is played.
    blocks: Vec<(usize, Range<f64>)>,
    /// Each one's time and class, and its place among the recorded requests if it is one.
    arrivals: Vec<(f64, usize, Option<usize>)>,
}

pub(super) struct Replay<'a> {
    layout: &'a Layout,
    pieces: Vec<Piece>,
    runs: u64,
    pub(super) windows: Vec<Range<f64>>,
    /// The recorded requests that are played.
    pub(super) requests: Vec<Request>,
}

/// Sums over an operation's calls.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    pub(super) calls: f64,
    /// Those that had to wait for a worker.
    pub(super) queued: f64,
    pub(super) work: f64,
    pub(super) at_cores: f64,
}

pub(super) struct Played {
    /// By operation.
    pub(super) sums: Vec<Sums>,
    /// For each run.
    pub(super) stays: Vec<Vec<Stay>>,
    /// For each run: each recorded request's time, as its span would have it.
    pub(super) durations: Vec<Vec<f64>>,
}

impl<'a> Replay<'a> {
    pub(super) fn new(traces: &Traces, layout: &'a Layout, timeline: &Timeline) -> Self {
        let share = CALLS * traces.sampled / calls_in(timeline, traces);
        let (windows, mut random) = (windows(timeline, share), Pcg64Mcg::seed_from_u64(1));
        let (mut pieces, mut requests) = (Vec::<Piece>::new(), Vec::new());
        for (place, (window, block)) in windows.iter().zip(&timeline.blocks).enumerate() {
            let replicas = layout.replicas(timeline.origin + (block.start + block.end) / 2.0);
            if pieces.last().is_none_or(|last| last.replicas != replicas) {
                pieces.push(Piece { replicas, blocks: Vec::new(), arrivals: Vec::new() });
            }
            let Some(piece) = pieces.last_mut() else { continue };
            piece.blocks.push((place, window.clone()));
            for request in &timeline.requests[timeline.arrived(window)] {
                piece.arrivals.push((request.start, request.class, Some(requests.len())));
                requests.push(*request);
            }
            // The requests that were not sampled are like the block's others, and come at any time.
            let (like, length) =
                (&timeline.requests[timeline.arrived(block)], window.end - window.start);
            let unsampled = like.len() as f64 * (traces.sampled.recip() - 1.0) * length
                / (block.end - block.start);
            for _ in 0..unsampled.round() as usize {
                let class = like[random.random_range(..like.len())].class;
                piece.arrivals.push((window.start + length * random.random::<f64>(), class, None));
            }
        }
        pieces.iter_mut().for_each(|piece| piece.arrivals.sort_by(|a, b| a.0.total_cmp(&b.0)));
        Self { layout, pieces, runs: share.round().clamp(1.0, MOST_RUNS) as u64, windows, requests }
    }

    /// `factors` are those on each tier's work in each block.
    pub(super) fn play(
        &self,
        parts: &Parts,
        factors: &[&[f64]],
        spells: &[Option<Spells>],
    ) -> Result<Played, Error> {
        let operations = parts.graph.as_ref().map_or(0, |graph| graph.operations.len());
        let mut played = Played {
            sums: vec![Sums::default(); operations],
            stays: vec![Vec::new(); self.runs as usize],
            durations: vec![vec![0.0; self.requests.len()]; self.runs as usize],
        };
        for (place, Piece { replicas, blocks, arrivals }) in (0..).zip(&self.pieces) {
            let (mut parts, mut cues) = (parts.clone(), Vec::new());
            self.layout.set_replicas(&mut parts, replicas);
            for (block, window) in blocks {
                for (tier, (factors, spells)) in factors.iter().zip(spells).enumerate() {
                    let changes = spells
                        .iter()
                        .flat_map(|it| &it.slow)
                        .flat_map(|slow| [slow.start, slow.end]);
                    for time in changes.filter(|time| window.contains(time)).chain([window.start]) {
                        let pace = spells.as_ref().map_or(1.0, |spells| spells.pace(time));
                        cues.push((time, Cue::Pace(tier, pace / factors[*block])));
                    }
                }
            }
            cues.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (system, times) =
                (System::new(parts)?, Vec::from_iter(arrivals.iter().map(|it| (it.0, it.1))));
            for (run, (stays, durations)) in
                (0..).zip(played.stays.iter_mut().zip(&mut played.durations))
            {
                replay_calls(
                    &system,
                    &times,
                    &cues,
                    place * self.runs + run,
                    &mut |record: &Record| {
                        if let Some(request) =
                            arrivals[record.request].2.filter(|_| record.is_request)
                        {
                            durations[request] = record.end - record.admitted;
                        }
                        let Some(sums) = played.sums.get_mut(record.operation as usize) else {
                            return;
                        };
                        (sums.calls, sums.queued) = (
                            sums.calls + 1.0,
                            sums.queued + f64::from(record.admitted > record.start),
                        );
                        (sums.work, sums.at_cores) =
                            (sums.work + record.work, sums.at_cores + record.at_cores);
                        stays.push(Stay::replayed(record));
                    },
                );
            }
        }
        Ok(played)
    }
}
