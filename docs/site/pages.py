"""MkDocs hooks that make a site of pages which are written to be read in the repository.

They bring in the files outside docs/ and the API reference, point links at those, and turn equations into MathML,
which a browser shows with no script and no network.
"""

import ast
import html
import posixpath
import re
from pathlib import Path

from math_core import LatexToMathML
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
# Each file outside docs/ that a page may link to, and its place in the site.
OUTSIDE = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md", "generated/derivation.md": "equations.md"}
OUTSIDE |= {name: f"{name}.txt" for name in ("LICENSE", "CITATION.cff")}
OUTSIDE |= {f"examples/{path.name}": f"examples/{path.name}.txt" for path in ROOT.glob("examples/*.*")}
CODE_OR_LINK = re.compile(r"^```.*?^```|`[^`\n]+`|\]\((?!\w+:)([^)#\s]+)", re.MULTILINE | re.DOTALL)
# Many fonts cannot stretch a bar, whose length tells a covariance from a product of means, and Chrome draws no box.
DRAWN_BY_CSS = {
    '<mo stretchy="true">\u0332</mo></mover>': '<mspace class="bar"></mspace></mover>',
    '<menclose notation="box">': '<mrow class="box">',
    "</menclose>": "</mrow>",
}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for source, place in OUTSIDE.items():
        files.append(File.generated(config, place, abs_src_path=str(ROOT / source)))
    names = [f"::: {package}.{name}" for package in ("sparse_rt", "codegen") for name in exported_by(package)]
    files.append(File.generated(config, "reference.md", content="\n\n".join(["# API reference", *names])))
    return files


def exported_by(package: str) -> list[str]:
    """A package's `__all__`, read from its source, so that the site needs nothing compiled."""
    body = ast.parse((ROOT / package / "__init__.py").read_text("utf-8")).body
    (names,) = (each.value for each in body if ast.unparse(each).startswith("__all__ ="))
    return list(ast.literal_eval(names))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    source = {place: name for name, place in OUTSIDE.items()}.get(page.file.src_uri, f"docs/{page.file.src_uri}")

    def moved(match: re.Match[str]) -> str:
        if not match[1]:
            return match[0]
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), match[1]))
        return f"]({OUTSIDE.get(target, target.removeprefix('docs/'))}"

    return CODE_OR_LINK.sub(moved, markdown)


def on_page_content(content: str, **_: object) -> str:
    content = re.sub(r"\$<code>([^<]*)</code>\$", lambda match: mathml(match[1], False), content)
    return re.sub(r'(?<=<div class="math">)[^<]*', lambda match: mathml(match[0], True), content)


def mathml(escaped: str, display: bool) -> str:
    text = LatexToMathML().convert_with_local_state(html.unescape(escaped), displaystyle=display)
    for markup, styled in DRAWN_BY_CSS.items():
        text = text.replace(markup, styled)
    return text
