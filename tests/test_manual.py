"""The code in the manual and the README runs, the pages load offline, and the API is complete."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import femage
import particles

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
QUICK = ("README",)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=() if page.stem in QUICK else pytest.mark.slow)
        for page in PAGES
        if BLOCK.search(page.read_text(encoding="utf-8"))
    ],
)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    code = "\n".join(BLOCK.findall(page.read_text(encoding="utf-8")))
    exec(compile(code, page.name, "exec"), {"__name__": "__main__"})


@pytest.mark.slow
def test_the_example_schemes_pass_their_own_checks():
    runpy.run_path(str(ROOT / "docs" / "examples" / "schemes.py"), run_name="__main__")


def test_the_readme_links_to_every_page_and_to_nothing_that_is_missing():
    links = re.findall(r"\]\((?!https:)([^)#]+)", PAGES[0].read_text(encoding="utf-8"))
    targets = {ROOT / link for link in links}
    assert [path for path in targets if not path.exists()] == []
    assert set(PAGES[1:]) - targets == {ROOT / "docs" / "index.md"}


def test_every_picture_is_shown():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    pictures = (ROOT / "docs" / "pictures").iterdir()
    assert [path.name for path in pictures if f"pictures/{path.name})" not in text] == []


@pytest.mark.slow
def test_the_built_pages_are_whole_and_need_no_network(tmp_path):
    pytest.importorskip("sphinx")
    command = [sys.executable, "-m", "sphinx", "-W", "-q", ROOT / "docs", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    built = {
        path.name: path.read_text(encoding="utf-8")
        for path in tmp_path.rglob("*")
        if path.suffix in (".html", ".css")
    }
    loads = re.compile(r"""(?:\bsrc=|<link[^>]*href=|url\(|@import )["']?(?:https?:)?//""")
    assert [name for name, text in built.items() if loads.search(text)] == []
    assert "<mfrac>" in built["model.html"]
    # Annotations are not shown, so a type is a sentence that was cut at its colon.
    assert ">Type<" not in built["api.html"]
    assert 'id="femage.AgeSpace.sampling"' in built["api.html"]


@pytest.mark.parametrize("package", [femage, particles])
def test_the_api_page_lists_the_public_names(package):
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    listed = re.findall(rf"^\.\. auto\w+:: {package.__name__}\.(\w+)$", text, re.MULTILINE)
    assert sorted(listed) == sorted(package.__all__)
