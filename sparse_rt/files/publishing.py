"""Files that appear whole or not at all, so that a failed write never costs an earlier one."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def check_writable(path: Path) -> None:
    """Raise now what writing `path` would raise after the work."""
    target = path.resolve()
    if target.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder; give the name of a file")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}; create it first")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise ValueError(f"cannot write {path}: it is read-only, or no ordinary file; choose another name")
    try:
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}; choose another folder") from None


@contextmanager
def publish(path: Path, *, scratch_folder: Path | None = None) -> Iterator[Path]:
    """Give a scratch file to write, and make it `path` by one rename once it is safely on the disk."""
    target = path.resolve()
    scratch = (scratch_folder or target.parent) / f".{os.urandom(6).hex()}.tmp"
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError):  # no earlier file, or a file system without permissions
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise OSError(error.errno or errno.EIO, error.strerror or str(error), str(path)) from error
    finally:
        with suppress(FileNotFoundError):
            # A library that failed may still hold the file open, and unlinking alone would not free the space.
            os.truncate(scratch, 0)
            scratch.unlink()
