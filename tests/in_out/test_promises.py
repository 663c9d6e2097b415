"""What has been released keeps working: names, arguments, flags, case keys and result files."""

import json
import runpy
from pathlib import Path

import pytest
import released_facts
from released_facts import RELEASED, contents

import femage

FILES = sorted(RELEASED.glob("version-*/*.nc"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def promised(kind):
    for path in RELEASED.glob("interface-*.json"):
        for key, facts in json.loads(path.read_text()).items():
            if key.startswith(f"{kind} "):
                yield key.split()[1], facts


def test_every_name_takes_the_arguments_that_it_took():
    today = released_facts.public_names()
    for name, before in promised("names"):
        assert name in today
        now = today[name]
        places = [argument for argument, kind, _ in before if kind in POSITIONAL]
        assert [each[0] for each in now if each[1] in POSITIONAL][: len(places)] == places, name
        defaults = {argument: default for argument, _, default in now}
        for argument, _, default in before:
            assert argument in defaults, name
            assert default in ("required", defaults.pop(argument)), (name, argument)
        variadic = {argument for argument, kind, _ in now if kind.startswith("VAR")}
        assert all(defaults[new] != "required" for new in defaults.keys() - variadic), name


def test_every_command_takes_the_flags_that_it_took():
    today = released_facts.flags()
    for command, before in promised("flags"):
        for word, facts in before.items():
            assert today[command][word]["takes_value"] == facts["takes_value"], (command, word)
        needed = {word for word, facts in today[command].items() if facts["required"]}
        assert needed <= {word for word, facts in before.items() if facts["required"]}, command


def test_every_section_takes_the_keys_that_it_took():
    today = released_facts.case_keys()
    for section, keys in promised("case_keys"):
        assert set(keys) <= set(today[section]), section


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_released_file_opens_whole_and_can_be_saved_again(path, tmp_path):
    held, result = json.loads(path.with_suffix(".json").read_text()), femage.load(path)
    femage.save(result, tmp_path / "again.nc")
    for each in (result, femage.load(tmp_path / "again.nc")):
        found = dict(contents(each))
        assert {key: found.get(key) for key in held} == held


@pytest.mark.slow
@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_released_file_is_drawn_and_exported(path, tmp_path):
    result = femage.load(path)
    assert all(file.stat().st_size for file in femage.export(result, tmp_path))
    if not isinstance(result, femage.Bifurcation):
        femage.plot(result, tmp_path / "picture.png")
        assert (tmp_path / "picture.png").stat().st_size > 5000


def test_the_released_schemes_of_ones_own_run_unchanged():
    found = runpy.run_path(str(Path(__file__).with_name("released_extensions.py")))
    assert found["study"].orders()[-1] == pytest.approx(2, abs=0.15)
