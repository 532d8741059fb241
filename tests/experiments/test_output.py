"""Users' text stays text, and the tables compile and fit."""

import re
import shutil
import subprocess
from dataclasses import replace

import pandas as pd
import pytest

import experiments
import lab
from experiments.output.latex import escape, table_latex
from experiments.output.tables import Table
from experiments.output.text import estimate, inert, markdown, plain
from tests.markets import market_of

NAMES = ["50%_a&b", "<script>", "=1+1", r"$\frac{#}[/b]", "\x1b[31m名Żółw~^"]

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def complaints(folder, *texts):
    body = "\n\\clearpage\n".join(texts)
    document = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    (folder / "all.tex").write_text(document)
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "all.tex"]
    log = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, errors="replace"
    ).stdout
    return re.findall(r"^!.*|Overfull \\hbox \(\d\d.*|Float too large.*", log, re.MULTILINE)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    market = market_of(*["a b c d e"] * 5, departures=[3, 5, 6, 7, 8])
    lab.write_market(replace(market, agents=tuple(NAMES), items=tuple(NAMES)), folder / "50%&.json")
    rules = [type(name, (lab.Mechanism,), {"on_report": first_free}) for name in NAMES]
    study = {"title": "<script>", "runs": 3, "mechanisms": rules, "strategies": ["wait", "swap"]}
    return experiments.run(study | {"market": {"file": str(folder / "50%&.json")}}, jobs=1)


def first_free(rule, agent):
    rule.assign(agent, rule.best_free(agent))


def test_names_stay_text_in_html_csv_and_markdown(results):
    page = (results.out / "report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page and "50%_a&amp;b" in page
    assert not re.search(r"""(src|href)=["'](?!data:|#)""", page)
    assert "Deviating" in page and "data:image/png" in page
    csv = pd.read_csv(results.out / "tables/gains.csv")
    assert csv["mechanism"].unique().tolist() == [n if n != "=1+1" else "'=1+1" for n in NAMES]
    assert r"\<script\>" in (results.out / "tables/gains.md").read_text()
    assert (results.out / "figures/gains-fixed.pdf").read_bytes().startswith(b"%PDF")


def test_names_stay_text_in_a_timeline(tmp_path):
    market = replace(market_of(*["a b c d e"] * 5), agents=tuple(NAMES), items=tuple(NAMES))
    result = experiments.replay(
        lab.Witness(market, "asm", (lab.Deviation(0, 4, market.preferences[0]),))
    )
    assert "\x1b" not in str(result) and all(plain(name) in str(result) for name in NAMES)
    result.save_figure(tmp_path / "w.svg")
    assert "<script" not in (tmp_path / "w.svg").read_text()
    if shutil.which("pdflatex"):
        assert complaints(tmp_path, result.to_latex()) == []


@needs_latex
def test_tables_compile_and_fit(results, tmp_path):
    rows = [[f"group {i // 9}", "[x] *", *[estimate(-0.1, -0.2, 0.3, 3)] * 14] for i in range(200)]
    huge = Table("huge", "Wide and long.", pd.DataFrame(), ["A", "B", *NAMES * 3][:16], rows, 2)
    written = [path.read_text() for path in (results.out / "tables").glob("*.tex")]
    assert complaints(tmp_path, *written, table_latex(huge)) == []
    assert all(r"\caption" in text and r"\label" in text for text in written)


@needs_latex
def test_the_latex_check_fires(tmp_path):
    assert complaints(tmp_path, "a_b & c")
    assert complaints(tmp_path, r"\begin{tabular}{l}" + "wide " * 30 + r"\end{tabular}")


def test_escapes_and_numbers():
    assert estimate(0.0002, 0.0001, 0.0003, 2) == "0.0002\n[0.0001, 0.0003]"
    assert escape("50%_a&b é") == r"50\%\_a\&b \'{e}"
    assert [inert(value) for value in ("=1", " @a", "a=1", -1)] == ["'=1", "' @a", "a=1", -1]
    assert markdown("[a](b)|*") == r"[a]\(b)\|\*"
    assert [estimate(*v, 2) for v in [(0, 0, 0), (-0.001, -0.5, 0.5)]] == [
        "0",
        "0.00\n[−0.50, 0.50]",
    ]
