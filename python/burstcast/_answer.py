"""What a command gives back."""

import html
import pathlib
from typing import TYPE_CHECKING, Any

from ._tables import Row, tables

if TYPE_CHECKING:
    import pandas
    import polars


class Answer:
    """A command's result. In a notebook it shows as its report, or else as its main table."""

    def __init__(self, json: dict[str, Any], passed: bool, out: pathlib.Path | None) -> None:
        self.json = json
        """All that the command prints with `--json`."""
        self.passed = passed
        """False if a stated service level is missed, or a gate is failed."""
        self.tables = tables(json)
        """Rows by the name of their table, the main one first."""
        self._out = out

    @property
    def model(self) -> pathlib.Path:
        """The model file. Unless `out` was given, it lasts only as long as this answer."""
        if not self._out or not (self._out / "model.toml").exists():
            raise ValueError("This answer has no model. Give that of plan or solve.")
        return self._out / "model.toml"

    @property
    def report(self) -> str | None:
        """The report as one page of HTML, if the command writes one."""
        path = self._out and self._out / "report.html"
        return path.read_text(encoding="utf-8") if path and path.exists() else None

    def to_pandas(self, table: str | None = None) -> "pandas.DataFrame":
        """One of `tables`, or the main one. Times are in seconds."""
        import pandas

        return pandas.DataFrame(self._rows(table))

    def to_polars(self, table: str | None = None) -> "polars.DataFrame":
        """One of `tables`, or the main one. Times are in seconds."""
        import polars

        return polars.DataFrame(self._rows(table), infer_schema_length=None)

    def _rows(self, table: str | None) -> list[Row]:
        if table is not None and table not in self.tables:
            raise KeyError(f"This answer has no table {table!r}. Use one of {list(self.tables)}.")
        return self.tables[table or next(iter(self.tables))]

    def __repr__(self) -> str:
        return f"<burstcast.Answer passed={self.passed} tables={list(self.tables)}>"

    def _repr_html_(self) -> str:
        if report := self.report:
            # In a frame of its own, its styles and its script cannot reach the notebook.
            return (
                f'<iframe title="burstcast report" sandbox="allow-scripts" width="100%" height="720"'
                f' style="border: 0" srcdoc="{html.escape(report)}"></iframe>'
            )
        rows = self._rows(None)
        columns = list({column: None for row in rows for column in row})
        lines = [cells("th", columns), *(cells("td", [*map(row.get, columns)]) for row in rows)]
        verdict = "" if self.passed else "<p><b>A stated level or gate is missed.</b></p>"
        return f"{verdict}<table>{''.join(lines)}</table>"


def cells(tag: str, values: list[Any]) -> str:
    texts = (f"{v:.4g}" if isinstance(v, float) else "" if v is None else str(v) for v in values)
    return f"<tr>{''.join(f'<{tag}>{html.escape(text)}</{tag}>' for text in texts)}</tr>"
