"""Seeds, frames, results and bad input."""

import math
import os
import pickle
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import particles
from femage import BoundedConfidence, Model, SameAge
from particles import InputError, Swarm, ensemble, simulate
from particles.noise import normal_numbers

MODEL = Model(BoundedConfidence(0.4, 0.5), 0.5, 0.1, death_rate=1)


def test_the_recorded_seed_repeats_the_run():
    first, second = simulate(MODEL, 50, 1), simulate(MODEL, 50, 1)
    again = simulate(MODEL, first.n, 1, first.dt, seed=first.seed)
    assert np.array_equal(first.opinions, again.opinions)
    assert not np.array_equal(first.opinions, second.opinions)


def test_members_are_independent_and_the_same_wherever_they_run(plain):
    def elsewhere(function, members):
        return [pickle.loads(pickle.dumps(function))(k) for k in reversed(members)][::-1]

    model = plain(noise=0.1)
    swarms = ensemble(model, 4000, 0.05, members=3, seed=7, map=elsewhere)
    alone = simulate(model, 4000, 0.05, seed=7, member=2)
    assert np.array_equal(swarms[2].final.opinions, alone.final.opinions)
    moves = [np.diff(swarm.opinions, axis=0)[0] for swarm in swarms]
    assert np.abs(np.corrcoef(moves) - np.eye(3)).max() < 0.06


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ({"frames": 4}, [0, 0.35, 0.7, 1.05]),
        ({"times": [0.33, 0.3, 0.31, 0.3, 0.1 * 3]}, [0.3, 0.3, 0.31, 0.33, 1.05]),
        ({"times": []}, [1.05]),
    ],
)
def test_frames_do_not_change_the_run(options, times):
    swarm = simulate(MODEL, 50, 1.05, 0.1, seed=1, **options)
    assert swarm.times == pytest.approx(times)
    usual = simulate(MODEL, 50, 1.05, 0.1, seed=1)
    assert np.array_equal(swarm.final.opinions, usual.final.opinions)


def test_memory_does_not_follow_the_steps(plain):
    def peak(steps):
        tracemalloc.start()
        simulate(plain(noise=0.1), 5000, steps, dt=1, seed=1, frames=2)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1)
    assert peak(1000) < 1.1 * peak(10)


def test_a_swarm_from_plain_arrays():
    swarm = Swarm([0, 2], [[1], [2]], [[3], [4]], [[0], [1]], dt=0.1, seed=5)
    assert (swarm.n, swarm.final.time, swarm.at(0).ages[0]) == (1, 2, 3)
    with pytest.raises(InputError, match="no frame was kept at t = 1"):
        swarm.at(1)
    with pytest.raises(InputError, match="shapes"):
        Swarm([0, 2], [[1]], [[3]], [[0]], dt=0.1, seed=5)


def test_progress_bar(capsys):
    simulate(MODEL, 1, 0.1, progress=True)
    assert "10/10" in capsys.readouterr().err


def test_an_unstable_step_warns(plain):
    with pytest.warns(RuntimeWarning, match="dt = 0.01 may be unstable"):
        simulate(plain(interaction=1, age_kernel=300), 10, 0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "n = 0"),
        ({"n": 2.5}, "n = 2.5"),
        ({"n": 10**400}, "particles are past the limit"),
        ({"dt": 0}, "dt = 0"),
        ({"dt": 5e-324}, "steps are past the limit"),
        ({"t_end": math.nan}, "t_end = nan"),
        ({"seed": -1}, "seed = -1"),
        ({"member": True}, "member = True"),
        ({"frames": 1}, "frames = 1"),
        ({"frames": 10**12}, "frames are past the limit"),
        ({"times": range(10**12)}, "frames are past the limit"),
        ({"n": 10**7, "frames": 1000}, "values in frames"),
        ({"times": [2]}, "from 0 to 1"),
        ({"times": "soon"}, "times = 'soon'"),
        ({"times": [1], "frames": 2}, "both"),
        ({"model": "case.toml"}, "fields interaction"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"model": MODEL, "n": 10, "t_end": 1} | options)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"noise": -1}, "noise = -1"),
        ({"noise": 1e308, "opinions": (0, 1e300)}, "overflow"),
        ({"ageing_rate": math.inf}, "ageing_rate = inf"),
        ({"ageing_rate": 1e9}, "lifetimes in one step"),
        ({"ages": (1, 0)}, "ages"),
        ({"boundary": "open"}, "boundary = 'open'"),
        ({"interaction": lambda r: r}, "even"),
        ({"interaction": lambda r: math.exp(r)}, "vectorised"),
        ({"interaction": lambda r: r[:3]}, "shape"),
        ({"newborn": lambda x: x}, "newborn is -"),
        ({"newborn": lambda x: np.sqrt(x)}, "newborn is nan"),
        ({"newborn": lambda t, x: t < 0.25, "ageing_rate": 1}, "newborn at t = .* is zero"),
        ({"initial": 0}, "initial is zero"),
        ({"initial": lambda a, x: a < 0.5, "age_profile": 1}, "initial at a = .* is zero"),
        ({"initial": lambda a, b, c: a}, r"function of \(x\) or \(a, x\)"),
        ({"death_rate": -1}, "death_rate is -1"),
        ({"age_kernel": SameAge()}, "same-age interaction"),
        ({"age_kernel": np.ones((2, 2))}, "a finite number or a function"),
        ({"age_kernel": lambda a, b: a < b}, "high rank"),
    ],
)
def test_bad_models(plain, fields, message):
    with pytest.raises(InputError, match=message):
        simulate(plain(**fields), 30_000, t_end=1, dt=1, seed=1)


def test_ensembles_have_limits_too():
    with pytest.raises(InputError, match="values in frames"):
        ensemble(MODEL, 10**6, 1, members=1000)


@pytest.mark.slow
def test_it_runs_without_femage_and_with_nowhere_to_cache(plain, tmp_path):
    copy = tmp_path / "particles"
    shutil.copytree(particles.__path__[0], copy, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place stops even root, which permissions do not.
    blocked = copy / "__pycache__"
    blocked.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    script = f"""
import sys
from types import SimpleNamespace as namespace
sys.modules["femage"] = None
import particles
assert "numba" not in sys.modules
print(particles.simulate({plain(interaction=1)}, 100, 0.1).n, particles.__path__[0])
"""
    command = [sys.executable, "-c", script]
    printed = subprocess.check_output(command, cwd=tmp_path, env=os.environ | homes, text=True)
    count, path = printed.strip().split(maxsplit=1)
    assert count == "100"
    assert Path(path).samefile(copy)
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize("shape", [(3,), (5000, 2), (70_000,)])
def test_the_compiled_noise_is_numpys(shape):
    steps, rng = normal_numbers(np.random.default_rng(1), shape), np.random.default_rng(1)
    for _ in range(15):
        assert np.allclose(next(steps), rng.standard_normal(shape), rtol=1e-14, atol=0)
