"""``femage behaviour`` and ``femage sweep``."""

import json
import signal
import subprocess
import sys
import time

import pytest
import xarray

import femage
from femage.cli import main

CASE = """
[model]
interaction = 1
ageing_rate = 0.5
noise = 0.4
age_profile = "1 + 0.5*sin(2*pi*a)"
[numerics]
opinion = 3
age = 8
[run]
t_end = 20
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path


@pytest.mark.slow
def test_behaviour_prints_and_saves_the_period(folder, capsys):
    assert main(["behaviour", "case.toml", "-o", "out"]) == 0
    assert "periodic" in capsys.readouterr().out
    summary = json.loads((folder / "out/summary.json").read_text())
    assert femage.load("out").period == summary["period"] == pytest.approx(2, rel=1e-3)
    assert "overview.png" in summary["files"]
    assert xarray.load_dataset("out/solution.nc")["opinion_density"].dims == ("time", "opinion")


@pytest.mark.slow
def test_behaviour_judges_the_frames_of_a_saved_run(capsys):
    assert main(["run", "case.toml", "-o", "run", "--set", "frames=11", "--no-export"]) == 0
    assert main(["behaviour", "run", "--from-frames", "-o", "out"]) == 0
    assert "too sparse" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_sweep_resumes(folder, ending):
    words = ["sweep", "case.toml", "--vary", "ageing_rate=0.5:0.8:4", "-o", "out"]
    words += ["--set", "cross_check=false"]
    program = "import sys; from femage.cli import main; sys.exit(main())"
    process = subprocess.Popen([sys.executable, "-c", program, *words, "--workers", "2"])
    journal = folder / "out/femage-unfinished/work/journal.jsonl"
    while not (journal.exists() and journal.read_text().count("\n") > 1):
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(ending)
    assert process.wait() != 0
    # A mark on the saved points shows that they are not solved again.
    saved = journal.read_text().count("the last two")
    journal.write_text(journal.read_text().replace("the last two", "SAVED"))

    assert main([*words, "--workers", "1"]) == 2
    assert main([*words, "--workers", "1", "--resume"]) == 0
    data = xarray.load_dataset("out/solution.nc")
    assert data["ageing_rate"].values.tolist() == [0.5, 0.6, 0.7, 0.8]
    assert abs(data["period"] * data["ageing_rate"] - 1).max() < 1e-3
    assert 0 < sum("SAVED" in reason for reason in data["reason"].values) == saved < 4
    assert json.loads((folder / "out/summary.json").read_text())["reused_points"] == saved


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ([], "nothing is varied"),
        (["noise"], "is unclear"),
        (["noise=0.1:0.2"], "is unclear"),
        (["noise=0.1:inf:3"], "not finite"),
        (["noise=0.1:0.2:99999999999"], "count of noise"),
        (["noise=0.1", "noise=0.2"], "twice"),
        (["noise=0.1,0.2 ageing_rate=0.1"], "as many values"),
        (["nose=0.1"], "did you mean 'noise'"),
    ],
)
def test_a_bad_grid_is_one_line_and_writes_nothing(folder, vary, message, capsys):
    assert main(["sweep", "case.toml", "-o", "out", *(f"--vary={text}" for text in vary)]) == 2
    assert message in capsys.readouterr().err
    assert not (folder / "out").exists()
