"""What a user may have to say about a market file that the file does not say itself."""

from typing import Literal

from pydantic import BaseModel, ConfigDict


class ReadOptions(BaseModel):
    """How to read a market file. An option left at None is worked out from the file."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    shape: Literal["orders", "choices", "matrix"] | None = None
    """The layout of a sheet: a column of orders, a column a choice, or a column an item."""

    values: Literal["ranks", "scores"] | None = None
    """What a matrix holds: ranks (lower is better) or scores (higher is better)."""

    dates: Literal["day-first", "month-first"] | None = None
    """How to read a date such as 01/02/2024."""

    time_unit: Literal["microsecond", "second", "minute", "hour", "day", "week"] | None = None
    """The length of one step, where arrivals and departures are dates."""

    decimal: Literal["point", "comma"] | None = None
    """The decimal mark of a sheet's numbers."""

    encoding: str | None = None
    """The encoding of a text file that is not Unicode, such as cp1252."""

    sheet: str | None = None
    """The name of the worksheet to read from an xlsx file."""

    unlisted: Literal["unacceptable", "last"] | None = None
    """Whether the items that an agent leaves out are unacceptable (the default) or tied last."""

    items: list[str] | None = None
    """Every item of a sheet, in tie-breaking order; any other name is then an error."""
