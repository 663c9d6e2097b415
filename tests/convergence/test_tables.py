import csv
import dataclasses
import re
import shutil
import subprocess

import pytest
from manufactured_cases import MODEL

import femage
from femage import Galerkin, InputError, UpwindDG
from femage.results.latex import escaped

AWKWARD = r"=a_b 5% & #1 {x} $y^2$ ~\input{z} <|> αλςΩΑ µ é² 中"


@pytest.fixture(scope="module")
def study():
    return femage.converge(MODEL, opinion=Galerkin(2, 4), age=UpwindDG(1, 3), levels=2)


@pytest.fixture(scope="module")
def widest():
    """All directions at once, with the digits of a long study."""
    meshes = {"opinion": Galerkin(1, 2), "age": UpwindDG(1, 1), "dt": 0.05}
    found = femage.converge(MODEL, 0.05, refine=["opinion", "age", "time"], levels=2, **meshes)
    level = found.levels[-1]
    large = dataclasses.replace(
        level,
        numerics=level.numerics.scaled(MODEL, opinion=1000, age=500),
        steps=12_800,
        seconds=12345.6,
        errors=level.errors * 1e-11,
        orders=level.orders * 0 - 0.12,
    )
    return dataclasses.replace(found, levels=(*found.levels, *[large] * 4))


def written(result, path, **choice):
    femage.write_table(result, path, **choice)
    return path.read_text(encoding="utf-8")


def test_tables_name_the_scheme_and_what_was_held_fixed(study, tmp_path):
    for text in (str(study), written(study, tmp_path / "t.tex")):
        assert "against the next finer level" in text
        assert "Refined: opinion cells with Galerkin(degree=2)." in text
        assert "Held fixed: age with UpwindDG(degree=1) on 3 cells." in text
    row = next(csv.DictReader(written(study, tmp_path / "t.csv").splitlines()))
    said = [row[key] for key in ("opinion scheme", "age scheme", "held fixed", "age cells")]
    assert said == ["Galerkin(degree=2)", "UpwindDG(degree=1)", "age", "3"]


def test_a_choice_of_norms_and_field(study, tmp_path):
    choice = {"norms": ["H1", "max"], "field": "opinion_density"}
    errors = [study.errors(norm, "opinion_density")[i] for i in (0, 1) for norm in ("H1", "max")]
    expected = [f"{error:.2e}" for error in errors]
    assert re.findall(r"\d\.\d\de[+-]\d+", study.table(**choice)) == expected
    powers = re.findall(
        r"\$(\S+) \\times 10\^\{(.+?)\}", written(study, tmp_path / "t.tex", **choice)
    )
    assert [f"{digits}e{int(power):+03}" for digits, power in powers] == expected
    rows = csv.DictReader(written(study, tmp_path / "t.csv", **choice).splitlines())
    assert [float(row[key]) for row in rows for key in row if key.endswith("error")] == errors
    for bad in ({"norms": "L3"}, {"norms": []}, {"field": "P"}):
        with pytest.raises(InputError, match=next(iter(bad))):
            femage.write_table(study, tmp_path / "bad.tex", **bad)


def test_csv_columns_keep_their_released_places(study, tmp_path):
    header = written(study, tmp_path / "t.csv").splitlines()[0].split(",")
    places = [header.index(name) for name in ("unknowns", "density L1 error", "limit of variance")]
    assert places == [5, 7, 26]


def test_latex_keeps_every_number_in_few_columns(widest, tmp_path):
    text = written(widest, tmp_path / "t.tex")
    assert text.count(r"\times") == 2 * 4 * len(widest.levels)
    assert max(line.count(" & ") + 1 for line in text.splitlines()) == 9


def test_labels_stay_text(study, tmp_path):
    assert escaped("a_b 5% & σΩ") == r"a\_\allowbreak{}b 5\% \& $\sigma$$\Omega$"
    comparison = femage.SchemeComparison({AWKWARD: study})
    lines = written(comparison, tmp_path / "t.tex").splitlines()
    typeset = "".join(line for line in lines if not line.startswith("%"))
    assert typeset.isascii()
    assert r"\input" not in typeset
    row = next(csv.DictReader(written(comparison, tmp_path / "t.csv").splitlines()))
    assert row["label"] == f"'{AWKWARD}"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_fits_the_page_of_article(study, widest, tmp_path):
    both = ["opinion", "age", "opinion-degree", "age-degree"]
    meshes = {"opinion": Galerkin(1, 2), "age": UpwindDG(1, 1), "levels": 2}
    degrees = {"p": {"refine": both}, "Ω_h": Galerkin(2)}
    letters = " ".join(map(chr, [*range(0x21, 0x180), *range(0x370, 0x400), 0x2082, 0x207B]))
    results = {
        "plain": study,
        "labels": femage.SchemeComparison({AWKWARD: widest, letters[:350]: study}),
        "latin": femage.SchemeComparison({letters[350:700]: study}),
        "greek": femage.SchemeComparison({letters[700:]: study}),
        "widest": widest,
        "degrees": femage.compare(MODEL, degrees, **meshes),
        "long": femage.SchemeComparison({f"scheme {number}": widest for number in range(12)}),
    }
    for name, result in results.items():
        femage.write_table(result, tmp_path / f"{name}.tex")
    body = r"\begin{table}\centering\input{widest}\caption{Errors}\end{table}\clearpage"
    body += "".join(rf"\input{{{name}}}" for name in results)
    page = rf"\documentclass[10pt]{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "page.tex").write_text(page)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=100, check=False)
    log = (tmp_path / "page.log").read_text(errors="replace")
    assert done.returncode == 0, log[-1000:]
    assert re.findall(r"Overfull.*|Missing character.*|Float too large.*", log) == []
