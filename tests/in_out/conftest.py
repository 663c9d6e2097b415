import dataclasses
from pathlib import Path

import numpy as np
import pytest

import femage
from femage.age.space import AgeSpace
from femage.cli import main

COARSE = {"opinion": 4, "age": 6}


def pytest_collection_modifyitems(items):
    """Files are tested on coarse meshes, on which accuracy is beside the point."""
    for item in items:
        if item.path.parent == Path(__file__).parent:
            item.add_marker(pytest.mark.filterwarnings("ignore::femage.errors.ResolutionWarning"))


@pytest.fixture(scope="session")
def model():
    return femage.Model(
        femage.BoundedConfidence(0.5, 0.7), 0.2, 0.25, newborn=femage.Curve([-1, 1], [1, 2])
    )


@pytest.fixture(scope="session")
def run(model):
    return femage.evolve(model, 1, frames=4, **COARSE)


@pytest.fixture(scope="session")
def generations(run):
    """ρ = (1 + a)(2 + x), and three times that above an age that is an edge of its frame alone."""
    opinion, fixed, frames = run.final.opinion_space, run.numerics.age.cells, []
    thin = [0.7, np.nextafter(0.7, 1), 0.7 + 1e-13]
    for time, own in enumerate([[], [0.31], [0.31], [0.42], [0.55, *thin], [0.31], []]):
        age = AgeSpace(np.union1d(fixed, own), run.numerics.age.degree)
        factor = np.where(age.nodes > min(own, default=1), 3, 1)
        values = np.outer(2 + opinion.nodes, (1 + age.nodes) * factor)
        frames.append(femage.State(opinion, age, values, float(time)))
    return dataclasses.replace(run, times=np.arange(7.0), frames=tuple(frames))


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder with a quick case, ``case.toml``."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.toml").write_text(
        '[model]\nageing_rate = 0.2\nnoise = 0.25\nnewborn = "1.2 + x"\n'
        'interaction = { kind = "bounded-confidence", r1 = 0.5, r2 = 0.7 }\n'
        "[numerics]\nopinion = 4\nage = 6\n[run]\nt_end = 1\nframes = 3\n"
    )
    return tmp_path


@pytest.fixture
def command(capsys):
    """Runs a command line here, and gives its exit code and all that it printed."""

    def call(line):
        code = main(line.split())
        return code, "".join(capsys.readouterr())

    return call


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes longer than these solves."""
    monkeypatch.setattr(femage, "plot", lambda result, path: path.write_bytes(b"picture"))
