"""Forces, varying noise and bounds, inheritance and parameters, in cases and in files."""

import json
import pickle
import re
import shutil
import warnings
from pathlib import Path

import meshio
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import femage
import particles
from femage import InputError
from femage.analysis.symmetry import is_mirrored
from femage.cases.overrides import parse_assignment
from femage.results import checkpoints
from femage.results.fingerprint import fingerprint
from femage.solvers.march import March

CASE = """[parameters]
push = 0.2
heirs = 0.5
reach = "1/2"
[model]
ageing_rate = "reach / 2"
noise = "0.3 - push*a/4 + 0.05*x^2"
force = "push * (t > 0.5)"
interaction = { r1 = "reach * (1 - a/2)", r2 = "reach + 0.2" }
inheritance = { share = "heirs", spread = 0.2, parents = { points = [0, 1], values = [0, 1] } }
[numerics]
opinion = 4
age = 4
[run]
t_end = 1
frames = 3
"""
SQUARE = ("opinions=[[-1, 1], [-1, 1]]", "opinion={degree = 2, cells = 2}", "age=3")
EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "population"
A, X = np.array([[0.1], [0.8]]), np.linspace(-1, 1, 5)


def changed(*assignments, source="two-clusters", sections=("run",)):
    return femage.read_case(source, dict(map(parse_assignment, assignments)), sections=sections)


@pytest.fixture
def wide(here):
    Path("case.toml").write_text(CASE)
    return lambda *assignments, **options: changed(*assignments, source="case.toml", **options)


def assert_follows(model, push, heirs, reach):
    assert (model.ageing_rate, model.interaction.r2) == (reach / 2, reach + 0.2)
    assert model.inheritance.share == heirs
    np.testing.assert_allclose(model.interaction.r1(A), reach * (1 - A / 2))
    np.testing.assert_allclose(model.noise(A, X), 0.3 - push * A / 4 + 0.05 * X**2)
    np.testing.assert_allclose(model.force([0.4, 0.6], 0, 0), [0, push])


def test_all_follows_a_parameter_however_it_is_varied(wide):
    model, new = wide().model, {"push": -0.1, "heirs": 1.0, "reach": 0.3}
    assert_follows(model, 0.2, 0.5, 0.5)
    assert_follows(wide("push=-0.1", "parameters.heirs=1", "reach=0.3").model, **new)
    femage.save(model, "model.nc")
    for copy in (model, pickle.loads(pickle.dumps(model)), femage.load("model.nc")):
        assert copy == model
        assert_follows(copy.replace(**new), **new)


def test_parameters_may_stand_inside_the_model_section(wide):
    Path("case.toml").write_text(CASE.replace("[parameters]", "[model.parameters]"))
    assert_follows(wide("push=0.1", "parameters.heirs=0").model, 0.1, 0, 0.5)
    Path("case.toml").write_text(CASE + "[model.parameters]\nmore = 1")
    with pytest.raises(InputError, match="given twice"):
        wide()


@pytest.mark.parametrize("key", ["noise", "r1", "r2", "parents"])
@pytest.mark.parametrize(
    "table",
    ["{edges = [0, 0.5, 1], values = [0.41, 0.48]}", "{points = [0, 1], values = [0.4, 0.5]}"],
)
def test_tables_give_functions_of_age(key, table):
    model = changed("share=0.5", f"{key}={table}").model
    owner = {"noise": model, "parents": model.inheritance}.get(key, model.interaction)
    np.testing.assert_allclose(getattr(owner, key)(A), [[0.41], [0.48]])


def test_an_interaction_may_be_a_formula_of_age():
    model = changed("parameters.k=2", "interaction=exp(-k*a*r^2)").model
    np.testing.assert_allclose(model.parts.interaction(A, X), np.exp(-2 * A * X**2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("force", "more", "shift"),
    [("k*(t>0.5)", (), 0.05), ('["k*(t>0.5)", -0.2]', SQUARE, [0.05, -0.2])],
)
def test_a_force_moves_the_density_and_the_particles(force, more, shift):
    start = "initial=exp(-40*(x^2 + y^2))" if more else "initial=exp(-40*x^2)"
    settings = ("parameters.k=0.1", f"force={force}", "interaction=0", "ageing_rate=0", start)
    case = changed(*settings, *more, "noise=0.1", "t_end=1", "opinion=8", "age=2", "frames=2")
    swarm = particles.simulate(case.model, n=500, t_end=1, dt=0.05, seed=1, frames=2)
    np.testing.assert_allclose(np.diff(swarm.opinions.mean(axis=1), axis=0)[0], shift, atol=0.015)
    np.testing.assert_allclose(case.evolve().final.mean(), shift, atol=1e-3)


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (["parameters.exp=1"], "'exp' is a function in formulas"),
        (["parameters.e=1"], "'e' is a constant"),
        (["parameters.a=1"], "'a' is a variable"),
        (["parameters.noise=1"], r"'noise' is a key of \[model\]"),
        (["parameters.share=1"], "'share' is a key of the inheritance"),
        (["parameters.start=1", "start=2"], "ambiguous; write parameters.start or run.start"),
        (["pusj=1"], "did you mean 'push'"),
        (["push=true"], "parameters.push"),
        (["push=2*heirs"], "parameters.push.*'heirs' is unknown here"),
        (["heirs=1.5"], "share = 1.5 is above 1"),
        (["share=a"], "share.*'a' is unknown here; use push, heirs, reach"),
        (["ageing_rate=1/(push - 0.2)"], "ageing_rate"),
        (['ages=[0, "reach"]'], "ages.*'reach' is unknown here"),
        (["inheritance=0.5"], "give a table"),
        (['noise={file = "noise.csv"}'], "noise has no key 'file'"),
        (["force=[1, 2]"], "force = .* will not do"),
        ([*SQUARE, "force=x"], "give its parts along x and y"),
        ([*SQUARE, 'force=["x", "z"]'], "force = 'z'"),
    ],
)
def test_bad_input_is_named(wide, assignments, message):
    with pytest.raises(InputError, match=message):
        wide(*assignments)


def test_what_is_fitted_is_told_from_a_parameter(wide):
    case = wide("parameters.push=[0, 1]", "push=0.3", sections=("fit",))
    assert case.section("fit") == {"parameters": {"push": [0, 1]}}
    assert case.model.parameters["push"] == 0.3
    assert wide("parameters=push", sections=()).section("fit") == {"parameters": "push"}


def test_an_unused_parameter_is_said_aloud(wide, command, no_pictures):
    code, printed = command("run case.toml --set share=0.5 --no-export")
    assert code == 0
    assert re.findall(r"parameter (\w+) changes nothing", printed) == ["heirs"]


def test_contacts_are_read_anew_when_a_parameter_changes_the_ages(here):
    shutil.copytree(EXAMPLE, "data")
    Path("case.toml").write_text(
        "[parameters]\nfall = 0.01\n[model]\ninteraction = 1\nageing_rate = 1\nnoise = 0.3\n"
        'ages = [18, 90]\nage_profile = "exp(-fall*a)"\nage_kernel = { file = "data/contacts.csv" }'
    )
    case = femage.read_case("case.toml")
    femage.save(case.model, "saved.nc", case=case)
    again, fresh = (femage.read_case(one, {"fall": 0.05}) for one in ("saved.nc", "case.toml"))
    assert again.model.age_kernel == fresh.model.age_kernel != case.model.age_kernel


def test_symmetry_and_sweeps_know_of_a_parameter(wide):
    model = wide("force=push - x").model
    assert is_mirrored(model.replace(push=0))
    assert not is_mirrored(model)
    models = [model, *(model.replace(**{name: 0.3}) for name in model.parameters)]
    assert len({str(fingerprint(one, {"t_end": 1})) for one in models}) == 4


@pytest.mark.parametrize("more", [(), (*SQUARE, 'force=["push*y", "-x*t"]')], ids=["line", "plane"])
@pytest.mark.parametrize("with_case", [True, False])
@pytest.mark.slow
def test_a_saved_result_runs_again_and_varies(wide, more, with_case):
    case = wide(*more)
    femage.save(run := case.evolve(), "run.nc", case=case if with_case else None)
    assert femage.load("run.nc").model == case.model
    assert femage.read_case("run.nc").evolve().final == run.final
    assert femage.read_case("run.nc", {"push": 0.1, "spread": 0.3}).model == (
        wide(*more, "push=0.1", "spread=0.3").model
    )


@pytest.mark.slow
def test_resuming_refuses_a_change_and_goes_on_exactly(wide, command, no_pictures, monkeypatch):
    whole, step, times = wide().evolve(), March.step, []

    def interrupted_once(march):
        times.append(None)
        if len(times) == whole.steps - 2:
            raise KeyboardInterrupt
        step(march)

    monkeypatch.setattr(March, "step", interrupted_once)
    monkeypatch.setattr(checkpoints, "_LEAST_SECONDS_BETWEEN", 0)
    monkeypatch.setattr(checkpoints, "_WORK_PER_WRITING", 0)
    line = "run case.toml -o out --no-export --resume"
    assert command(line)[0] == 130
    for change in ("push=0.21", "heirs=0.4", "force=push*(t>0.6)", "spread=0.1", "parents=1"):
        code, printed = command(f"{line} --set {change}")
        assert (code, "another case" in printed) == (2, True)
    assert command(line)[0] == 0
    assert len(times) <= whole.steps + 2
    assert femage.load("out").frames == whole.frames


PLAIN = {
    "interaction": femage.BoundedConfidence(lambda a: 0.5 - 0.2 * a, 0.7),
    "ageing_rate": 0.2,
    "noise": lambda a: 0.3 - 0.1 * a,
    "force": lambda a, x: -0.5 * a * x,
    "inheritance": femage.Inheritance(0.5, 0.2, lambda a: 0.5 * a),
}
NAMED = {
    "interaction": femage.BoundedConfidence(lambda a, k: k - 0.2 * a, lambda k: k + 0.2),
    "ageing_rate": 0.2,
    "noise": lambda a, k: 0.3 - k * a / 5,
    "force": lambda a, x, k: -k * a * x,
    "inheritance": femage.Inheritance(lambda k: k, 0.2, lambda a, k: k * a),
    "parameters": {"k": 0.5},
}


@pytest.mark.parametrize("fields", [PLAIN, NAMED], ids=["plain", "named"])
def test_python_functions_come_back_as_stand_ins(here, fields):
    run = femage.evolve(femage.Model(**fields), 0.5, frames=2, opinion=4, age=4)
    femage.save(run, "first.nc")
    femage.save(femage.load("first.nc"), "run.nc")
    loaded = femage.load("run.nc")
    model = loaded.model
    assert (loaded.final, model.parameters) == (run.final, run.model.parameters)
    assert (model.interaction.r2, model.inheritance.share) == (0.7, 0.5)
    given = model.noise, model.interaction.r1, model.inheritance.parents, model.force
    *of_age, force = (getattr(one, "function", one) for one in given)
    assert [one.samples(0.5) for one in of_age] == pytest.approx([0.25, 0.4, 0.25])
    assert force.samples(0.99, 0.99) == pytest.approx(-0.49, abs=0.01)
    for compute in (lambda: loaded.at(0.2), lambda: femage.read_case("run.nc")):
        with pytest.raises(InputError, match="was Python code"):
            compute()
    assert model.replace(**fields) == run.model
    with pytest.warns(UserWarning, match="leaves out drift and flux: .* was Python code") as said:
        femage.export(loaded, "out")
    assert len(said) == 1
    assert set(meshio.read("out/solution/solution_00001.vtu").point_data) == {"density"}


def test_a_number_whose_rule_is_lost_does_not_stay_behind_its_parameter(here):
    femage.save(femage.Model(1, lambda k: 2 * k, 0.3, parameters={"k": 0.1}), "model.nc")
    model = femage.load("model.nc")
    assert model.replace(noise=0.2).ageing_rate == 0.2
    with pytest.raises(InputError, match="ageing_rate = <lambda> was Python code"):
        model.replace(k=0.3)


def onset_of_clusters(model):
    """The share at which the flat state's mode cos(2πx) is neutral, by linear theory."""
    k, rate = 2 * np.pi, model.ageing_rate
    pull = k * quad(lambda r: model.interaction(r) * r * np.sin(k * r), 0, 0.55, points=[0.4])[0]
    decay, kept = model.diffusion * k**2 / rate, np.exp(-((k * model.inheritance.spread) ** 2) / 2)

    def means(low, high):  # of the mode's parts that come from birth and from the pull
        born = (np.exp(-decay * low) - np.exp(-decay * high)) / (decay * (high - low))
        return np.array([born, pull / rate * (1 - born) / decay])

    def determinant(share):
        return np.linalg.det(np.array([share * kept * means(0.25, 0.5), means(0, 1)]) - np.eye(2))

    return brentq(determinant, 0, 1)


@pytest.mark.slow
def test_a_parameter_is_followed_through_a_bifurcation(here, command, no_pictures):
    changes = "--set heirs=0.5 --set to=0.75 --set guess=1 --set opinion=6 --set age=8"
    assert command(f"continue heirs {changes} -o out --no-export")[0] == 0
    (found,) = json.loads(Path("out/summary.json").read_text())["bifurcations"]
    assert found["kind"] == "symmetry-breaking"
    onset = onset_of_clusters(femage.read_case("heirs").model)
    assert found["value"] == pytest.approx(onset, abs=1e-4)
    (saved,) = femage.load("out").bifurcations
    assert saved.model.inheritance.share == saved.value


@pytest.mark.slow
def test_workers_of_a_sweep_follow_a_parameter(wide, command, no_pictures):
    """The force and the newborns are both centred on ``push``, so the mean opinion is too."""
    settings = ("force=push-x", "interaction=1", "newborn=exp(-12*(x-push)^2)", "noise=0.2")
    words = " ".join(f"--set {one}" for one in (*settings, "t_end=40"))
    assert command(f"sweep case.toml {words} --vary push=-0.1,0.2 --workers 2 -o out")[0] == 0
    means = [point.mean for point in femage.load("out").points]
    np.testing.assert_allclose(means, [-0.1, 0.2], atol=2e-3)


@pytest.mark.slow
def test_the_built_in_cases_show_their_effects():
    with warnings.catch_warnings(action="error"):
        marked, heirs = (femage.read_case(name).evolve().final for name in ("generation", "heirs"))
    later, cohort, earlier = marked.mean_by_age([0.2, 0.7, 1])
    assert cohort > max(later, earlier) + 0.4
    assert heirs.density(0, 0.5) > 4 * heirs.density(0, 0)


def test_states_refuses_two_opinions_in_one_line(here, command):
    code, printed = command("states square")
    assert (code, printed.count("\n"), "one opinion only" in printed) == (2, 1, True)
    assert not Path("out").exists()
