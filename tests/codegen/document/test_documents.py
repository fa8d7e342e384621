import re
import shutil
from pathlib import Path

import pytest
import sympy as sp

from codegen import derive
from codegen.command.pdf import compile_pdf
from codegen.document import writing

GENERATED = Path(__file__).parents[3] / "generated"
LONG_NAME = "a_name_that_goes_on_and_on_and_on_until_it_has_sixty_four_places"
AWKWARD = {
    "velocity": [" + ".join(f"{k}.5*sin({k}*x)/(1 + x^2)" for k in range(60))],
    "St": "q*my_size",
    "drag": "sqrt(1 + 1/(" * 45 + "slip" + "))" * 45,
    "acceleration": [f"where(x < é, α*β*скорость, {LONG_NAME})^" + "2^" * 30 + "x"],
    "diffusivity": 1e-7,
    "states": {"質量": "-q"},
    "parameters": dict.fromkeys(["q", "my_size", "é", "α", "β", "скорость", LONG_NAME, "名" * 64], 1.5),
}
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def complaints(text, folder):
    source = folder / "derivation.tex"
    source.write_text(text, encoding="utf-8")
    assert compile_pdf(source).read_bytes().startswith(b"%PDF")
    log = source.with_suffix(".log").read_text(errors="replace")
    return re.findall(r"^.*(?:Overfull|undefined|multiply defined|Missing character|Rerun to).*", log, re.MULTILINE)


def github_costs(text):
    return [1 + each.count("{") for each in re.findall(r"(?:```math|\$`)([^`]+)`", text)]


@pytest.fixture(scope="module")
def awkward(told):
    return told(**AWKWARD)


@needs_tex
def test_the_general_derivation_compiles_and_fits_its_pages(tmp_path):
    assert complaints((GENERATED / "derivation.tex").read_text(encoding="utf-8"), tmp_path) == []


@needs_tex
def test_long_formulas_and_any_names_compile_and_fit(awkward, tmp_path):
    text = writing.latex(*awkward).text
    assert all(name in text for name in (r"my\_size", "é", "α", "質量"))
    assert complaints(text, tmp_path) == []


def test_github_can_render_the_whole_general_page():
    text = (GENERATED / "derivation.md").read_text(encoding="utf-8")
    assert 1000 < sum(github_costs(text)) <= writing.GITHUB_PAGE_LIMIT
    assert "```latex" not in text
    assert not re.search(r"\\(operatorname|tag|label|eqref|[hv]?phantom|newcommand)", text)


def test_past_githubs_limit_equations_are_shown_as_source(awkward, monkeypatch):
    monkeypatch.setattr(writing, "GITHUB_PAGE_LIMIT", 500)
    text = writing.github_markdown(*awkward).text
    assert 400 < sum(github_costs(text)) <= 500
    assert "```latex" in text


def test_both_formats_number_the_same_equations_in_order():
    tex, markdown = ((GENERATED / f"derivation.{each}").read_text(encoding="utf-8") for each in ("tex", "md"))
    labels = re.findall(r"\\label\{eq:(\d+)\}", tex)
    assert labels == [str(number) for number in range(1, len(labels) + 1)]
    assert re.findall(r"(?:&& |^)\((\d+)\)", markdown, re.MULTILINE) == labels


def test_the_table_leads_to_the_equation_and_to_the_line_of_c():
    markdown = (GENERATED / "derivation.md").read_text(encoding="utf-8")
    code = (GENERATED / "shipped/kernels_3d.c").read_text()
    rows = re.findall(
        r"^\| (\d+) \| \(\d+\) \| \((\d+)\) \| \(\d+\) \| \((\d+)\) \| `(\w+)` \|$", markdown, re.MULTILINE
    )
    assert len(rows) == 35
    for slot, paper, smooth, name in rows:
        assert re.search(rf"out\[{slot} \* spacing\] = .*/\* {name} \*/", code)
        assert all(re.search(rf"^\({number}\) +{name} = ", markdown, re.MULTILINE) for number in (paper, smooth))


def test_a_model_shows_its_own_flow_laws_and_numbers(told):
    text = writing.latex(
        *told(velocity=["-k*x", 2.5], St=3, drag="putnam", Re=50, diameter=0.1, parameters={"k": 4})
    ).text
    for part in (r"u &= -\mathtt{k}\,x_p", "v &= 2.5", r"\texttt{putnam}", r"\frac{Re_p^{2/3}}6", r"\texttt{50.0}"):
        assert part in text
    assert "T_p &" not in text and r"\mathrm{cut}" not in text


def test_a_derivation_its_stages_and_its_equations_display():
    derivation = derive(1, thermal=False, closure="paper")
    assert derivation.latex().count(r"\begin{document}") == 1
    page = derivation._repr_markdown_()
    assert r"\boxed{\overline{a'_i a'_k}}" in page and "$$\n\\begin{aligned}" in page and "```" not in page
    assert derivation._repr_latex_().startswith(r"$$\begin{aligned}")
    assert derivation.open._repr_latex_().count("&=") == 5
    assert sp.latex(derivation.particle[1]) == r"\frac{d u_p}{dt} = \frac1{St}\,f_1(\boldsymbol a)\,a_x"
    assert sp.latex(derivation.closed[2]) in derivation.closed[2]._repr_latex_()
    assert sp.latex(derivation.closed[2].rhs ** 2) == r"4 \left(\overline{x'_p u'_p}\right)^{2}"
