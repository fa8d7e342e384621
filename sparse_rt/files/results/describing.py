"""A model as the [model] table of a case file, so that a result made in Python also says what made it."""

import json
from collections.abc import Mapping
from typing import Any

from sparse_rt.compiler import is_number
from sparse_rt.files.results.contents import Origin


def origin_of(model: Any) -> Origin:
    """What a model, or None, tells of a result's origin."""
    if model is None:
        return Origin()
    si = model._units == "si"
    lines = ["[model]", 'units = "si"'] if si else ["[model]"]
    for name, value in model._arguments.items():
        if hasattr(value, "jet"):
            lines.append(f"# {name} was a {type(value).__name__} object, which is not stored")
        elif value is not None:
            lines.append(f"{name} = {_toml(value)}")
    return Origin("\n".join(lines) + "\n", None, si or getattr(model._velocity, "_si", False) is True)


def _toml(value: Any) -> str:
    if is_number(value):
        return repr(float(value))
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(entry)}" for key, entry in value.items()) + "}"
    if hasattr(value, "__len__") and not isinstance(value, str):
        return "[" + ", ".join(_toml(entry) for entry in value) + "]"
    return json.dumps(str(value), ensure_ascii=False)
