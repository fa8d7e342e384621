"""Run every code block of the manual, and every example, as a reader would."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# A page's blocks run in order in one process, since later ones use what earlier ones made.
PRELUDE = """
import pathlib, subprocess
def _shell(line):
    subprocess.run(line, shell=True, check=True)
"""


def as_python(language, text):
    if language == "console":
        lines = text.replace("\\\n", " ").splitlines()
        return "\n".join(f"_shell({line[2:]!r})" for line in lines if line.startswith("$ "))
    if language == "toml" and (named := re.match(r"# (\S+\.toml)\n", text)):
        return f"pathlib.Path({named[1]!r}).write_text({text!r}, encoding='utf-8')"
    return text if language == "python" else ""


def run(script, folder):
    commands = folder / ".bin"
    commands.mkdir()
    for name, arguments in (("python", ""), ("closed-sparse", "-m sparse_rt")):
        (commands / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {arguments} "$@"\n')
        (commands / name).chmod(0o755)
    (folder / "examples").symlink_to(ROOT / "examples")
    settings = {"PYTHONPATH": str(ROOT), "MPLBACKEND": "Agg", "PATH": f"{commands}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        [sys.executable, script], cwd=folder, env=os.environ | settings, capture_output=True, text=True
    )
    if missing := re.search(r"No module named '(vtk|distributed|mpi4py)", done.stderr):
        pytest.skip(f"needs {missing[1]}")
    assert done.returncode == 0, done.stdout + done.stderr


def code_of(page):
    return "\n".join(filter(None, (as_python(*block) for block in BLOCK.findall(page.read_text(encoding="utf-8")))))


@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=lambda path: path.name)
def test_the_code_of_a_page_runs(page, tmp_path):
    (tmp_path / "page.py").write_text(PRELUDE + code_of(page), encoding="utf-8")
    run(tmp_path / "page.py", tmp_path)


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_an_example_runs(example, tmp_path):
    run(example, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", BLOCK.sub("", page.read_text(encoding="utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []
