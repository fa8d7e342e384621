"""The command `python -m codegen`."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from codegen.command import folder
from codegen.command.case import read_model
from codegen.command.pdf import compile_pdf
from codegen.paths import INSTALLED, PACKAGE

FAILED, BAD_INPUT = 1, 2
_OWN_FOLDER = None if INSTALLED else PACKAGE.parent / "generated"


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
    add = parser.add_argument
    add("case", nargs="?", type=Path, metavar="CASE.toml", help="export this case's model, not the package's kernels")
    add("--out", type=Path, metavar="DIR", help="the folder to write to (default without a case: generated/)")
    add("--dim", type=int, choices=(1, 2, 3), help="the number of axes, for a velocity that comes from a file")
    either = parser.add_mutually_exclusive_group().add_argument
    either("--pdf", action="store_true", help="also compile derivation.tex, with pdflatex")
    either("--check", action="store_true", help="write nothing, and name the files that are out of date")
    options = parser.parse_args(argv)
    if options.case and not options.out:
        parser.error("a case needs --out DIR, the folder to write its files to")
    if options.dim and not options.case:
        parser.error("--dim goes with a case file")
    return options


def _run(options: argparse.Namespace) -> int:
    out = options.out or _OWN_FOLDER or Path("generated")
    ours = out.resolve() == _OWN_FOLDER
    if ours and options.case:
        raise ValueError(f"--out: {out} holds the package's own files; choose another folder for a case")
    model = read_model(options.case, options.dim) if options.case else None
    if not options.check:
        folder.check_writable(out)
    # SymPy is slow to import, so bad input is refused first.
    from codegen import driver

    files = driver.model_files(*model) if model else driver.package_files()
    # A model's files often share a folder with the program that calls them.
    left_over = [] if model else folder.left_over(out, files, ours)
    if options.check:
        return _report(out, folder.out_of_date(out, files) | dict.fromkeys(left_over, "left over"))
    folder.write(out, files)
    if ours:
        folder.remove_our_own(left_over)
    print(f"wrote to {out}: {', '.join(files)}", flush=True)
    if options.pdf:
        print(f"wrote {compile_pdf(out / 'derivation.tex')}")
    return 0


def _report(out: Path, faults: dict[Path, str]) -> int:
    for path, fault in faults.items():
        print(f"{fault}: {path}", flush=True)
    if faults:
        return _complain(f"{out} is out of date: run this without --check, and remove what is left over", FAILED)
    print(f"{out} is up to date")
    return 0


def _complain(message: str, status: int) -> int:
    print(message, file=sys.stderr)
    return status
