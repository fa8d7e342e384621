"""OUT.nc while its run goes on.

Nothing is ever appended in place. The clouds of new outputs go into a new piece in the folder OUT.nc.parts, and then
a new OUT.nc, with the joined moments so far and the list of pieces, replaces the old one by a rename. So OUT.nc is a
whole and true result at every instant. At the end the pieces are copied into it, and the folder is removed.

A piece is itself a version-1 result. The attribute `pieces` has a line for each: the index of its first output, a
space, and its path relative to OUT.nc. `memo` is what `--resume` needs besides the clouds. With `keep_clouds = false`
there are no pieces, and OUT.nc holds the latest clouds itself.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from sparse_rt.clouds import batch_of
from sparse_rt.files.results import netcdf
from sparse_rt.files.results.contents import Contents, Origin
from sparse_rt.files.results.exposure import Exposure
from sparse_rt.files.results.loading import load, piece_reader
from sparse_rt.result import contents_of, result_of
from sparse_rt.resumable.fingerprint import differences
from sparse_rt.run.request import Request
from sparse_rt.run.segment import Checkpoint, Segment
from sparse_rt.run.trace import result_from
from sparse_rt.scenery import scenery_of


class Journal:
    """The saved part of one run."""

    def __init__(self, path: Path, request: Request, origin: Origin, fingerprint: dict[str, str]) -> None:
        self.path, self._folder = path, parts_folder(path)
        self._request, self._times, self._fingerprint = request, request.times, fingerprint
        self._origin = origin._replace(scenery=scenery_of(request.dynamics, request.stepping.walls))
        self.saved: Contents | None = None
        self._pieces: dict[int, Path] = {}
        self.memo: dict[str, Any] = {}

    @property
    def count(self) -> int:
        """How many outputs are saved."""
        return len(self.saved.t) if self.saved else 0

    def reopen(self) -> Checkpoint | None:
        """Take up the run that the file holds. Return where it goes on from, or None if it has every output."""
        stored = load(self.path, in_memory_bytes=0)
        remedy = "choose another output, or leave out --resume to replace it"
        if "fingerprint" not in stored.attrs:
            raise ValueError(f"cannot resume {self.path}: `closed-sparse run` did not write it for this case; {remedy}")
        if changed := differences(json.loads(stored.attrs["fingerprint"]), self._fingerprint):
            listed = (
                ", ".join(changed) if len(changed) <= 6 else f"{', '.join(changed[:4])} and {len(changed) - 4} more"
            )
            raise ValueError(f"cannot resume {self.path}: it comes from a different case ({listed} changed); {remedy}")
        self.saved, self._pieces, self.memo = (
            stored.contents,
            stored.pieces,
            json.loads(stored.attrs.get("memo", "{}")),
        )
        self.saved = self.saved._replace(fates=result_of(self.saved).fates)
        for start in self._pieces:
            self.saved.clouds_at(start)  # a lost piece is better found now than after the work
        if self.count == len(self._times):
            return None
        return Checkpoint(self.count - 1, batch_of(self.saved.clouds_at(self.count - 1)), self.memo)

    def add(self, segment: Segment) -> None:
        """Save the next outputs. After an error, the file is as it was."""
        keep_clouds, times = self._request.keep_clouds, self._times[self.count : self.count + segment.outputs]
        new = contents_of(result_from(self._request, times, segment), self._origin)
        whole = self._after_saved(new, keep_clouds)
        unfinished = len(whole.t) < len(self._times)
        if unfinished and whole.status >= 0:
            whole = whole._replace(message=f"Unfinished: {len(whole.t)} of {len(self._times)} outputs are saved.")
        pieces = dict(self._pieces)
        if keep_clouds and (unfinished or pieces):
            pieces[self.count] = piece = self._folder / f"{self.count:06d}-{os.urandom(4).hex()}.nc"
            try:
                netcdf.write(new, piece)
                self._publish(whole, pieces, segment.memo)
            except OSError as error:
                piece.unlink(missing_ok=True)
                raise OSError(error.errno, error.strerror, str(self.path)) from error
        else:
            self._publish(whole, {}, segment.memo)

    def add_exposure(self, exposure: Exposure) -> None:
        """Save the exposure, once every output is saved."""
        assert self.saved
        # The file may already stand alone, and is then the source of the clouds.
        stored = self.saved if self._pieces else load(self.path, in_memory_bytes=0).contents
        self._publish(stored._replace(exposure=exposure), self._pieces, self.memo)

    def finish(self) -> None:
        """Make the file stand alone."""
        if self.saved and self._pieces:
            self._publish(self.saved._replace(clouds_at=piece_reader(self._pieces)), {}, self.memo)
        self._sweep()

    def _after_saved(self, new: Contents, keep_clouds: bool) -> Contents:
        old, start, new_clouds = self.saved, self.count, new.clouds_at
        if old is None:
            return new
        outcome = old if old.status < 0 else new  # the first failure is the one to tell
        return outcome._replace(
            t=self._times[: start + len(new.t)],
            mean=np.concatenate([old.mean, new.mean]),
            cov=np.concatenate([old.cov, new.cov]),
            counts=np.concatenate([old.counts * keep_clouds, new.counts]),
            points=new.points and (old.points or not keep_clouds),
            clouds_at=lambda k: new_clouds(k - start),
            nfev=old.nfev + new.nfev,
            fates={name: np.append(old.fates.get(name, np.zeros(start)), new.fates[name]) for name in new.fates},
        )

    def _publish(self, contents: Contents, pieces: dict[int, Path], memo: dict[str, Any]) -> None:
        extra = {"fingerprint": json.dumps(self._fingerprint)}
        if len(contents.t) < len(self._times):
            extra["memo"] = json.dumps(memo)
        if pieces:
            extra["pieces"] = "\n".join(f"{k} {piece.parent.name}/{piece.name}" for k, piece in pieces.items())
        netcdf.write(contents, self.path, extra=extra, with_clouds=not pieces, scratch_folder=self._folder)
        if pieces:
            contents = contents._replace(clouds_at=piece_reader(pieces))  # and those in memory are let go
        self.saved, self._pieces, self.memo = contents, pieces, memo
        self._sweep()

    def _sweep(self) -> None:
        """Remove what the file no longer refers to: an earlier run's pieces, and what a kill left half written."""
        for file in {*self._folder.glob("[0-9]*-*.nc"), *self._folder.glob(".*.tmp")} - {*self._pieces.values()}:
            file.unlink(missing_ok=True)


def parts_folder(path: Path) -> Path:
    """Where the pieces of an unfinished result lie."""
    return Path(f"{path.resolve()}.parts")


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Provide the folder of pieces, and keep other runs out of it. The system lifts the lock when a run is killed."""
    import fcntl

    folder = parts_folder(path)
    folder.mkdir(exist_ok=True)
    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(handle)
        raise ValueError(f"another run is writing {path}; wait for it, or choose another output") from None
    except OSError:
        pass  # some network file systems have no locks
    try:
        yield
    finally:
        with suppress(OSError):  # it still holds pieces
            folder.rmdir()
        os.close(handle)
