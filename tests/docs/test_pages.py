"""Run every code block of the manual, and every example, and compare what they print with the page.

A `text` block straight after a `python` block is what that prints, and a `console` block holds its commands' output.
Spaces do not count, a number that is no count may be off by one in its last digit, and `...` stands for anything but a
warning.
"""

import json
import os
import re
import subprocess
import sys
from decimal import Decimal
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = r"-?\d+(?:,\d{3})*(?:\.(?!\.\.)\d*)?(?:e[-+]?\d+)?%?"
TOKEN = re.compile(rf"\.\.\.|{NUMBER}|\w+|\S")
WARNING = re.compile(r"^\w*[Ww]arning:", re.MULTILINE)
# These differ from one machine, or one instruction set, to the next.
EFFORT = re.compile(r"in [\d.]+ s\b|[\d,]+ evaluations")


def steps_of(page):
    """Each step's kind, its text, and the output that the page shows for it."""
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        language, body = block.groups()
        if language == "python":
            shown = re.match(r"\s*```text\n(.*?)^```", text[block.end() :], re.MULTILINE | re.DOTALL)
            yield "python", body, shown[1] if shown else ""
        elif language == "console":
            for command in re.split(r"^\$ ", body.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
                yield "shell", *command.split("\n", 1)
        elif language == "toml" and (named := re.match(r"# (\S+\.toml)\n", body)):
            yield named[1], body, ""


def same_token(shown, printed):
    if not (re.fullmatch(NUMBER, shown) and re.fullmatch(NUMBER, printed)) or not set(shown + printed) & set(".e%"):
        return shown == printed
    if shown.endswith("%") != printed.endswith("%"):
        return False
    shown, printed = (Decimal(number.replace(",", "").removesuffix("%")) for number in (shown, printed))
    last_digit = min(shown.as_tuple().exponent, printed.as_tuple().exponent)
    return abs(shown - printed) <= max(Decimal(10) ** last_digit, Decimal("1e-12"))


def agrees(shown, printed):
    if len(WARNING.findall(shown)) != len(WARNING.findall(printed)):
        return False
    shown, printed = (TOKEN.findall(EFFORT.sub("", text)) for text in (shown, printed))

    @cache
    def rest_agrees(i, j):
        while i < len(shown) and shown[i] != "...":
            if j == len(printed) or not same_token(shown[i], printed[j]):
                return False
            i, j = i + 1, j + 1
        return j == len(printed) if i == len(shown) else any(rest_agrees(i + 1, k) for k in range(j, len(printed) + 1))

    return rest_agrees(0, 0)


def follow(steps, folder):
    """What each step prints."""
    commands = folder / ".bin"
    commands.mkdir()
    for name, arguments in (("python", ""), ("closed-sparse", "-m sparse_rt")):
        (commands / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {arguments} "$@"\n')
        (commands / name).chmod(0o755)
    (folder / "examples").symlink_to(ROOT / "examples")
    (folder / ".steps").write_text(json.dumps(steps))
    settings = {"PYTHONPATH": str(ROOT), "MPLBACKEND": "Agg", "PATH": f"{commands}{os.pathsep}{os.environ['PATH']}"}
    command = [sys.executable, Path(__file__).with_name("reader.py"), ".steps", ".printed"]
    done = subprocess.run(command, cwd=folder, env=os.environ | settings, capture_output=True, text=True)
    if missing := re.search(r"(?:No module named '|pip install )(vtk|distributed|mpi4py)", done.stderr):
        pytest.skip(f"needs {missing[1]}")
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads((folder / ".printed").read_text())


def as_case(page):
    first_pages = ("README.md", "first-run.md", "particles.md", "walls.md")
    return pytest.param(page, id=page.name, marks=() if page.name in first_pages else pytest.mark.slow)


@pytest.mark.parametrize("page", [as_case(page) for page in PAGES if any(steps_of(page))])
def test_a_page_shows_what_its_code_prints(page, tmp_path):
    steps = list(steps_of(page))
    printed = follow([step[:2] for step in steps], tmp_path)
    wrong = [
        f"{text}\nprints:\n{output}\nbut the page shows:\n{shown}"
        for (_, text, shown), output in zip(steps, printed, strict=True)
        if not agrees(shown, output)
    ]
    assert not wrong, "\n\n".join(wrong)


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
@pytest.mark.slow
def test_an_example_runs_without_a_warning(example, tmp_path):
    (printed,) = follow([("python", f"import runpy; runpy.run_path({str(example)!r}, run_name='__main__')")], tmp_path)
    assert not WARNING.search(printed), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", BLOCK.sub("", page.read_text(encoding="utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("shown", "printed", "expected"),
    [
        ("at 12.71 ± 6.09 m", "at  12.72 ± 6.09 m\n", True),
        ("at 12.71 m", "at -1.8e8 m", False),
        ("at 12.71 m", "at 12.73 m", False),
        ("share 0.5", "share 0.58", False),
        ("74%", "75%", True),
        ("74%", "76%", False),
        ("7.4%", "7.4", False),
        ("16 clouds", "17 clouds", False),
        ("first ... last", "first second third last", True),
        ("first", "first second", False),
        ("...", "UserWarning: far off", False),
        ("warning: far ...", "warning: far off", True),
    ],
)
def test_the_comparison_tells_right_output_from_wrong(shown, printed, expected):
    assert agrees(shown, printed) == expected


def test_a_failed_run_fails_its_page(tmp_path):
    code = "from sparse_rt import *; trace(Model([0], 1), (0, 9), Clouds([0, 1]), max_steps=1)"
    with pytest.raises(AssertionError, match="max_steps"):
        follow([("python", code)], tmp_path)
