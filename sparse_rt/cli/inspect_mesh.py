"""What `closed-sparse inspect` says of a mesh."""

from collections.abc import Iterator

import numpy as np

from sparse_rt.cli.inspect_rows import closing_rows, time_row
from sparse_rt.fields.mesh.reading.opening import Opened


def holdings(opened: Opened) -> Iterator[tuple[str, str]]:
    """A row for each array in the files."""
    for variable in opened.variables:
        if not variable.component:
            name = variable.name.removesuffix(":0") if variable.component == 0 else variable.name
            yield name, f"(at {variable.axes[0].name})  {variable.unit or 'no unit'}"


def reading(opened: Opened, needs: dict[str, str]) -> Iterator[tuple[str, str]]:
    """How they are understood."""
    field, mesh = opened.interpolant, opened.interpolant.mesh
    kind = "velocity" if field.components == field.dim else "scalar"
    yield "field", f"{field.dim}-D {kind} on {len(mesh.cell_rows):,} cells and {mesh.node_count:,} nodes"
    for name, (low, high) in zip("xyz", field.bounds, strict=False):
        yield f"axis {name}", f"{low:.6g} to {high:.6g}{' m' if field.si else ''}"
    yield time_row(field.times, field.si, needs)
    scope = "" if field.times is None else " in the last frame"
    for column, values in zip(opened.columns, opened.last.values.T, strict=True):
        origin = f", from {column.unit}" if column.unit else ""
        yield "variable", f"{column.name}: {values.min():.6g} to {values.max():.6g}{scope}{origin}"
    for number, (name, behaviour) in enumerate(field.patches.items()):
        yield "patch", f"{name}: {behaviour}, {np.count_nonzero(mesh.sides.patches == number):,} faces"
    for period in mesh.lattice.periods:
        yield "cyclic", f"repeats after ({', '.join(f'{x + 0:.6g}' for x in period[: field.dim])})"
    yield from closing_rows(field.si, opened.notes, opened.doubts, needs)
