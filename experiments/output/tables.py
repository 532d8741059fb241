"""A table: tidy data for CSV, and the cells that are printed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from experiments.output.text import inert, markdown

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Table:
    """The first `stubs` columns name the row. A cell's second line is its interval.

    A `headline` table is also shown in the terminal.
    """

    name: str
    caption: str
    data: pd.DataFrame
    header: list[str]
    rows: list[list[str]]
    stubs: int
    headline: bool = False

    def with_data(self, data: pd.DataFrame, headline: bool) -> Table:
        return replace(self, data=data, headline=headline)

    def csv(self) -> str:
        data = self.data.copy()
        for column in data.select_dtypes(exclude=["number", "bool"]):
            data[column] = data[column].map(inert)
        return data.to_csv(index=False, float_format="%.10g", lineterminator="\n")

    def markdown(self) -> str:
        rule = [":--" if i < self.stubs else "--:" for i in range(len(self.header))]
        header, *rows = ([markdown(cell) for cell in row] for row in (self.header, *self.rows))
        lines = [f"| {' | '.join(cells)} |" for cells in (header, rule, *rows)]
        return "\n".join([markdown(self.caption), "", *lines, ""])
