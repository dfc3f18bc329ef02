//! Fits, repairs and warnings on simulated traces whose truth is known.

use approx::assert_relative_eq;
use burstcast_fit::{Fit, Percentile, Settings, Trace, clock_offsets, estimate, switching};
use burstcast_qn::{Map, Network, Simulation, Tier};

#[derive(Clone, Default)]
struct Samples {
    utilization: Vec<f64>,
    completions: Vec<f64>,
}

fn two_speeds(fast: f64, slow: f64, a: f64, b: f64) -> Map {
    Map::new(&[vec![-fast - a, a], vec![b, -slow - b]], &[vec![fast, 0.0], vec![0.0, slow]])
        .unwrap()
}

fn bursty() -> Map {
    two_speeds(500.0, 60.0, 0.3, 0.8)
}

fn steady() -> Map {
    Map::exponential(0.004).unwrap()
}

impl Samples {
    fn of(service: Map, users: u32, seconds: f64, seed: u64) -> Self {
        let network = Network::new(0.5, vec![Tier::new("db", 1, service)]).unwrap();
        let trace =
            Simulation::new(&network, users, Some(seconds), seed).unwrap().trace(1.0).unwrap();
        let (utilization, completions) =
            trace.map(|row| (row.utilization[0], row.completions[0] as f64)).unzip();
        Self { utilization, completions }
    }

    fn then(mut self, more: Self) -> Self {
        self.utilization.extend(more.utilization);
        self.completions.extend(more.completions);
        self
    }

    fn starts(&self, interval: f64) -> Vec<f64> {
        (0..self.completions.len()).map(|index| index as f64 * interval).collect()
    }

    fn fit_with(&self, interval: f64, settings: &Settings) -> Result<Fit, burstcast_fit::Error> {
        estimate(
            &Trace::new(
                "db",
                1,
                interval,
                &self.starts(interval),
                &self.utilization,
                &self.completions,
            )?,
            settings,
        )
    }

    fn fit(&self) -> Fit {
        self.fit_with(1.0, &Settings::default()).unwrap()
    }

    fn codes(&self) -> Vec<&'static str> {
        self.fit().warnings.iter().map(|warning| warning.code).collect()
    }
}

#[test]
fn recovers_a_bursty_tier_without_a_warning() {
    let samples = Samples::of(bursty(), 40, 10_800.0, 1);
    let fit = samples.fit();
    let bursts = fit.bursts.unwrap();
    assert_relative_eq!(
        fit.service.mean(),
        samples.utilization.iter().sum::<f64>() / samples.completions.iter().sum::<f64>(),
        max_relative = 1e-12
    );
    assert_relative_eq!(
        &[bursts.fast_mean, bursts.slow_mean, bursts.length][..],
        &[0.002, 1.0 / 60.0, 1.25][..],
        max_relative = 0.1
    );
    assert!(
        (fit.dispersion_interval[0]..fit.dispersion_interval[1]).contains(&bursty().dispersion())
    );
    for point in &fit.curve[4..16] {
        assert_relative_eq!(point.measured, point.fitted, max_relative = 0.1 + 2.0 * point.noise);
    }
    assert_eq!(fit.warnings, []);
}

#[test]
fn a_steady_tier_has_one_phase_and_no_warning() {
    for (seed, users) in [(1, 3), (2, 20), (3, 50), (4, 90)] {
        let fit = Samples::of(steady(), users, 2000.0, seed).fit();
        assert_eq!((fit.service.order(), &fit.warnings[..]), (1, &[][..]), "{users} users");
        assert_relative_eq!(fit.curve[6].measured, 1.0, max_relative = 0.25);
    }
}

#[test]
fn a_request_or_two_a_sample_is_not_taken_for_bursts() {
    for (mean, users) in [(0.1, 1), (0.5, 1), (0.9, 2)] {
        assert_eq!(
            Samples::of(Map::exponential(mean).unwrap(), users, 10_000.0, 1).fit().service.order(),
            1,
            "{mean}"
        );
    }
}

#[test]
fn the_papers_loop_gives_the_variance_over_the_mean() {
    // Always busy, so a window of t is t samples; counts of 80 and 120 in runs of 50 barely mix.
    let completions =
        (0..2000).map(|index| if index / 50 % 2 == 0 { 80.0 } else { 120.0 }).collect();
    let samples = Samples { utilization: vec![1.0; 2000], completions };
    let paper = samples.fit().paper;
    assert_relative_eq!(paper.curve[0][1], 400.0 / 100.0, max_relative = 1e-3);
    // Y(t) is then about 4t, which first grows by no more than a fifth at t = 6.
    assert_eq!((paper.window, paper.converged, paper.p95), (6.0, true, 1.0 / 120.0));
    let mut settings = Settings::default();
    (settings.tolerance, settings.percentile) = (0.0, Percentile::AsPrinted);
    let fit = Samples::of(bursty(), 40, 400.0, 1).fit_with(1.0, &settings).unwrap();
    assert!(fit.paper.p95 > 0.5 && !fit.paper.p95_reached);
    assert!(fit.warnings.iter().any(|warning| warning.code == "not-converged"));
}

#[test]
fn finds_background_only_where_the_load_varies() {
    let with_background = |mut samples: Samples| {
        samples.utilization.iter_mut().for_each(|busy| *busy = 0.2 + 0.8 * *busy);
        samples
    };
    let varying = [10, 30, 60, 20]
        .map(|users| Samples::of(bursty(), users, 1500.0, users.into()))
        .into_iter()
        .fold(Samples::default(), Samples::then);
    assert_eq!(varying.fit().background, 0.0);
    let fit = with_background(varying).fit();
    assert_relative_eq!(fit.background, 0.2, epsilon = 0.025);
    assert_eq!(fit.warnings[0].code, "background-load");
    assert_eq!(
        with_background(Samples::of(two_speeds(400.0, 40.0, 0.05, 0.05), 40, 6000.0, 1))
            .fit()
            .background,
        0.0
    );
}

#[test]
fn finds_background_under_a_quickly_changing_load_and_at_rest() {
    let background = |mut samples: Samples| {
        samples.utilization.iter_mut().for_each(|busy| *busy = 0.15 + 0.85 * *busy);
        samples.fit().background
    };
    let spells = (0..180).map(|n| Samples::of(steady(), [10, 80, 30][n as usize % 3], 20.0, n));
    assert_relative_eq!(
        background(spells.fold(Samples::default(), Samples::then)),
        0.15,
        epsilon = 0.01
    );
    let rest = Samples { utilization: vec![0.0; 40], completions: vec![0.0; 40] };
    assert_eq!(background(rest.then(Samples::of(bursty(), 40, 3600.0, 1))), 0.15);
}

#[test]
fn long_bursts_do_not_hide_drift() {
    let speeds = |factor: f64| two_speeds(350.0 * factor, 35.0 * factor, 0.12, 0.6);
    let codes = |later| {
        Samples::of(speeds(1.0), 40, 900.0, 1)
            .then(Samples::of(speeds(later), 40, 900.0, 2))
            .codes()
    };
    assert!(codes(0.8).contains(&"drift") && !codes(1.0).contains(&"drift"));
}

#[test]
fn another_host_under_the_same_load_curve_is_unrelated() {
    let host = |seed: u64| {
        let spells = (0..40).map(|n| Samples::of(steady(), 20 + n, 60.0, seed + u64::from(n)));
        spells.fold(Samples::default(), Samples::then)
    };
    assert!(!host(0).codes().contains(&"unrelated"));
    assert!(
        Samples { utilization: host(100).utilization, ..host(0) }.codes().contains(&"unrelated")
    );
}

#[test]
fn finds_a_clock_that_is_late_and_then_steps() {
    let samples = Samples::of(bursty(), 40, 7300.0, 2);
    let offsets = |late: &dyn Fn(usize) -> usize| {
        let join = |window: std::ops::Range<f64>, offset: f64| {
            let stamps = (window.start.ceil().max(0.0) as usize..window.end as usize)
                .filter(|stamp| (150..7100).contains(stamp));
            stamps
                .map(|stamp| {
                    (
                        samples.utilization[stamp - late(stamp)],
                        samples.completions[(stamp as f64 + offset) as usize],
                    )
                })
                .unzip()
        };
        let mut found: Vec<f64> = clock_offsets(&samples.starts(1.0)[..7200], 1.0, 1.0, 1.0, join)
            .iter()
            .map(|s| s.offset)
            .collect();
        found.dedup();
        found
    };
    assert_eq!(offsets(&|_| 0), [0.0]);
    assert_eq!(offsets(&|stamp| if stamp < 3600 { 3 } else { 40 }), [-3.0, -40.0]);
}

#[test]
fn each_fault_gets_its_warning() {
    let sound = Samples::of(steady(), 40, 3000.0, 1);
    let altered = |change: &dyn Fn(&mut Samples)| {
        let mut samples = sound.clone();
        change(&mut samples);
        samples
    };
    let three_scales = Map::new(
        &[vec![-601.01, 1.0, 0.01], vec![3.0, -63.0, 0.0], vec![0.02, 0.0, -300.02]],
        &[vec![600.0, 0.0, 0.0], vec![0.0, 60.0, 0.0], vec![0.0, 0.0, 300.0]],
    );
    let cases = [
        ("short-trace", Samples::of(steady(), 40, 150.0, 1)),
        ("few-bursts", Samples::of(two_speeds(400.0, 50.0, 0.01, 0.3), 40, 3000.0, 1)),
        ("saturated", Samples::of(steady(), 200, 600.0, 1)),
        ("drift", sound.clone().then(Samples::of(Map::exponential(0.005).unwrap(), 40, 2000.0, 2))),
        (
            "unrelated",
            altered(&|s| s.utilization = Samples::of(steady(), 40, 3000.0, 2).utilization),
        ),
        (
            "periodic",
            altered(&|s| s.utilization.iter_mut().step_by(60).for_each(|busy| *busy += 0.5)),
        ),
        (
            "smoothed",
            altered(&|s| {
                s.completions = (0..3000)
                    .map(|i| (0..15).map(|k| sound.completions[(i + k) % 3000]).sum::<f64>() / 15.0)
                    .collect()
            }),
        ),
        ("poor-fit", Samples::of(three_scales.unwrap(), 40, 30_000.0, 1)),
    ];
    for (code, samples) in cases {
        assert!(samples.codes().contains(&code), "{code} is not among {:?}", samples.codes());
    }
    assert_eq!(
        sound.fit_with(60.0, &Settings::default()).unwrap().warnings[0].code,
        "coarse-sampling"
    );
}

#[test]
fn tiers_take_turns_only_when_one_has_bursts() {
    let front = Samples::of(Map::exponential(0.005).unwrap(), 40, 2000.0, 1);
    for (service, warns) in [(steady(), false), (two_speeds(500.0, 50.0, 0.6, 0.4), true)] {
        let (db, starts) = (Samples::of(service, 40, 2000.0, 2), front.starts(1.0));
        let turns =
            switching(&[&front, &db].map(|s| {
                Trace::new("tier", 1, 1.0, &starts, &s.utilization, &s.completions).unwrap()
            }));
        let db_leads =
            db.utilization.iter().zip(&front.utilization).filter(|(db, front)| db > front).count();
        assert_eq!((turns.warning.is_some(), turns.shares[1]), (warns, db_leads as f64 / 2000.0));
    }
}

#[test]
fn refuses_a_trace_with_nothing_to_measure() {
    let refusal =
        |samples: Samples| samples.fit_with(5.0, &Settings::default()).unwrap_err().to_string();
    assert!(refusal(Samples::of(steady(), 40, 60.0, 1)).contains("at least 4 minutes longer"));
    assert!(
        refusal(Samples { utilization: vec![0.0; 200], completions: vec![5.0; 200] })
            .contains("never")
    );
    assert!(
        refusal(Samples { utilization: vec![0.3; 200], completions: vec![0.0; 200] })
            .contains("completed")
    );
}

#[test]
fn odd_traces_give_a_finite_fit() {
    let spike = |at: usize, low: f64, high: f64| {
        (0..300).map(|index| if index == at { high } else { low }).collect::<Vec<_>>()
    };
    let cases = [
        (spike(0, 0.5, 0.5), spike(0, 9.0, 9.0)),
        (spike(7, 1e-6, 1.0), spike(9, 0.0, 1e9)),
        (spike(299, 0.01, 1.0), spike(0, 1.0, 0.0)),
    ];
    for (utilization, completions) in cases {
        let fit = Samples { utilization, completions }.fit();
        assert!(
            fit.mean_interval.iter().chain(&fit.dispersion_interval).all(|end| end.is_finite()),
            "{fit:?}"
        );
    }
}
