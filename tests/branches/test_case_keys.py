"""A command honours a key of its case, refuses it, or names it as not used."""

import json

import pytest

import femage
from femage.cases.sections import SECTIONS
from femage.cases.usage import READS
from femage.cli import main

CASE = """
[model]
interaction = 1
ageing_rate = 0.5
noise = 0.8
newborn = "exp(-9*(x - 0.5)^2)"
[numerics]
opinion = 3
age = 4
dt = 0.05
[run]
t_end = 1
classical = true
[steady]
method = "anderson"
"""


@pytest.fixture
def run(tmp_path):
    def command(name, *settings):
        (tmp_path / "case.toml").write_text(CASE)
        words = [name, str(tmp_path / "case.toml"), "-o", str(tmp_path / "o"), "--no-export"]
        return main([*words, *(f"--set={setting}" for setting in settings)])

    return command


@pytest.mark.parametrize(
    ("name", "settings", "unused"),
    [
        ("states", ["starts=1"], {"numerics.dt", "run.t_end", "steady.method"}),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [
                ("steady", [], {"numerics.dt", "run.t_end"}),
                ("stability", [], {"numerics.dt", "run.t_end"}),
                ("continue", ["to=0.85"], {"numerics.dt", "run.t_end", "steady.method"}),
                ("behaviour", [], {"steady.method"}),
                ("converge", ["levels=2", "tol=1e-3"], {"numerics.tol", "steady.method"}),
            ]
        ),
    ],
)
def test_classical_is_honoured_and_the_rest_is_named(run, name, settings, unused, tmp_path):
    assert run(name, *settings) == 0
    result = femage.load(tmp_path / "o")
    model = getattr(result, "steady", result).model
    assert (model.ageing_rate, model.newborn) == (0, None)
    said = json.loads((tmp_path / "o/summary.json").read_text())["not_used"]
    assert set(said) == unused | {"model.ageing_rate", "model.newborn", "numerics.age"}


@pytest.mark.parametrize("name", ["fit", "sweep", "particles", "validate"])
def test_a_command_that_needs_ages_refuses_classical(run, name, capsys):
    assert run(name) == 2
    assert "classical" in capsys.readouterr().err


def test_every_key_that_is_said_to_be_read_exists():
    keys = {f"{section}.{key}" for section in SECTIONS for key in SECTIONS[section]}
    assert set().union(*READS.values()) <= keys | set(SECTIONS)
