"""Capacity planning under bursty load: runs the `burstcast` program, and gives tidy frames.

Any flag of a command is a keyword: `max_loss="10%"` is `--max-loss 10%`, `cautious=True` is
`--cautious`, `hosts={"web": 4}` is `--hosts web=4`, and `from_="10m"` is `--from 10m`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ._answer import Answer
from ._flags import Frame, Option, Path, Source
from ._program import Error, InputError, ResultWarning, UsageError, run

__all__ = [
    "Answer",
    "Error",
    "Frame",
    "InputError",
    "Option",
    "ResultWarning",
    "Source",
    "UsageError",
    "compare",
    "plan",
    "scenario",
    "size",
    "solve",
]


def plan(
    tiers: Mapping[str, Source | Sequence[Source]] | None = None,
    completions: Source | Mapping[str, Source] | None = None,
    **options: Option,
) -> Answer:
    """Learns a system from its utilization and its requests, and forecasts it.

    `tiers` are in the order in which a request visits them, each with a source for each host.
    """
    return run("plan", [], {"tier": tiers, "completions": completions, **options})


def solve(model: Answer | Path, **options: Option) -> Answer:
    """Forecasts from a model file, or from the answer of `plan`."""
    return run("solve", [model], options)


def size(model: Answer | Path, sla: str | Sequence[str], **options: Option) -> Answer:
    """Finds how much load meets a service level such as `p95<400ms`, and what would help most."""
    return run("size", [model], {"sla": sla, **options})


def scenario(model: Answer | Path, file: Path | None = None, **options: Option) -> Answer:
    """Plays a scenario file, or one such as `spike="3x", for_="30s"`, and says if it recovers."""
    return run("scenario", [model, file] if file else [model], options)


def compare(old: Answer | Path, new: Answer | Path, **options: Option) -> Answer:
    """Says what changed between two models, and what that does to the capacity."""
    return run("compare", [old, new], options)
