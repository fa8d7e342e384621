"""Fused kernels: built at first use, and kept on disk under a key of all that shapes them.

The key is a digest of the `Spec`, the generator's source, the compiler, its flags and the instruction set. A kernel is
built in a scratch folder and published by one rename, with a checksum that is verified before it is loaded. So
processes may race, builds may be killed, and machines may share a cache. With no compiler, any one's build is taken.
"""

import contextlib
import ctypes
import hashlib
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from sparse_rt.compiler import Formula, Spec, generator_files, kernel_source
from sparse_rt.kernels.toolchain import HEADERS, Compiler, NoCompiler, build, find_compiler, required_flags
from sparse_rt.lock import ForkSafeLock
from sparse_rt.native import flags

# Threads that want the same kernel build it once, and none lowers the recursion limit that another has raised.
_ONE_BUILD_AT_A_TIME = ForkSafeLock()
_SCRATCH = "building-"


class Addresses(NamedTuple):
    """A loaded kernel."""

    prepare: int
    kernel: int
    constant_count: int


def fused_kernel(spec: Spec, kind: str, formulas: tuple[Formula, ...], isa: int) -> Addresses:
    """The kernel for `clouds`, `points`, a `walk` or the `surfaces` of formulas. Raises NoCompiler if none is had."""
    with _ONE_BUILD_AT_A_TIME():
        try:
            return _kernel(spec, kind, formulas, isa, find_compiler(isa), cache_folder())
        except NoCompiler:
            # A cluster's workers often have no compiler, and share a cache with a machine that has one.
            for path in sorted(cache_folder().glob(f"{_stem(spec, kind, formulas, isa)}-*.so")):
                if addresses := _cached(path):
                    return addresses
            raise


def cache_folder() -> Path:
    if moved := os.environ.get("SPARSE_RT_CACHE"):
        return Path(os.path.expanduser(moved))
    from platformdirs import user_cache_path

    return user_cache_path("closed-sparse")


@cache
def _kernel(
    spec: Spec, kind: str, formulas: tuple[Formula, ...], isa: int, compiler: Compiler, folder: Path
) -> Addresses:
    path = folder / f"{_stem(spec, kind, formulas, isa)}-{_digest(compiler)[:8]}.so"
    if addresses := _cached(path):
        return addresses
    source = kernel_source(spec, kind, formulas)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _building_in(folder):
            return _build(compiler, source, path, folder)
    except (OSError, NoCompiler):
        # The cache may be read-only, full, or mounted so that nothing in it can run.
        try:
            return _build(compiler, source, path, None)
        except OSError as error:
            raise NoCompiler(f"a kernel could not be built and loaded in {folder} or in TMPDIR: {error}") from None


def _stem(spec: Spec, kind: str, formulas: tuple[Formula, ...], isa: int) -> str:
    """The part of a kernel's name that does not depend on the compiler."""
    # The flags hold every processor feature that the kernel may use, so a shared home folder is safe.
    target = required_flags(isa), flags.COMMON, sys.platform, os.uname().machine
    return f"{kind}-{_digest((spec, kind, formulas, target, _generator()))}"


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]


def _cached(path: Path) -> Addresses | None:
    """The kernel in this file, if it is whole and loads here."""
    with contextlib.suppress(OSError, AttributeError, ValueError):
        content = path.read_bytes()
        # Loading a library that was cut short can kill the process, so look first.
        if _sealed(content[: len(content) - len(_sealed(b""))]) == content:
            return _load(path)
    return None


@contextlib.contextmanager
def _building_in(folder: Path) -> Iterator[None]:
    """Hold a shared lock on the cache. If no other build holds one, first remove what killed builds left there."""
    import fcntl
    import shutil

    handle = os.open(folder, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):  # another build is under way, or the file system has no locks
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # SPARSE_RT_CACHE may name a folder that holds other things too.
            for scratch in folder.glob(_SCRATCH + "[a-z0-9_]" * 8):
                if set(os.listdir(scratch)) <= {"kernel.c", "kernel.so"}:
                    shutil.rmtree(scratch, ignore_errors=True)
        with contextlib.suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_SH)
        yield
    finally:
        os.close(handle)


def _build(compiler: Compiler, source: str, path: Path, parent: Path | None) -> Addresses:
    import tempfile

    with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=parent, ignore_cleanup_errors=True) as scratch:
        library = build(compiler, source, Path(scratch))
        library.write_bytes(_sealed(library.read_bytes()))
        addresses = _load(library)
        # Rename last: another process may load the library the moment it has its final name.
        with contextlib.suppress(OSError):
            library.replace(path)
    return addresses


def _load(path: Path) -> Addresses:
    library = ctypes.CDLL(os.path.abspath(path))
    prepare, kernel = (ctypes.cast(library[name], ctypes.c_void_p).value or 0 for name in ("fused_prepare", "fused"))
    return Addresses(prepare, kernel, ctypes.c_int.in_dll(library, "fused_constants").value)


def _sealed(library: bytes) -> bytes:
    """The library with its digest after it. macOS checks a signature of its own, which that would break."""
    return library if sys.platform == "darwin" else library + hashlib.sha256(library).digest()


@cache
def _generator() -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in (*generator_files(), *HEADERS))).hexdigest()
