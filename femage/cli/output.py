"""A command's output folder, in which nothing is lost.

New files are written to a subfolder, and take the place of the old ones when all are complete.
"""

import argparse
import contextlib
import json
import shutil
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import femage
from femage.cli.claim import claimed
from femage.cli.folder import (
    CASE,
    INDEX,
    NEW,
    PICTURE,
    REQUEST,
    RESULT,
    SERIES,
    SUMMARY,
    UNFINISHED,
    VOLUME,
    VOLUMES,
    WORK,
    NothingToResume,
    begun_request,
    default_folder,
    folder_to_resume,
    holds_work,
    own_files,
    read_summary,
    require_own,
)
from femage.errors import InputError
from femage.results import files
from femage.results.kinds import hook
from femage.results.summary import as_json, as_lines

if TYPE_CHECKING:
    from femage.cases.case import Case


class Output:
    """The output folder of one command, as a context manager.

    Entering it claims the folder, or refuses it. What is there stays as it is until the first use
    of :attr:`work`, :meth:`path` or :meth:`finish`.

    Args:
        arguments: Those of :func:`add_case_options`.
        case: What is computed.
        request: Any other values that a resumed command must share with the interrupted one.
        further: The names that the command will give to :meth:`path`.
    """

    def __init__(
        self,
        arguments: argparse.Namespace,
        case: "Case",
        request: Any = None,
        further: Sequence[str] = (),
    ) -> None:
        from femage.results.codec import fingerprint

        self._arguments, self._case = arguments, case
        self._resume = getattr(arguments, "resume", False)
        self._names = [RESULT, PICTURE, INDEX, SUMMARY, *further]
        self._fingerprint = fingerprint(
            [femage.__version__, arguments.command, case.settings, case.model, request]
        )

    def __enter__(self) -> "Output":
        with contextlib.ExitStack() as stack:
            self.folder = stack.enter_context(self._claim())
            self._unfinished = self.folder / UNFINISHED
            self._resuming = self._resume and begun_request(self.folder) == self._fingerprint
            self._check()
            self._held = stack.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._held:
            if error is None or "_begun" not in vars(self):
                return
            if (saved := self.path(RESULT)).exists():
                error.add_note(f"the result is saved as {saved}")
            if hasattr(self._arguments, "resume") and any(self.work.glob("*")):
                error.add_note("to go on, give the same command with --resume (and no --force)")
            elif not saved.exists():
                self._clear()

    @property
    def work(self) -> Path:
        """A folder for what ``--resume`` needs. It outlasts an interruption, but not success."""
        return self._begun / WORK

    def path(self, name: str) -> Path:
        """Where to write a further file, which :meth:`finish` then puts in the folder."""
        return self._begun / NEW / name

    def finish(
        self, result: Any, summary: Mapping[str, Any], export: Callable[..., Any] | None = None
    ) -> None:
        """Save, draw and export ``result``, write ``summary.json``, and print ``summary``.

        ``export(result, folder)`` takes the place of :func:`femage.export`.
        """
        from femage.results.results import provenance

        femage.save(result, self.path(RESULT), case=self._case)
        if hook(result, "plot"):
            femage.plot(result, self.path(PICTURE))
        if not self._arguments.no_export:
            (export or femage.export)(result, self.path(""))
        names = [*files.files_in(self.path("")), Path(SUMMARY)]
        facts = provenance(result)
        surveys = [one for one in self._case.data.values() if isinstance(one, femage.Survey)]
        tables = [one.report() for one in self._case.data.values() if getattr(one, "account", "")]
        shown = {
            **{key: summary[key] for key in ("verdict", "estimates") if key in summary},
            "case": self._case.name,
            **({"survey": [one.report() for one in surveys]} if surveys else {}),
            **({"tables": tables} if tables else {}),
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

    def _claim(self) -> contextlib.AbstractContextManager[Path]:
        arguments = self._arguments
        if arguments.output:
            return claimed(Path(arguments.output))
        first = default_folder(arguments.command, self._case)
        if self._resume and (earlier := folder_to_resume(first, self._fingerprint)):
            return claimed(earlier)
        return claimed(first, numbering=not arguments.force)

    def _check(self) -> None:
        folder, arguments = self.folder, self._arguments
        series = [SERIES, VOLUME, VOLUMES] if self._case.model.dimension == 2 else [SERIES]
        require_own(folder, self._names + series * (not arguments.no_export))
        if self._resuming or arguments.force:
            return
        has_work = holds_work(folder)
        if self._resume and read_summary(folder).get("request") == self._fingerprint:
            raise NothingToResume(f"nothing to resume: {folder} holds the finished result")
        # The advice names all that it would remove, and can hit no other folder.
        held = ["a result"] * any((folder / name).exists() for name in self._names)
        remedy = "give another folder with -o"
        if has_work and begun_request(folder) != self._fingerprint:
            held.append("unfinished work for another case, other options or another version")
        elif has_work:
            held.append("unfinished work")
            remedy = "go on with --resume, " * hasattr(arguments, "resume") + remedy
        if held:
            force = "--force" if arguments.output else f"-o {folder} --force"
            raise InputError(
                f"{folder} holds {' and '.join(held)}; {remedy}, or replace all that with "
                f"{force}{' in place of --resume' * self._resume}"
            )

    @cached_property
    def _begun(self) -> Path:
        """The subfolder for unfinished work, cleared of what cannot be resumed."""
        if not self._resuming:
            self._clear()
            if self._case.data and hasattr(self._arguments, "resume"):  # the files may go
                femage.save(self._case.model, self._unfinished / CASE, case=self._case)
            with files.replacing(self._unfinished / REQUEST) as draft:
                draft.write_text(self._fingerprint, encoding="ascii")
        shutil.rmtree(self._unfinished / NEW, ignore_errors=True)
        for name in (NEW, WORK):
            (self._unfinished / name).mkdir(exist_ok=True)
        return self._unfinished

    def _clear(self) -> None:
        for name in (REQUEST, CASE):
            (self._unfinished / name).unlink(missing_ok=True)
        for name in (NEW, WORK):
            shutil.rmtree(self._unfinished / name, ignore_errors=True)

    def _publish(self, names: list[Path]) -> None:
        require_own(self.folder, [name.as_posix() for name in names])
        # The summary lists femage's files, so the old one goes last and the new one comes first.
        files.remove([name for name in own_files(self.folder) if name != SUMMARY], self.folder)
        files.move(reversed(names), self.path(""), self.folder)
        self._clear()
