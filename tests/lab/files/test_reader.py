import subprocess
import sys
from pathlib import Path

import pytest

from lab.files import read_market

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("orders.csv", "09:00 ~ 09:30 > 10:00"),
        ("choices.csv", "Robotics > Compilers > Cryptography"),
        ("matrix.csv", "North ~ East > South"),
        ("market.json", "a ~ b > c"),
    ],
)
def test_examples_need_no_option_and_no_suffix(read, orders, name, first):
    market = read_market(EXAMPLES / name)
    assert orders(market)[0] == first
    assert read((EXAMPLES / name).read_bytes(), "data") == market


@pytest.mark.parametrize(
    ("name", "option", "message"),
    [
        ("m.json", {"unlisted": "last"}, "--unlisted does not apply to JSON files"),
        ("m.soc", {"time_unit": "day"}, "--time-unit does not apply to PrefLib files"),
        ("m.tsv", {"sheet": "bids"}, "--sheet does not apply to CSV files"),
        ("m.xlsx", {"encoding": "cp1252"}, "--encoding does not apply to xlsx files"),
    ],
)
def test_an_option_of_another_kind_is_refused(refusal, name, option, message):
    assert message in refusal("text", name, **option)


def test_importing_loads_nothing_heavy():
    code = "import sys, lab.files; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "lab.files" in loaded
    assert {"numba", "mesa", "seaborn", "pandas", "openpyxl"}.isdisjoint(loaded)
