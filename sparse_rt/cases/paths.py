"""The files that a case names."""

import glob
from pathlib import Path


class Inputs:
    """Finds files relative to a case, and remembers them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: dict[str, list[Path]] = {}

    def find(self, key: str, name: object) -> Path:
        """The file, or the pattern, that `name` stands for."""
        if not isinstance(name, str) or not name:
            raise TypeError(f'file must be a name in quotes, such as "data.csv", not {name!r:.60}')
        # The second spelling serves a case that was written on Windows.
        for spelling in (name, name.replace("\\", "/")):
            relative = Path(spelling).expanduser()
            if (path := self.folder / relative).exists():
                self.files.setdefault(key, []).append(path)
                return path
            pattern = Path(glob.escape(str(self.folder))) / relative
            if matches := glob.glob(str(pattern), recursive=True):
                self.files.setdefault(key, []).extend(sorted(map(Path, matches)))
                return pattern
        raise FileNotFoundError(f"there is no file {name!r} in {self.folder}; paths are relative to the case file")
