"""Which columns of a table are coordinates, and what to call those of a table without a header."""

import re
from dataclasses import replace

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.compiler import did_you_mean
from sparse_rt.fields.reading.contents import SPACE
from sparse_rt.fields.reading.lattice import Lattice, find_lattice
from sparse_rt.fields.reading.names import coordinate_role, readings
from sparse_rt.fields.reading.request import Request
from sparse_rt.fields.reading.units import kind_of, stated
from sparse_rt.files.table import Table

_DAVIS = re.compile(r"#\s*DaVis\s.*?vector(?:\s+field)?\W+\d+((?:[\s,;]+\d+){2,3})?(.*)", re.IGNORECASE)


def davis_header(table: Table) -> tuple[list[int], list[str]] | None:
    """The grid's sizes and the units, from `#DaVis 8.1.6 2D-vector 32 64 64 "position" "mm" ... "velocity" "m/s"`."""
    found = next(filter(None, map(_DAVIS.search, table.preamble)), None)
    if found is None:
        return None
    # A spreadsheet that saves the line again doubles its quotes.
    quoted = re.findall(r'"([^"]*)"', found[2].replace('""', '"') if re.search(r'""\w', found[2]) else found[2])
    return [int(size) for size in re.findall(r"\d+", found[1] or "")], quoted[1::2]


def column_named(table: Table, name: str, argument: str) -> int:
    for spellings in (table.labels, table.names, [str(k) for k in range(table.data.shape[1])]):
        for same in (str, str.lower):
            if same(name) in (listed := [same(spelling) for spelling in spellings]):
                return listed.index(same(name))
    raise ValueError(f"{argument}: no column {name!r}; {did_you_mean(name, table.names or ['0', '1', '2'])}")


def coordinate_columns(table: Table, request: Request) -> dict[str, int]:
    """The column of each of x, y and z that the table has."""
    asked = {str(entry.role): column_named(table, entry.name, "coords") for entry in request.coords if entry.name}
    columns = {}
    for role in SPACE:
        found = [k for k, name in enumerate(table.names) if coordinate_role(name) == role and k not in asked.values()]
        # Dantec gives positions in pixels and in millimetres; a map may have x beside a longitude.
        if len(found) > 1:
            found = [k for k in found if kind_of(table.units[k]) == "length"] or found
        if len(found) > 1:
            found = [k for k in found if table.names[k].lower() == role] or found
        if len(found) > 1 and not asked:
            raise ValueError(f"{role} may be any of {[table.labels[k] for k in found]}; name the columns with coords=")
        if found and (
            not asked
            or (role not in asked and any(key.lower() == table.names[found[0]].lower() for key in request.select))
        ):
            columns[role] = found[0]
    return dict(sorted((columns | asked).items()))


def time_column(table: Table, request: Request, repeated: bool) -> int | None:
    """The column of times, if any. `repeated` says whether positions occur more than once."""
    if isinstance(request.times, str):
        return column_named(table, request.times, "times")
    found = [k for k, name in enumerate(table.names) if coordinate_role(name) == "t"]
    for k in sorted(found, key=lambda k: ("frame" in table.names[k].lower(), table.names[k] == "T")):
        unit = stated(table.units[k])
        single = k not in table.text and np.ptp(table.data[:, k]) == 0 and (unit or table.names[k] != "T")
        if (repeated or single) and (unit is None or kind_of(unit) == "time"):
            return k
    return None


def finite_column(table: Table, column: int) -> Floats:
    values = table.column(column)
    if not np.isfinite(values).all():
        row = np.flatnonzero(~np.isfinite(values))[0] + 1
        raise ValueError(f"row {row} of the data has no coordinate in column {column + 1}; correct or remove it")
    return values


def lattice_of(columns: list[Floats]) -> Lattice | None:
    return find_lattice(columns, max(float(np.ptp(column)) for column in columns[:3]))


def with_labels(table: Table, request: Request, doubts: list[str]) -> Table:
    """The table with a name for each column. Without a header they are x y [z] u v [w], then flags or others."""
    davis = davis_header(table)
    if table.labels and not (davis and not coordinate_columns(table, request)):
        if coordinate_columns(table, request):
            return table
        if any(table.units) or request.variables or any(any(readings(name)) for name in table.names):
            raise ValueError(f"no column of {list(table.labels)} is named as x or y is; name them with coords=")
    width = table.data.shape[1]
    asked = [column_named(table, e.name, "coords") for e in request.coords if e.name and e.name.isdigit()]
    axes = asked or list(range(_leading_coordinates(table, bool(request.variables))))
    rest = [k for k in range(width) if k not in axes]
    labels = dict(zip(axes, SPACE, strict=False))
    if len(rest) == 1 and len(axes) > 1:
        labels[rest[0]] = "value"
    else:
        stereo = bool(davis) and len(rest) == 3
        labels |= zip(rest[: max(len(axes) + stereo, 1)], "uvw", strict=False)
    if len(axes) == 3 and len(rest) == 2:
        labels |= zip(rest, "uv", strict=True)
    extra = [k for k in rest if k not in labels]
    labels |= {k: f"flag {k}" if _is_flag(table.data[:, k]) else f"column {k}" for k in extra}
    names = [labels[k] for k in range(width)]
    if davis and len(units := davis[1]) >= 2:
        names = [f"{name} [{units[min(k, len(units) - 2) if k in axes else -1]}]" for k, name in enumerate(names)]
    elif not request.variables and not request.units:
        header = next((line for line in table.preamble if re.search(r"(?i)\b(?:x\b.*\by|[cm]m)\b", line)), None)
        header = " ".join(table.labels) or header
        if (header and "pivlab" not in table.preamble[0].lower()) or any(labels[k].startswith("column") for k in extra):
            cause = f"{header.strip()!r:.80} does not name each column" if header else "it has no header"
            doubts.append(
                f"{cause}, so they are taken as {', '.join(names)}; coords=, variables= and units= say otherwise"
            )
    return replace(table, labels=tuple(names))


def _is_flag(column: Floats) -> bool:
    return bool(np.isin(column, np.arange(-9, 18)).all())


def _leading_coordinates(table: Table, named: bool) -> int:
    """How many of the first columns it takes to tell the rows apart on a grid."""
    data, width = table.data, table.data.shape[1]
    for count in range(1, min(3, width - 1) + 1):
        lattice = lattice_of([table.column(k) for k in range(count)]) if np.isfinite(data[:, :count]).all() else None
        if lattice is None or lattice.repeats() > len(data) // 10 or (count == 1 and width > 2 and not named):
            continue
        # A constant third column is the plane's z, unless what follows it is v and flags.
        has_z = count == 2 and width > 4 and np.ptp(data[:, 2]) == 0 and not _is_flag(data[:, 4])
        if width - count - has_z <= (5 if count + has_z == 3 else 9) and not (
            count == 3 and width == 5 and lattice.shape[2] > 1
        ):
            return count + has_z
    for k in range(min(2, width)):
        finite_column(table, k)
    raise ValueError(
        "it has no header, and its first columns do not form a rectilinear grid (are the points scattered?); "
        "give the columns' numbers, from 0, as coords=[0, 1] and variables=[2, 3]"
    )
