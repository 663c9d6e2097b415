"""``femage run``.

If a mesh or data file of the model can no longer be read, ``--resume`` warns and takes the data
that the run began with. If the file now gives another model, that is another case.
"""

import argparse
import shlex

from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, case_from, on_terminal
from femage.cli.output import Output
from femage.errors import FemageError
from femage.results import facts

_MOST_VALUES_EXPORTED = 200_000  # which make about 5 MB


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser, resume=True)


def execute(arguments: argparse.Namespace) -> None:
    case = case_from(arguments, "run")
    from femage.results.checkpoints import DiskRecorder

    with Output(arguments, case, case.evolve_options().get("start")) as output:
        recorder = DiskRecorder(lambda: output.work)
        try:
            run = case.evolve(recorder=recorder, progress=on_terminal())
        except FemageError:
            recorder.discard()  # resuming would meet the same failure
            raise
        found = facts.of_trajectory(run) | {"not_used": unused_keys(case, "run")}
        if arguments.no_export or len(run) * run.numerics.unknowns <= _MOST_VALUES_EXPORTED:
            output.finish(run, found)
            return
        from femage.results.export import write_last_frame

        command = shlex.join(["femage", "export", output.folder.as_posix()])
        found["paraview"] = f"has the last frame; `{command}` adds the others"
        output.finish(run, found, write_last_frame)
