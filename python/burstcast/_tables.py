"""The program's JSON as tidy tables: a row for each observation, and a figure in each cell."""

import math
from collections.abc import Iterator
from typing import Any

Row = dict[str, Any]
METHODS = ("burst", "paper", "mva", "measured")


def flat(fields: Row, prefix: str = "") -> Row:
    """A range becomes two columns, and an object a column for each field. Lists are left out."""
    row: Row = {}
    for key, value in fields.items():
        name = prefix + key
        if key in ("percentiles", "percentile_intervals"):
            end = "_interval" * (key != "percentiles")
            row |= flat({f"p{rank}{end}": figure for rank, figure in value.items()}, prefix)
        elif isinstance(value, dict):
            row |= flat(value, f"{name}_")
        elif not isinstance(value, list):
            row[name] = value
        elif key.endswith(("interval", "noise")):
            # A top of null is unbounded, not unknown.
            low, high = value[0], math.inf if value[1] is None else value[1]
            stem = name.removesuffix("_interval")
            row |= {f"{stem}_low": low, f"{stem}_high": high}
    return row


def by_method(fields: Row) -> Iterator[tuple[Row, Row]]:
    """Each method's figures, and the columns that tell its rows from the others."""
    load: Row = {key: fields[key] for key in ("users", "rate") if key in fields}
    return (({**load, "method": name}, fields[name]) for name in METHODS if name in fields)


def tables(answer: Row) -> dict[str, list[Row]]:
    """The first is the answer's main table."""
    found: dict[str, list[Row]] = {}

    def add(table: str, row: Row) -> None:
        found.setdefault(table, []).append(row)

    tiers = [tier["name"] for tier in answer.get("tiers", [])]
    for point in answer.get("points", []):
        for keys, figures in by_method(point):
            shown = {k: v for k, v in figures.items() if not k.startswith(("sampling_", "gamma_"))}
            add("forecast", keys | flat(shown))
            lists = {key: figures[key] for key in ("utilization", "queue_length") if key in figures}
            for tier, *cells in zip(tiers, *lists.values(), strict=False) if lists else []:
                add(
                    "forecast_by_tier",
                    keys | {"tier": tier, **dict(zip(lists, cells, strict=True))},
                )
            for own in map(flat, figures.get("classes", [])):
                add("forecast_by_class", keys | {"class": own.pop("name"), **own})
    for at, interval in enumerate(answer.get("timeline", [])):
        add("timeline", {"interval": at, **flat(interval)})

    sizings = [({"model": name}, answer[name]) for name in ("old", "new") if name in answer]
    for model, sizing in sizings or [({}, answer.get("capacity", answer))]:
        for keys, figures in by_method(sizing):
            add("capacity", model | keys | flat(figures))
    for name, value in (answer | answer.get("capacity", {})).items():
        is_table = isinstance(value, list) and all(isinstance(item, dict) for item in value)
        if is_table and name != "points":
            found.setdefault(name, [flat(item) for item in value])
    return found
