//! Erlang's C formula, through the recursion for his B formula, which never overflows.

/// The probability that an arrival waits in M/M/c. `load` is arrival rate times mean service
/// time, and must be below `servers`.
pub(crate) fn erlang_c(servers: u32, load: f64) -> f64 {
    let blocked = (1..=servers).fold(1.0, |b, k| load * b / (f64::from(k) + load * b));
    blocked / (1.0 - load / f64::from(servers) * (1.0 - blocked))
}
