import json
import subprocess
import sys
from pathlib import Path

import pytest
import xarray

import femage
import particles
from femage.cli import main
from femage.cli.program import COMMANDS
from femage.results import vtk


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_help_imports_nothing_heavy():
    script = (
        "import atexit, sys; atexit.register(lambda: print('numpy' in sys.modules));"
        "import runpy; runpy.run_module('femage', run_name='__main__')"
    )
    done = subprocess.run([sys.executable, "-c", script, "--help"], capture_output=True, text=True)
    assert done.stdout.split()[-1] == "False"
    assert set(COMMANDS) <= set(done.stdout.split())


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert f"usage: femage {name}" in capsys.readouterr().out


def test_run_then_plot_and_export(here, command):
    code, printed = command("run case.toml -o out --set noise=0.3")
    assert code == 0
    for word in ("clusters", "mean", "mass drift", "lowest density", "seconds", "solution.pvd"):
        assert word in printed
    summary = json.loads(Path("out/summary.json").read_text())
    assert {Path("out", name) for name in summary["files"]} == set(contents("out"))
    assert Path("out/overview.png").read_bytes().startswith(b"\x89PNG")
    model = femage.Model(femage.BoundedConfidence(0.5, 0.7), 0.2, 0.3, newborn=lambda x: 1.2 + x)
    expected = femage.evolve(model, 1, frames=3, opinion=4, age=6)
    assert femage.load("out").frames == expected.frames
    assert summary["mean"] == expected.final.mean()

    assert command("plot out --mesh -o mesh.svg") == (0, "mesh.svg\n")
    assert "opinion cells of degree" in Path("mesh.svg").read_text()
    assert command("plot out -o mesh.svg")[0] == command("plot out -o a.docx")[0] == 2
    assert command("export out/solution.nc -o copy")[0] == 0
    frame = "solution/solution_00002.vtu"
    assert Path("copy", frame).read_bytes() == Path("out", frame).read_bytes()


def test_a_large_run_exports_its_last_frame_and_export_adds_the_others(here, command, no_pictures):
    def frames():
        return [Path("out", name) for name in vtk.series_files(Path("out/solution.pvd"))[:-2]]

    code, printed = command("run case.toml -o out --set frames=30 --set opinion=30 --set age=8")
    assert (code, frames()) == (0, [Path("out/solution/solution_00029.vtu")])
    assert "`femage export out` adds the others" in printed
    assert command("export out") == (0, f"{Path('out/solution.pvd')}\n")
    assert [path.exists() for path in frames()] == [True] * 30
    assert command("run case.toml -o out --force")[0] == 0
    assert sorted(Path("out/solution").glob("solution_*")) == frames()


@pytest.mark.slow
def test_the_first_example_writes_at_most_15_mb(here, command):
    assert command("run two-clusters -o out")[0] == 0
    assert sum(map(len, contents("out").values())) <= 15e6
    run, sampled = femage.load("out"), xarray.load_dataset("out/solution.nc").density[-1]
    rounding = abs(sampled - run.state.density(sampled.age.values[:, None], sampled.opinion.values))
    assert 2 * rounding.max() < 0.01 * run.error_estimate  # the domain's area is 2


def test_steady_with_a_tolerance(here, command):
    assert command("steady case.toml --tol 1e-3 --no-export")[0] == 0
    folder = Path("out/case-steady")
    assert 0 < femage.load(folder).error_estimate < 1e-3
    assert {path.name for path in folder.iterdir()} == {
        "solution.nc",
        "overview.png",
        "summary.json",
    }


def test_a_result_runs_again_and_goes_on(here, command, no_pictures):
    assert command("run case.toml --set r1=0.4")[0] == 0
    assert command("run case.toml --set t_end=2 --set start.result=out/case")[0] == 0
    first, later = femage.load("out/case"), femage.load("out/case-2")
    assert later.frames[0] == first.final
    Path("case.toml").unlink()
    assert command("run out/case/solution.nc -o out/case --force")[0] == 0
    assert femage.load("out/case").final == first.final


def test_a_printed_case_can_be_edited_and_read(here, command):
    assert command("cases")[1].startswith("two-clusters ")
    Path("mine.toml").write_text(command("cases wings")[1])
    assert femage.read_case("mine.toml").model == femage.read_case("wings").model


def test_force_replaces_femages_files_only_and_only_for_a_valid_request(here, command, no_pictures):
    command("run case.toml -o out --set frames=5")
    mine = {Path("out/notes.txt"): b"1", Path("out/solution/mine.vtu"): b"2", Path("far.txt"): b"3"}
    for path, content in mine.items():
        path.write_bytes(content)
    summary = json.loads(Path("out/summary.json").read_text())
    summary["files"] += ["../far.txt", str(here / "far.txt")]
    Path("out/summary.json").write_text(json.dumps(summary))
    before = contents(here)
    for options in ("", "--force --set t_end=-1", "--force --set dt=9", "--resume"):
        assert command(f"run case.toml -o out {options}")[0] == 2
        assert contents(here) == before
    assert command("run case.toml -o out --force --tol 1e-7 --set max_unknowns=300")[0] == 1
    assert contents(here) == before
    assert command("run case.toml -o out --force")[0] == 0
    assert all(path.read_bytes() == content for path, content in mine.items())
    assert len(list(Path("out/solution").glob("solution_*"))) == 3
    code, printed = command("run case.toml -o out --resume")
    assert code == 0
    assert "nothing to resume" in printed


@pytest.mark.parametrize("name", ["summary.json", "solution.nc", "overview.png"])
def test_a_foreign_file_is_never_replaced(here, command, name):
    Path(name).write_text("{}")
    code, printed = command("run case.toml -o . --force")
    assert (code, Path(name).read_text()) == (2, "{}")
    assert "not femage's" in printed


def test_warnings_are_plain_lines_and_are_kept(here, command, no_pictures):
    code, printed = command("run two-clusters -o out --set opinion=6 --set t_end=4 --set frames=2")
    warning, *_ = json.loads(Path("out/summary.json").read_text())["warnings"]
    assert code == 0
    assert warning.startswith("under-resolved in opinion")
    assert f"femage: warning: {warning}\n" in printed


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rnu", "did you mean 'run'"),
        ("run", "required: CASE; give a file or a name, as in femage run two-clusters"),
        ("plot wings", "give `femage run wings` first"),
        ("export wings", "give `femage run wings` first"),
        ("sweep case.toml", "add --vary ageing_rate=0.1:0.4:4"),
        ("continue case.toml", "ageing_rate from 0.2; add --set to=0.4"),
        ("continue case.toml --set parameter=r2", "r2 from 0.7; add --set to=1.4"),
        ("fit case.toml", "--set fit.parameters=ageing_rate,noise --set survey.file=FILE"),
        ("run two-cluster", "did you mean 'two-clusters'"),
        ("run absent.toml", "no file"),
        ("run case.toml --tol x", "--tol"),
        ("run case.toml --tol nan", "not finite"),
        ("run case.toml --set frames=1000000", "past the limit"),
        ("run case.toml --set opinion=150000", "past the limit"),
        ("run case.toml --set noise=0", "without noise"),
        ("run case.toml --set stepper=euler", "backward-euler"),
        ("run case.toml -o case.toml/out", "no folder"),
        ("steady case.toml --set method=andersen", "did you mean 'anderson'"),
        ("cases wing", "did you mean 'wings'"),
        ("plot case.toml", "no result of femage"),
        ("export absent.nc", "no such file"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(here, command, line, message):
    code, printed = command(line)
    assert (code, printed.count("\n")) == (2, 1)
    assert message in printed
    assert [path.name for path in here.iterdir()] == ["case.toml"]


@pytest.mark.parametrize(
    ("error", "code", "line"),
    [
        (femage.ConvergenceError("no\nluck"), 1, "error: no luck"),
        (particles.InputError("bad n"), 2, "error: bad n"),
        (OSError(28, "No space", "a.nc"), 1, "error: a.nc: No space"),
        (MemoryError(), 1, "error: out of memory; ask for fewer cells or particles"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_failures_become_a_line_and_a_code(here, command, monkeypatch, error, code, line):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr(femage, "evolve", fail)
    assert command("run case.toml") == (code, f"femage: {line}\n")
