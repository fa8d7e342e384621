"""Results as CSV, NetCDF and ParaView files."""

from importlib import import_module
from pathlib import Path

from sparse_rt.files.publishing import check_writable
from sparse_rt.files.results.contents import Contents

WRITERS = {".csv": "spreadsheet", ".nc": "netcdf", ".pvd": "paraview"}


def check_result_path(path: Path) -> None:
    """Refuse a path that a result cannot be saved to."""
    if path.suffix.lower() not in WRITERS:
        raise ValueError(
            f"cannot write {path}: the name must end in .nc (everything), .csv (joined moments) or .pvd (ParaView)"
        )
    check_writable(path)
    if path.suffix.lower() == ".pvd":
        import_module(f"{__name__}.paraview").check_folder(path)


def save(contents: Contents, path: Path) -> None:
    """Write a result in the format that the path's ending names."""
    check_result_path(path)
    import_module(f"{__name__}.{WRITERS[path.suffix.lower()]}").write(contents, path)
