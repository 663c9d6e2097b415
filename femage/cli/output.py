"""A command's output folder, in which nothing is lost.

New files are written to a subfolder, and take the place of the old ones when all are complete.
"""

import argparse
import contextlib
import json
import shutil
import sys
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import femage
from femage.cli.folder import (
    INDEX,
    PICTURE,
    RESULT,
    SUMMARY,
    UNFINISHED,
    NothingToResume,
    default_folder,
    own_files,
    read_summary,
    require_own,
    require_writable,
)
from femage.cli.summary import as_json, as_lines
from femage.errors import InputError
from femage.results import files
from femage.results.kinds import hook

if TYPE_CHECKING:
    from femage.cases.case import Case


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
        from femage.results.codec import fingerprint

        self._arguments, self._case = arguments, case
        self._resume, command = getattr(arguments, "resume", False), arguments.command
        stem = Path(case.name).name.lstrip(".") + ("" if command == "run" else f"-{command}")
        self.folder = Path(arguments.output or default_folder(stem, arguments.force, self._resume))
        self._unfinished = self.folder / UNFINISHED
        self._request = self._unfinished / "request"
        self._fingerprint = fingerprint(
            [femage.__version__, command, case.settings, case.model, request]
        )
        self._cleanup = contextlib.ExitStack()
        self._check()
        self._is_new = not self.folder.exists()

    def __enter__(self) -> "Output":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._cleanup:
            if error is None or "_claimed" not in vars(self) or not self._unfinished.exists():
                return
            if (saved := self.path(RESULT)).exists():
                error.add_note(f"the result is saved as {saved}")
            if hasattr(self._arguments, "resume") and any(self.work.iterdir()):
                error.add_note("to go on, give the same command with --resume (and no --force)")
            elif not saved.exists():
                shutil.rmtree(self._unfinished, ignore_errors=True)
                if self._is_new and not any(self.folder.iterdir()):
                    self.folder.rmdir()

    @property
    def work(self) -> Path:
        """A folder for what ``--resume`` needs. It outlasts an interruption, but not success."""
        return self._claimed / "work"

    def path(self, name: str) -> Path:
        """Where to write a further file, which :meth:`finish` then puts in the folder."""
        return self._claimed / "new" / name

    def finish(self, result: Any, summary: Mapping[str, Any]) -> None:
        """Save, draw and export ``result``, write ``summary.json``, and print ``summary``."""
        from femage.results.results import provenance

        femage.save(result, self.path(RESULT), case=self._case)
        if hook(result, "plot"):
            femage.plot(result, self.path(PICTURE))
        if not self._arguments.no_export:
            femage.export(result, self.path(""))
        names = [*files.files_in(self.path("")), Path(SUMMARY)]
        facts = provenance(result)
        surveys = [one for one in self._case.data.values() if isinstance(one, femage.Survey)]
        shown = {
            "case": self._case.name,
            **({"survey": [one.report() for one in surveys]} if surveys else {}),
            "resolution": facts.get("resolution"),
            **summary,
        }
        record = {
            "command": self._arguments.command,
            "request": self._fingerprint,
            **facts,
            **shown,
        }
        record |= {"warnings": self._arguments.warnings, "files": [n.as_posix() for n in names]}
        with files.replacing(self.path(SUMMARY)) as draft:
            draft.write_text(json.dumps(as_json(record), indent=2) + "\n", encoding="utf-8")
        self._publish(names)
        listed = [str(name) for name in names if len(name.parts) == 1]
        listed = listed if len(listed) <= 10 else [*listed[:9], f"{len(listed) - 9} more"]
        print(as_lines({**shown, "folder": str(self.folder), "files": listed}))

    def _check(self) -> None:
        require_writable(self.folder)
        if self._resume and self._request.exists():
            if self._request.read_text() != self._fingerprint:
                raise InputError(
                    f"the unfinished work in {self.folder} is for another case, other options or "
                    "another version; give the same ones to resume, or --force to start anew"
                )
            return
        usual = [RESULT, PICTURE, INDEX, SUMMARY]
        require_own(self.folder, usual)
        if self._arguments.force:
            return
        if self._request.exists():
            remedy = "go on with --resume, " * hasattr(self._arguments, "resume")
            raise InputError(
                f"{self.folder} holds unfinished work; {remedy}start anew with --force, or give "
                "another folder with -o"
            )
        if self._resume and read_summary(self.folder).get("request") == self._fingerprint:
            raise NothingToResume(f"nothing to resume: {self.folder} holds the finished result")
        if any((self.folder / name).exists() for name in usual):
            raise InputError(
                f"{self.folder} holds a result; replace it with --force, or give another folder "
                "with -o"
            )

    @cached_property
    def _claimed(self) -> Path:
        """The subfolder for unfinished work, locked, and cleared of what cannot be resumed."""
        if self._unfinished.is_symlink():
            raise InputError(f"{self._unfinished} is a link, which femage did not make; move it")
        self._unfinished.mkdir(parents=True, exist_ok=True)
        self._lock()
        self._check()  # another process may have been here since
        resuming = self._resume and self._request.exists()
        if not resuming:
            self._request.unlink(missing_ok=True)
            shutil.rmtree(self._unfinished / "work", ignore_errors=True)
            with files.replacing(self._request) as draft:
                draft.write_text(self._fingerprint)
        shutil.rmtree(self._unfinished / "new", ignore_errors=True)
        for name in ("new", "work"):
            (self._unfinished / name).mkdir(exist_ok=True)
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
        require_own(self.folder, [name.as_posix() for name in names])
        # The summary lists femage's files, so the old one goes last and the new one comes first.
        files.remove([name for name in own_files(self.folder) if name != SUMMARY], self.folder)
        files.move(reversed(names), self.path(""), self.folder)
        self._request.unlink()
        shutil.rmtree(self._unfinished, ignore_errors=True)
