"""The command `python -m codegen`."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from codegen.command import folder
from codegen.paths import INSTALLED, PACKAGE

FAILED, BAD_INPUT = 1, 2


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0, 1 if files are out of date or could not be made, or 2 for bad input."""
    options = _options(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            return _run(options)
    except KeyboardInterrupt:
        return _complain("interrupted", FAILED)
    except (ValueError, TypeError, FileNotFoundError) as error:
        return _complain(f"error: {error}", BAD_INPUT)
    except (OSError, RuntimeError) as error:
        return _complain(f"failed: {error}", FAILED)


def _options(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m codegen",
        description="Derive the moment equations, and write them as C and as a document.",
        epilog="Exit status: 0 done, 1 out of date or failed, 2 bad input.",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="the folder to write to (default: generated/)")
    parser.add_argument("--check", action="store_true", help="write nothing, and name the files that are out of date")
    return parser.parse_args(argv)


def _run(options: argparse.Namespace) -> int:
    own = None if INSTALLED else PACKAGE.parent / "generated"
    out = options.out or own or Path("generated")
    if not options.check:
        folder.check_writable(out)
    # SymPy is slow to import, so bad arguments are refused first.
    from codegen.driver import package_files

    files = package_files()
    ours = own is not None and out.resolve() == own
    if options.check:
        faults = folder.out_of_date(out, files) | dict.fromkeys(folder.left_over(out, files, ours), "left over")
        for path, fault in faults.items():
            print(f"{fault}: {path}")
        if faults:
            return _complain(f"{out} is out of date: run this without --check, and remove what is left over", FAILED)
        print(f"{out} is up to date")
        return 0
    folder.write(out, files)
    if ours:
        folder.remove_our_own(folder.left_over(out, files, ours))
    print(f"wrote to {out}: {', '.join(files)}")
    return 0


def _complain(message: str, status: int) -> int:
    print(message, file=sys.stderr)
    return status
