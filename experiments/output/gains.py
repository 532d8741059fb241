"""The tables of a gains study. Fixed, under-beliefs and hindsight gains are kept apart."""

from __future__ import annotations

import math
from dataclasses import replace

from experiments.kinds.base import TableSpec
from experiments.kinds.gains import Gains
from experiments.output.pivot import differences, pivot, tidy, wide
from experiments.output.tables import Table
from experiments.statistics import none_seen_bound
from experiments.summary import Summary

_ABOUT = {
    "fixed": "fixed strategies, which see only what is public",
    "beliefs": "the best response under beliefs",
    "hindsight": "the best response in hindsight (a lower bound, where not exact)",
}
_PRINTED = ["trials", "gainers", "losers", "mean_gain", "max_gain", "others_gain"]
_LONGEST_HEADLINE = 24


def gains_tables(part: Gains, summary: Summary) -> list[Table]:
    """The first table's CSV has every strategy; as printed, it has the first group."""
    groups, tables = part.by_knowledge(), list[Table]()
    for knowledge, names in groups.items():
        name = f"{part.name}-{knowledge}" if tables else part.name
        tables.append(_full(summary, name, knowledge, names))
        if len(tables[-1].rows) > _LONGEST_HEADLINE and knowledge == "fixed":
            tables[-1] = replace(tables[-1], headline=False)
            tables += [_overview(summary, names, metric) for metric in ("mean_gain", "gainers")]
    data = tidy(summary)
    knowledge_of = {name: knowledge for knowledge, names in groups.items() for name in names}
    data.insert(len(summary.factors), "knowledge", data["strategy"].map(knowledge_of))
    data["gain_bound"] = none_seen_bound(data["markets"].astype(float)).where(
        data["gainers"].eq(0).fillna(False)
    )
    tables[0] = replace(tables[0], data=data)
    return [*tables, *differences(summary, ["strategy"])]


def _full(summary: Summary, name: str, knowledge: str, strategies: list[str]) -> Table:
    metrics = [*_PRINTED, *["exact"] * (knowledge == "hindsight"), "markets_with_gain"]
    where = {"strategy": strategies}
    table = wide(
        summary, f"Gains of {_ABOUT[knowledge]}", metrics, ["mechanism", "strategy"], where, name
    )
    bound = (
        math.ceil(1000 * none_seen_bound(table.data["markets"].astype(float)).fillna(1).min()) / 10
    )
    rows = [[*row[:-1], f"0 (< {bound:g}%)" if row[-1] == "0" else row[-1]] for row in table.rows]
    others = table.stubs + _PRINTED.index("others_gain")
    for row in rows:  # the CSV has this interval
        row[others] = row[others].partition("\n")[0]
    note = (
        " Where nobody gained: the exact one-sided 95% bound on the share of markets with a gain."
    )
    return replace(table, rows=rows, caption=table.caption + note)


def _overview(summary: Summary, strategies: list[str], metric: str) -> Table:
    trials = summary.view("trials")["value"].dropna().unique()
    out_of = f", out of {trials[0]:,.0f}" if len(trials) == 1 else ""
    spec = TableSpec.model_construct(
        name=f"{summary.part.name}-{metric.replace('_', '-')}",
        metric=metric,
        rows=["strategy"],
        columns=["mechanism"],
        where={"strategy": strategies},
        caption=f"Deviators who gain{out_of}" if metric == "gainers" else None,
    )
    return replace(pivot(summary, spec), headline=metric == "gainers")
