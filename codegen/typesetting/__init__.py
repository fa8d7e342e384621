"""SymPy expressions as TeX in the field's notation, broken into lines that LaTeX and MathJax both accept.

SymPy's own printer reorders a formula as it was written, and gives no widths to break lines by.
"""
