"""A command's output folder, in which nothing is lost.

New files are written to a subfolder, and take the place of the old ones when all are complete.
"""

import argparse
import contextlib
import itertools
import json
import os
import shutil
import sys
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import femage
from femage.cli.summary import as_json, as_lines
from femage.errors import InputError
from femage.io import files
from femage.io.kinds import hook

if TYPE_CHECKING:
    from femage.io.case.case import Case

UNFINISHED = "femage-unfinished"
_RESULT, _PICTURE, _INDEX, _SUMMARY = "solution.nc", "overview.png", "solution.pvd", "summary.json"
_USUAL = (_RESULT, _PICTURE, _INDEX, _SUMMARY)


class Output:
    """The output folder of one command, as a context manager.

    Making it checks that the folder may be written to. Nothing in it changes before the first use
    of :attr:`work`, :meth:`path` or :meth:`finish`.

    Args:
        arguments: Those of :func:`add_case_options`.
        case: What is computed.
        request: Any other values that a resumed command must share with the interrupted one.
    """

    def __init__(self, arguments: argparse.Namespace, case: "Case", request: Any = None) -> None:
        self._arguments, self._case, self._request = arguments, case, request
        self._resume = getattr(arguments, "resume", False)
        self.folder = Path(arguments.output) if arguments.output else self._default_folder()
        self._unfinished = self.folder / UNFINISHED
        self._cleanup = contextlib.ExitStack()
        self._check()

    def __enter__(self) -> "Output":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._cleanup:
            if error is None or "_claimed" not in vars(self):
                return
            if (saved := self._unfinished / "new" / _RESULT).exists():
                error.add_note(f"the result is saved as {saved}")
            if hasattr(self._arguments, "resume") and any(self.work.iterdir()):
                error.add_note("to go on, give the same command with --resume (and no --force)")
            elif not saved.exists():
                shutil.rmtree(self._unfinished, ignore_errors=True)

    @property
    def work(self) -> Path:
        """A folder for what ``--resume`` needs. It outlasts an interruption, but not success."""
        return self._claimed / "work"

    def path(self, name: str) -> Path:
        """Where to write a further file, which :meth:`finish` then puts in the folder."""
        return self._claimed / "new" / name

    def finish(self, result: Any, summary: Mapping[str, Any]) -> None:
        """Save, draw and export ``result``, write ``summary.json``, and print ``summary``."""
        from femage.io.results import provenance

        femage.save(result, self.path(_RESULT), case=self._case)
        if hook(result, "plot"):
            femage.plot(result, self.path(_PICTURE))
        if not self._arguments.no_export:
            femage.export(result, self.path(""))
        names = [*files.files_in(self.path("")), Path(_SUMMARY)]
        facts = provenance(result)
        surveys = [one for one in self._case.data.values() if isinstance(one, femage.Survey)]
        shown = {
            "case": self._case.name,
            **({"survey": [one.report() for one in surveys]} if surveys else {}),
            "resolution": facts.get("resolution"),
            **summary,
        }
        record = {"command": self._arguments.command, **facts, **shown}
        record |= {"warnings": self._arguments.warnings, "files": [n.as_posix() for n in names]}
        with files.replacing(self.path(_SUMMARY)) as draft:
            draft.write_text(json.dumps(as_json(record), indent=2) + "\n", encoding="utf-8")
        self._publish(names)
        listed = [str(name) for name in names if len(name.parts) == 1]
        listed = listed if len(listed) <= 10 else [*listed[:9], f"{len(listed) - 9} more"]
        print(as_lines({**shown, "folder": str(self.folder), "files": listed}))

    def _default_folder(self) -> Path:
        """The first free one of out/NAME, out/NAME-2, ...; or the last taken one, to resume."""
        command = self._arguments.command
        stem = Path(self._case.name).name + ("" if command == "run" else f"-{command}")
        folders = (Path("out", stem + (f"-{n}" if n > 1 else "")) for n in itertools.count(1))
        taken = list(itertools.takewhile(os.path.lexists, folders))
        if taken and self._resume:
            return next((one for one in taken[::-1] if (one / UNFINISHED).exists()), taken[-1])
        if taken and self._arguments.force:
            return taken[0]
        return Path("out", stem + (f"-{len(taken) + 1}" if taken else ""))

    def _check(self) -> None:
        nearest = next(one for one in (self.folder, *self.folder.parents) if os.path.lexists(one))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
            raise InputError(f"{nearest} is no folder that you can write to; give another with -o")
        if self._resume and (self._unfinished / "request").exists():
            if (self._unfinished / "request").read_text() != self._fingerprint:
                raise InputError(
                    f"the unfinished work in {self.folder} is for another case, other options or "
                    "another version; give the same ones to resume, or --force to start anew"
                )
            return
        present = [self.folder / name for name in _USUAL if os.path.lexists(self.folder / name)]
        if present and not _own_files(self.folder):
            raise InputError(f"{present[0]} is not femage's; move it, or give another folder (-o)")
        if self._arguments.force:
            return
        if present and self._resume:
            raise InputError(
                f"{self.folder} holds a finished result, so there is nothing to resume; replace "
                "it with --force, or give another folder with -o"
            )
        if (self._unfinished / "request").exists():
            remedy = "go on with --resume, " * hasattr(self._arguments, "resume")
            raise InputError(
                f"{self.folder} holds unfinished work; {remedy}start anew with --force, or give "
                "another folder with -o"
            )
        if present:
            raise InputError(
                f"{self.folder} holds a result; replace it with --force, or give another folder "
                "with -o"
            )

    @cached_property
    def _fingerprint(self) -> str:
        from femage.io.codec import fingerprint

        case = self._case
        return fingerprint(
            [femage.__version__, self._arguments.command, case.settings, case.model, self._request]
        )

    @cached_property
    def _claimed(self) -> Path:
        """The subfolder for unfinished work, locked, and cleared of what cannot be resumed."""
        self._unfinished.mkdir(parents=True, exist_ok=True)
        self._lock()
        self._check()
        request = self._unfinished / "request"
        resuming = self._resume and request.exists()
        if not resuming:
            request.unlink(missing_ok=True)
        for name in ("new",) if resuming else ("new", "work"):
            shutil.rmtree(self._unfinished / name, ignore_errors=True)
            (self._unfinished / name).mkdir()
        with files.replacing(request) as draft:
            draft.write_text(self._fingerprint)
        return self._unfinished

    def _lock(self) -> None:
        if sys.platform == "win32":
            return
        import fcntl

        lock = self._cleanup.enter_context((self._unfinished / "lock").open("w"))
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(
                f"another femage is writing to {self.folder}; wait, or give another folder with -o"
            ) from None
        except OSError:  # some network disks have no locks
            pass

    def _publish(self, names: list[Path]) -> None:
        old = _own_files(self.folder)
        if not (self._arguments.force or self._resume):
            files.require_absent(self.folder / name for name in names)
        # The summary lists femage's files, so it is the last to go and the first to come.
        files.remove([name for name in old if name != _SUMMARY], self.folder)
        files.move(names[::-1], self.path(""), self.folder)
        shutil.rmtree(self._unfinished)


def _own_files(folder: Path) -> list[str]:
    """The files in ``folder`` that femage wrote."""
    from femage.io.results import load_part
    from femage.io.vtk import series_files

    usual = [_RESULT, _PICTURE, _INDEX, *series_files(folder / _INDEX)]
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        summary = json.loads((folder / _SUMMARY).read_bytes())
        if "femage" in summary["versions"]:
            return [*map(str, summary["files"]), *usual]
    if not os.path.lexists(folder / _SUMMARY):
        with contextlib.suppress(InputError):
            load_part(folder / _RESULT, "model")
            return usual
    return []
