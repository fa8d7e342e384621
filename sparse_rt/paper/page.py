"""A web page that gathers the figures and the tables. It needs no network."""

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

from sparse_rt.paper import report
from sparse_rt.paper.figures import plates
from sparse_rt.paper.study import Study

TITLE = "Closed SPARSE: the paper's cases"
SOURCE = (
    "Domínguez-Vázquez, Klose and Jacobs, Closed SPARSE: a predictive particle cloud tracer, International Journal of "
    "Multiphase Flow 161, 104375. Every number and figure here was computed by closed-sparse paper."
)
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; color: #222; }
pre { background: #f5f5f5; padding: 1rem; overflow-x: auto; font-size: 14px; line-height: 1.35; }
figure { margin: 2rem 0; } img { max-width: 100%; } figcaption { color: #555; } nav a { margin-right: 1rem; }
"""


def write_page(studies: Mapping[str, Sequence[Study]], folder: Path) -> Path:
    """Draw each named case's figures in `folder`, and return the path of the page there."""
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(TITLE)}</title>\n<style>{STYLE}</style>\n<h1>{escape(TITLE)}</h1>",
        *(f"<p>{escape(text)}</p>" for text in (SOURCE, report.KEY, report.BASELINES)),
        f"<pre>{escape(report.summary([study for group in studies.values() for study in group]))}</pre>",
        "<nav>" + " ".join(f'<a href="#{name}">{name}</a>' for name in studies) + "</nav>",
    ]
    for name, group in studies.items():
        parts.append(f'<h2 id="{name}">{name}</h2>')
        for stem, figure, caption in plates(name, group):
            figure.savefig(folder / f"{stem}.png", dpi=110)
            text = escape(caption)
            parts.append(f'<figure><img src="{stem}.png" alt="{text}"><figcaption>{text}</figcaption></figure>')
        parts += [f"<pre>{escape(report.case_table(study))}</pre>" for study in group]
    page = folder / "index.html"
    page.write_text("\n".join([*parts, "</html>\n"]), encoding="utf-8")
    return page
