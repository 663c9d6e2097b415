import csv
import json

import numpy as np
import pytest
import xarray

import femage
from femage.cli import main

CASE = """
[model]
interaction = { kind = "bounded-confidence", r1 = 0.5, r2 = 0.6 }
ageing_rate = 0.12
noise = 0.05

[numerics]
opinion = 14
age = 7
"""


@pytest.fixture
def run(tmp_path):
    def command(name, *settings, code=0):
        (tmp_path / "case.toml").write_text(CASE)
        words = [word for setting in settings for word in ("--set", setting)]
        assert main([name, str(tmp_path / "case.toml"), "-o", str(tmp_path / "o"), *words]) == code
        if code == 0:
            assert (tmp_path / "o/overview.png").stat().st_size > 10_000
            summary = json.loads((tmp_path / "o/summary.json").read_text())
            return summary, femage.load(tmp_path / "o/solution.nc")

    return command


@pytest.mark.slow
def test_continue(run, tmp_path):
    summary, branch = run("continue", "to=0.116")
    (hopf,) = summary["bifurcations"]
    assert (hopf["kind"], hopf["value"]) == ("hopf", branch.bifurcations[0].value)
    with (tmp_path / "o/branch.csv").open() as file:
        assert [float(row["value"]) for row in csv.DictReader(file)] == branch.values.tolist()
    with xarray.open_dataset(tmp_path / "o/solution.nc") as data:
        assert np.array_equal(data.growth_rates, branch.growth_rates)
    assert (tmp_path / "o/solution.pvd").read_text().count("<DataSet") == branch.values.size


def test_stability(run):
    summary, result = run("stability", "count=1")
    assert summary["verdict"] == result.verdict == "stable"
    assert summary["modes"][0]["frequency"] == result.leading.eigenvalue.imag > 0


def test_states(run, capsys, tmp_path):
    summary, result = run("states", "starts=1", "guesses=exp(-9*x**2)", "stability=false")
    assert summary["starts"] == result.starts == 2
    assert "may have steady states" in capsys.readouterr().out
    assert (tmp_path / "o/state_1.pvd").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ([], "add --set to=0.24"),
        (["to=0.2", "parameter=r3"], "r3"),
        (["to=0.2", "parameter=3"], "3"),
    ],
)
def test_bad_requests_leave_nothing(run, settings, message, capsys, tmp_path):
    run("continue", *settings, code=2)
    assert message in capsys.readouterr().err
    assert not (tmp_path / "o").exists()


def test_a_growth_rate_under_the_floor_is_called_so(run, tmp_path):
    _, branch = run(
        "continue", "ageing_rate=2", "to=2.1", "max_step=1", "noise=1.5", "max_points=1"
    )
    assert np.isneginf(branch.growth_rates[0])
    assert "below -12" in (tmp_path / "o/branch.csv").read_text()
    assert (
        femage.plot(branch).axes[2].get_legend().get_texts()[0].get_text().startswith("below -12")
    )
