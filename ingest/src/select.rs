//! Finds the series that `#SERIES` names, or the only one that fits when none is named.

use crate::error::{Error, Result, quote, quote_up_to, refuse};
use crate::series::meaning::named_role;
use crate::series::{Data, Role, Series};
use crate::text::{fold, key};

const LISTED: usize = 40;

/// The series to add up: several for `a+b`.
pub fn select<'a>(
    all: &'a [Series],
    wanted: Option<&str>,
    role: Option<Role>,
) -> Result<Vec<&'a Series>> {
    let Some(wanted) = wanted else { return Ok(vec![only_fit(all, role)?]) };
    let whole = named(all, wanted);
    if whole.is_ok() || !wanted.contains('+') {
        return whole.map(|series| vec![series]);
    }
    let parts: Vec<&Series> =
        wanted.split('+').map(|part| named(all, part)).collect::<Result<_>>()?;
    for (at, part) in parts.iter().enumerate() {
        if parts[..at].iter().any(|earlier| std::ptr::eq(*earlier, *part)) {
            refuse!("{} is named twice. Name each series once.", quote(&part.name));
        }
    }
    Ok(parts)
}

fn named<'a>(all: &'a [Series], wanted: &str) -> Result<&'a Series> {
    let (folded, bare) = (fold(wanted), key(wanted));
    let labels: Vec<String> = folded
        .replace('"', "")
        .split([',', '{', '}'])
        .map(fold)
        .filter(|l| !l.is_empty())
        .collect();
    let has = |series: &Series, label: &String| series.tags.iter().any(|tag| fold(tag) == *label);
    let tests: [&dyn Fn(&Series) -> bool; 5] = [
        &|series| series.name == wanted,
        &|series| fold(&series.name) == folded,
        &|series| has(series, &folded),
        &|series| !labels.is_empty() && labels.iter().all(|label| has(series, label)),
        &|series| !bare.is_empty() && !wanted.contains('+') && key(&series.name) == bare,
    ];
    for test in tests {
        match all.iter().filter(|series| test(series)).collect::<Vec<_>>()[..] {
            [] => {}
            [series] => return Ok(series),
            ref several => {
                refuse!("{} fits several series. Name one of {}.", quote(wanted), list(several))
            }
        }
    }
    let all: Vec<_> = all.iter().collect();
    refuse!("there is no series {}. The file has {}.", quote(wanted), list(&all))
}

fn only_fit(all: &[Series], role: Option<Role>) -> Result<&Series> {
    let possible =
        |series: &&Series| !series.secondary && (series.role.is_none() || series.role == role);
    let possible: Vec<&Series> = all.iter().filter(possible).collect();
    let keep = |test: &dyn Fn(&Series) -> bool| -> Vec<&Series> {
        possible.iter().copied().filter(|series| test(series)).collect()
    };
    let mut fitting = keep(&|series| named_role(series) == role);
    if fitting.is_empty() {
        fitting = keep(&|series| {
            let unnamed = named_role(series).is_none() && !series.words().is_other_measure();
            unnamed && (possible.len() == 1 || in_range(series, role))
        });
    }
    let what = role.map_or("series", Role::name);
    match fitting[..] {
        [series] => Ok(series),
        [] => Err(Error::new(format!(
            "no series looks like {what}. Give another file, or name one as FILE#SERIES: the file \
             has {}.",
            list(&all.iter().collect::<Vec<_>>())
        ))),
        _ => refuse!(
            "several series may be the {what}. Name one as FILE#SERIES: {}.",
            list(&fitting)
        ),
    }
}

/// A utilization stays within 100%, and counts do not stay within 1.
fn in_range(series: &Series, role: Option<Role>) -> bool {
    let Data::Points(points) = &series.data else { return true };
    let passes = |limit: f64| points.values.iter().any(|&value| value > limit);
    if role == Some(Role::Utilization) { !passes(105.0) } else { passes(1.0) }
}

fn list(series: &[&Series]) -> String {
    let names: Vec<String> =
        series.iter().take(LISTED).map(|own| quote_up_to(&own.name, 80)).collect();
    match series.len().saturating_sub(LISTED) {
        0 => names.join(", "),
        more => format!("{} and {more} more, which `burstcast read FILE` lists", names.join(", ")),
    }
}
