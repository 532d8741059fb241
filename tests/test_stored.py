"""What released versions wrote still opens. A new format gets a folder; old ones never change."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import experiments
import lab


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).parent / "stored/format-1", tmp_path / "stored")


def test_a_market_and_a_witness(stored):
    market = lab.read_market(stored / "market.json")
    assert (market.expires, market.capacities) == ((None, 9, None), (1, 1, 2))
    assert lab.read_witness(stored / "witness.json").market == market
    assert experiments.replay(stored / "witness.json").agents["gain"][0] == pytest.approx(1 / 3)


def test_a_result_folder_reports_continues_and_is_reproduced(stored):
    out = stored / "results"
    saved = {path.stem: pd.read_csv(path) for path in out.glob("tables/*.csv")}
    experiments.report(out)
    fresh = experiments.run(stored / "study.toml", jobs=1)
    assert len(saved) == 6
    for name, table in saved.items():
        for folder in (out, fresh.out):
            now = pd.read_csv(folder / "tables" / f"{name}.csv")
            pd.testing.assert_frame_equal(now[table.columns], table)
    assert experiments.run(stored / "study.toml", out, runs=3, jobs=1).raw()["run"].max() == 2


def test_a_verification_folder(stored):
    saved = json.loads((stored / "verification/certificate.json").read_text())
    result = experiments.verify("fcfs", 2, 1, count=True, out=stored / "verification", jobs=1)
    assert saved.items() <= result.certificate().items()
