"""What every result can do: draw itself, show as HTML, and become a dataset or a table."""

import dataclasses
import html.parser
import io
import pkgutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure
from orbit_models import COARSE, hopf_point, opposed
from PIL import Image, ImageSequence

import femage
import particles
from femage.analysis.convergence.scheme_check import Finding
from femage.results.kinds import KINDS

HERE = Path(__file__).parent
QUICK = ("swarm", "branch", "sweep", "fit")
FILES = {path.stem: path for path in sorted(HERE.glob("version-*/*.nc"))}  # the newest of each
ATTACK = "<script>alert(1)</script>"


class Page(html.parser.HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.open, self.text = [], []
        self.feed(result._repr_html_())
        assert not self.open

    def handle_starttag(self, tag, attributes):
        assert tag in ("div", "b", "p", "table", "tr", "th", "td")
        self.open.append(tag)

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        self.text.append(data)


def check_methods(result, folder):
    """The dataset is that of the saved file, and the panel stays in its axes."""
    assert Page(result).text[0] == type(result).__name__
    result.save(folder / "result.nc")
    data, saved = result.to_xarray(), xarray.load_dataset(folder / "result.nc")
    assert set(data.variables) == set(saved.variables)
    assert saved.Conventions.startswith("CF-")
    for name, variable in data.variables.items():
        assert saved[name].attrs.items() >= variable.attrs.items()
        assert variable.attrs["long_name"]
        if variable.dtype.kind == "f":
            assert variable.attrs["units"]
            np.testing.assert_allclose(saved[name], variable, atol=1e-5)
    table = result.to_dataframe()
    assert len(table) or isinstance(result, femage.Stability)
    assert len(table.columns) > 1
    mine, other = Figure().subplots(1, 2)
    assert result.plot(ax=mine) is mine
    assert (mine.has_data(), other.has_data()) == (True, False)
    assert mine.get_xlabel() or isinstance(result, femage.SchemeCheck)
    assert tuple(mine.figure.get_size_inches()) == tuple(Figure().get_size_inches())


def test_whatever_can_be_drawn_has_all_the_methods():
    for kind in KINDS.values():
        if kind.plot:
            for address in (kind.plot, kind.view, kind.panel, kind.table, kind.facts):
                assert callable(pkgutil.resolve_name(address)), kind.cls
            cls = pkgutil.resolve_name(kind.cls)
            assert issubclass(cls, femage.Result) or cls is particles.Swarm


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in FILES]
)
def test_a_released_result_has_them(name, tmp_path):
    check_methods(femage.load(FILES[name]), tmp_path)


def orbits():
    orbit = femage.periodic_orbit(opposed(0.425), hopf_point(), **COARSE)
    options = {"guess": orbit, "max_points": 1, **COARSE}
    return orbit, femage.continuation(orbit.model, "ageing_rate", 0.3, **options)


def of_waves():
    random, model = np.random.default_rng(1), femage.Model(femage.Constant(1), 0.5, 0.4)
    ages, opinions = random.uniform(size=900), random.normal(0, 0.3, 900).clip(-1, 1)
    times = np.repeat([0.5, 1, 1.5], 300)
    survey = femage.Survey(ages, opinions, np.ones(900), model.ages, model.opinions, times=times)
    held = femage.holdout(model, survey, "noise", up_to=1, opinion=3, age=4, starts=0)
    return held, held.fit, held.forecast


def found_states():
    return femage.load(FILES["steady-states"]).found[:1]


@pytest.mark.slow
@pytest.mark.parametrize("results", [orbits, of_waves, found_states])
def test_the_other_results_have_them(results, tmp_path_factory):
    for result in results():
        check_methods(result, tmp_path_factory.mktemp("result"))


def test_a_check_of_a_scheme_has_them(tmp_path):
    check = femage.SchemeCheck((Finding("mass", True, "kept"), Finding("order", False, ATTACK)), 1)
    check_methods(check, tmp_path)
    assert femage.load(tmp_path / "result.nc") == check
    assert {"failed", ATTACK} <= set(Page(check).text)
    assert check.to_dataframe().passed.tolist() == [True, False]


def test_a_users_text_stays_text(run):
    assert ATTACK in Page(dataclasses.replace(run, warnings=(ATTACK,))).text[-1]
    (study,) = femage.load(FILES["comparison"]).studies.values()
    comparison = femage.SchemeComparison({ATTACK: study})
    assert ATTACK in Page(comparison).text
    assert set(comparison.to_dataframe().label) == {ATTACK}


def test_an_error_that_is_infinite_is_shown():
    fold = dataclasses.replace(femage.load(FILES["fold"]), error_estimate=np.inf)
    text = Page(fold).text
    assert text[text.index("error estimate") + 1] == "inf"


def test_tables_and_datasets_hold_the_closed_form(generations):
    """∫ (1 + a) da ∫ (2 + x) dx = 6, and the mean of 2 + x is 1/6."""
    first = generations.to_dataframe().iloc[0]
    assert first[["time", "mass", "mean", "variance"]].tolist() == pytest.approx(
        [0, 6, 1 / 6, 1 / 3 - 1 / 36]
    )
    data = generations.to_xarray()
    np.testing.assert_allclose(data.density.sel(time=0), (1 + data.age) * (2 + data.opinion))
    table = generations[0].to_dataframe()
    np.testing.assert_allclose(table.opinion_density, 1.5 * (2 + table.opinion))


def test_the_rows_of_a_table_of_two_dimensions_keep_their_labels():
    result = femage.load(FILES["validation"])
    row = result.to_dataframe().set_index(["n", "group"]).loc[result.n[2], result.groups[1]]
    assert (row.distances, row.rates) == (result.distances[2, 1], result.rates[1])


def test_a_run_is_indexed_by_its_frames(generations):
    run = dataclasses.replace(generations, error_estimate=1e-3)
    assert (len(run), [*run], run[-1], run[np.int64(2)].time) == (7, [*run.frames], run.state, 2)
    part = run[1:6:2]
    assert (part.times.tolist(), part.state, part.error_estimate) == ([1, 3, 5], run[5], 1e-3)
    last_only = dataclasses.replace(run, error_scope="in the last frame")
    assert (last_only[:3].error_estimate, last_only[3:].error_estimate) == (None, 1e-3)
    for index, message in (
        (1.5, r"run\.at\(t\)"),
        (slice(9, 12), "no run"),
        (np.s_[::-1], "order"),
    ):
        with pytest.raises(femage.InputError, match=message):
            run[index]
    with pytest.raises(IndexError, match="has 7"):
        run[7]


def test_the_words_mean_the_same_everywhere(run):
    found, stability, sweep = (femage.load(FILES[n]) for n in ("behaviour", "stability", "sweep"))
    assert (found.verdict, found.state, run.state) == (found.kind, found.final, run.final)
    steady = stability.steady
    assert (stability.state, stability.error_estimate) == (steady.state, steady.error_estimate)
    assert (steady.mean(), steady.clusters()) == (steady.state.mean(), steady.state.clusters())
    assert femage.distance(steady, run) == femage.distance(steady.state, run.final) > 0
    with pytest.raises(femage.InputError, match=r"second = .* has no state"):
        femage.distance(run, sweep)
    doubtful = dataclasses.replace(sweep.points[1], warnings="one\ntwo")
    sweep = dataclasses.replace(sweep, points=(sweep.points[0], doubtful))
    assert sweep.warnings[-2:] == ("at noise = 0.4: one", "at noise = 0.4: two")
    assert sweep.to_dataframe().verdict.tolist() == [point.kind for point in sweep.points]


def test_python_takes_the_names_that_a_case_gives_to_schemes(model):
    names = {"opinion": "fitted-p1", "age": "upwind", "stepper": "backward-euler"}
    numerics = femage.evolve(model, 0.01, frames=2, **names).numerics
    schemes = numerics.opinion, numerics.age, numerics.stepper
    assert [*map(type, schemes)] == [femage.FittedP1, femage.Upwind, femage.BackwardEuler]
    with pytest.raises(femage.InputError, match="did you mean 'fitted-p1'"):
        femage.steady_state(model, opinion="fitted-p")


def test_a_gif_of_a_run_has_its_frames_on_one_scale(generations, tmp_path):
    femage.plot(generations[::3], tmp_path / "m.gif")
    with Image.open(tmp_path / "m.gif") as film:
        first, middle, last = (np.array(one.convert("L")) for one in ImageSequence.Iterator(film))
    # The first and the last frame have the same ρ, and the one between has up to three times that.
    old = np.s_[100:200, 250:300]
    assert np.array_equal(first[old], last[old])
    assert middle[old].mean() > first[old].mean() + 40
    for arguments, message in (
        ({"path": tmp_path / "m.gif"}, "exists"),
        ({"path": tmp_path / "m.mp4"}, "gif"),
        ({"fps": 0}, "fps = 0"),
    ):
        with pytest.raises(femage.InputError, match=message):
            generations.animate(**arguments)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["swarm", "trajectory-in-the-plane"])
def test_other_films(name):
    result = femage.load(FILES[name])
    with Image.open(io.BytesIO(result.animate(fps=4).gif)) as film:
        assert (film.n_frames, film.info["duration"]) == (result.times.size, 250)


def test_axes_are_given_by_name_and_one_at_a_time(run):
    both = Figure().subplots(1, 2)
    with pytest.raises(femage.InputError, match="one matplotlib Axes"):
        run.plot(ax=both)
    with pytest.raises(femage.InputError, match="ax="):
        run.plot(both[0])
    assert "6 age cells" in run[0].plot(ax=both[0], mesh=True).get_title()


@pytest.mark.slow
def test_a_script_needs_no_pyplot_and_keeps_no_figure():
    script = f"""
import gc, sys, weakref, femage
run = femage.load({str(FILES["trajectory"])!r})
figures = [weakref.ref(one) for one in (run.plot(), run.animate().figure)]
gc.collect()
assert [one() for one in figures] == [None, None] and "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=HERE.parents[1])
