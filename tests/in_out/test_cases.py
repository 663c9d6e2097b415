import contextlib
import dataclasses
import random
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import femage
from femage import InputError
from femage.cases import builtin
from femage.cases.overrides import parse_assignment
from femage.cases.sections import SECTIONS
from studies import references

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "population"
AGES = (18, 90)


def changed(*assignments, source="two-clusters", sections=("run",)):
    return femage.read_case(source, dict(map(parse_assignment, assignments)), sections=sections)


def test_the_model_section_has_every_field_of_a_model():
    assert set(SECTIONS["model"]) == {field.name for field in dataclasses.fields(femage.Model)}


def test_every_built_in_file_is_listed_and_valid():
    files = {path.stem for path in Path(builtin.__file__).parent.glob("*.toml")}
    assert files == set(builtin.NAMES)
    for name in builtin.NAMES:
        case = femage.read_case(name)
        assert tomllib.loads(case.text) == tomllib.loads(builtin.text(name))


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("two-clusters", "two_clusters_t20"),
        ("wings", "wings_t60"),
        ("vanishing", "vanishing_t600"),
        ("periodic", "periodic_t60"),
    ],
)
def test_built_in_cases_have_the_parameters_of_the_references(name, table):
    model = femage.read_case(name).model
    assert model.replace(newborn=None, initial=None) == references.model(table)


def test_the_case_of_figure_3_has_both_steady_states():
    merged = femage.read_case("two-steady-states").steady_state()
    apart = changed("guess.clusters=[-0.45, 0.45]", source="two-steady-states", sections=["steady"])
    assert len(merged.state.clusters()) == 1
    peaks = [cluster.position for cluster in apart.steady_state().state.clusters()]
    assert peaks == pytest.approx([-0.45, 0.45], abs=0.002)


@pytest.mark.parametrize(
    ("assignment", "field", "expected"),
    [
        ("noise=.02", "noise", 0.02),
        ("model.noise=0.1/4", "noise", 0.025),
        ("r1=0.3", "interaction", femage.BoundedConfidence(0.3, 0.5)),
        ("ramp=linear", "interaction", femage.BoundedConfidence(0.4, 0.5, "linear")),
        ("interaction.r2=0.9", "interaction", femage.BoundedConfidence(0.4, 0.9)),
        ("interaction=constant", "interaction", femage.Constant()),
        ('interaction={kind="constant", value=2}', "interaction", femage.Constant(2)),
        ("age_kernel=same-age", "age_kernel", femage.SameAge()),
        ('opinions=["-pi", "pi"]', "opinions", (-np.pi, np.pi)),
        ("boundary=periodic", "boundary", "periodic"),
        ("death_rate=2", "death_rate", 2),
        (
            "age_profile={edges=[0,0.5,1], values=[1,2]}",
            "age_profile",
            femage.Bands([0, 0.5, 1], [1, 2]),
        ),
        ("newborn={points=[-1,1], values=[1,2]}", "newborn", femage.Curve([-1, 1], [1, 2])),
        (
            "age_kernel={edges=[0,0.5,1], values=[[1,2],[3,4]]}",
            "age_kernel",
            femage.BandTable([0, 0.5, 1], [[1, 2], [3, 4]]),
        ),
    ],
)
def test_model_fields(assignment, field, expected):
    assert getattr(changed(assignment).model, field) == expected


def test_formulas_take_their_variables_in_the_order_of_the_model():
    model = changed("newborn=2 + t*x", "initial=1 + a", "age_kernel=a + 2*b").model
    assert model.newborn_density(0.5, t=1) == pytest.approx(2.5 / 4)
    assert model.initial_density(0.5, 0.9) == pytest.approx(1.5 / 3)
    assert model.age_kernel(1, 10) == 21
    assert changed("interaction=exp(-r^2)").model.interaction(2) == np.exp(-4)


def test_numerics():
    case = changed(
        "opinion=12", "opinion.degree=3", "age=upwind", "stepper.order=4", "times=['2/2']"
    )
    assert case.evolve_options() == {
        "t_end": 20,
        "times": [1],
        "opinion": femage.Galerkin(3, 12),
        "age": femage.Upwind(),
        "stepper": femage.ImexRK(4),
    }
    assert case.steady_options() == {"opinion": femage.Galerkin(3, 12), "age": femage.Upwind()}


def test_a_bare_key_goes_to_the_section_that_the_command_reads():
    assert changed("dt=0.5").section("numerics") == {"dt": 0.5}
    assert changed("dt=0.5", sections=["particles"]).section("particles") == {"dt": 0.5}
    assert changed("t_end=3", sections=()).section("run")["t_end"] == 3
    with pytest.warns(UserWarning, match=r"method is in \[steady\]"):
        changed("method=newton")


def test_the_classical_switch(here):
    case = changed("classical=true", source="case.toml")
    assert case.evolve().final == femage.evolve_classical(case.model, 1, frames=3, opinion=4).final


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("nois=1", "did you mean 'noise'"),
        ("model.agein_rate=1", "did you mean 'ageing_rate'"),
        ("modle.noise=1", "did you mean 'model'"),
        ("model.t_end=1", r"put it under \[run\]"),
        ("interaction.rampe=cubic", "did you mean 'ramp'"),
        ("interaction.kind=bounded", "did you mean 'bounded-confidence'|choose from"),
        ("interaction={r1=0.1}", "lacks r2"),
        ("newborn={edges=[-1,1], valeus=[1]}", "did you mean 'values'"),
        ("newborn={kind='classical', cluster=[0]}", "did you mean 'clusters'"),
        ("death_rate={file='x.csv', selct=1}", "did you mean 'select'"),
        ("death_rate={file='absent.csv'}", "death_rate: .*absent.csv cannot be read"),
        ("death_rate={file=3}", "no path"),
        ("newborn=survey", r"add a \[survey\] section"),
        ("cells=3", "numerics.age.cells or numerics.opinion.cells"),
        ("noise", "noise=0.02"),
        ("noise=-1", "negative"),
        ("noise=nan", "not finite"),
        ("noise=2020-01-01", "is a date"),
        ("noise.x=1", "no table"),
        ("r1=0.6", "above r2"),
        ("newborn=x", "negative"),
        ("newborn=0", "total mass 0"),
        ("newborn=true", "will not do"),
        ("newborn=1 + a", "'a' is unknown here; use t, x"),
        ("interaction=r", "not even"),
    ],
)
def test_bad_values(assignment, message):
    with pytest.raises(InputError, match=message):
        changed(assignment)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "lacks interaction"),
        ("noise = 1", r"put it under \[model\]"),
        ("[Model]", "did you mean 'model'"),
        ("[[model]]", r"write \[model\]"),
        ("[model]\nnoise = 0,5", "line 2.*decimal points"),
        ("[model]\nnoise = " + "[" * 5000, "not valid TOML"),
        ("[model]\nnoise = " + "9" * 5000, "not valid TOML"),
        ("#" * 1_000_001, "past the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files(here, text, message):
    Path("bad.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        femage.read_case("bad.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_encodings(here, encoding):
    text = "# σ\r\n" + Path("case.toml").read_text().replace("\n", "\r\n").replace(" =", "\xa0=")
    Path("other.toml").write_bytes(text.encode(encoding))
    assert femage.read_case("other.toml").model == femage.read_case("case.toml").model


def test_any_value_under_any_key_is_taken_or_refused_but_never_crashes(here):
    generator, taken = random.Random(3), 0
    values = [1, -1.5, True, "x", "", [], [1, 2], [[1], "a"], {}, {"kind": 1}, {"kind": "survey"}]
    keys = [
        "kind",
        "file",
        "edges",
        "values",
        "points",
        "r1",
        "clusters",
        "cells",
        "scheme",
        "result",
    ]
    for _ in range(300):
        section = generator.choice(["model", "model", "numerics", "run", "steady"])
        key, value = generator.choice(SECTIONS[section]), generator.choice(values)
        if generator.random() < 0.5:
            value = {name: generator.choice(values) for name in generator.sample(keys, 2)}
        with contextlib.suppress(InputError):
            case = femage.read_case("case.toml", {f"{section}.{key}": value})
            taken += bool(case.evolve_options() | case.steady_options())
    assert taken > 30


def test_data_files_are_read_as_by_the_readers(here):
    model = femage.read_case(EXAMPLE / "case.toml").model
    survey = femage.read_survey(
        EXAMPLE / "survey.csv", ages=AGES, opinions=(0.5, 7.5), weight="weight", missing=[9]
    )
    pyramid = EXAMPLE / "pyramid.csv"
    assert model.age_kernel == femage.read_contacts(
        EXAMPLE / "contacts.csv", ages=AGES, population=pyramid
    )
    assert model.death_rate == femage.read_life_table(EXAMPLE / "life.csv", ages=AGES)
    assert model.age_profile == femage.read_pyramid(pyramid, ages=AGES)
    assert (model.newborn, model.initial) == (survey.newborn(up_to=25), survey.initial())


@pytest.mark.filterwarnings("ignore:.*reciprocity")
@pytest.mark.parametrize("population", [None, "pyramid.csv", {"file": "pyramid.csv", "count": "F"}])
def test_the_population_of_a_contact_matrix(population):
    kernel = {"file": "contacts.csv"} | ({"population": population} if population else {})
    model = femage.read_case(
        EXAMPLE / "case.toml", {"age_profile": "100 - a", "age_kernel": kernel}
    ).model
    people = (lambda a: 100 - a) if population is None else EXAMPLE / "pyramid.csv"
    people = {"file": people, "count": "F"} if isinstance(population, dict) else people
    assert model.age_kernel == femage.read_contacts(
        EXAMPLE / "contacts.csv", ages=AGES, population=people
    )


def test_a_saved_case_needs_its_data_files_only_for_other_ranges(here):
    shutil.copytree(EXAMPLE, "data")
    case = femage.read_case("data/case.toml", {"t_end": 0})
    femage.save(case.model, "saved.nc", case=case)
    shutil.rmtree("data")
    assert femage.read_case("saved.nc", {"noise": 1}).model == case.model.replace(noise=1)
    assert femage.read_case("saved.nc").survey().report() == case.survey().report()
    with pytest.raises(InputError, match=r"life\.csv cannot be read"):
        femage.read_case("saved.nc", {"ages": [20, 80]})
