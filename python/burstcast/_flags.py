"""From keywords to the program's flags. A data frame becomes a CSV file."""

import os
import pathlib
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas
    import polars

Path: TypeAlias = "str | os.PathLike[str]"
Frame: TypeAlias = "pandas.DataFrame | pandas.Series[Any] | polars.DataFrame"
Source: TypeAlias = "Path | Frame"
Option: TypeAlias = (
    "Source | float | timedelta | datetime | Iterable[Option] | Mapping[str, Option] | None"
)

# These take a list with commas. Any other flag is given once for each item.
LISTS = {"--percentiles", "--rate", "--users"}


def flags(options: Mapping[str, object], folder: pathlib.Path) -> Iterator[str]:
    for keyword, value in options.items():
        flag = "--" + keyword.rstrip("_").replace("_", "-")
        if value is True:
            yield flag
        elif value is not False:
            texts = list(values(value, keyword, folder))
            # With the equals sign, a value that starts with a dash is not taken for a flag.
            if flag in LISTS and value is not None:
                texts = [",".join(texts)]
            yield from (f"{flag}={text}" for text in texts)


def values(value: object, name: str, folder: pathlib.Path) -> Iterator[str]:
    if value is None:
        return
    if isinstance(value, str | os.PathLike):
        yield os.fspath(value)
    elif is_frame(value, name):
        yield str(saved(value, name, folder))
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from (f"{key}={text}" for text in values(item, str(key), folder))
    elif isinstance(value, Iterable):
        for item in value:
            yield from values(item, name, folder)
    elif isinstance(value, timedelta):
        yield f"{value.total_seconds()}s"
    elif isinstance(value, datetime):
        yield value.isoformat()
    else:
        yield str(value)


def is_frame(value: object, name: str) -> bool:
    """A series of pandas is a frame of one column, unless it is a list of loads."""
    return (hasattr(value, "to_csv") or hasattr(value, "write_csv")) and f"--{name}" not in LISTS


def saved(frame: Any, name: str, folder: pathlib.Path) -> pathlib.Path:
    """Messages name the file, so it is called after its tier or its keyword."""
    path = pathlib.Path(tempfile.mkdtemp(dir=folder), re.sub(r"\W", "_", name) + ".csv")
    if hasattr(frame, "write_csv"):
        frame.write_csv(path)
    else:
        # An index without a name is the rows' numbers, unless it holds times.
        index = frame.index
        is_data = any(index.names) or index.dtype.kind == "M"
        frame.to_csv(path, index=is_data, index_label=[level or "time" for level in index.names])
    return path
