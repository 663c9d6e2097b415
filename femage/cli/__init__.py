"""The command line: parse, call, print.

An analysis returns a frozen dataclass that is a ``Result``. Four steps make it a command:

- Register the result, and each dataclass inside it, in ``KINDS`` (``results/kinds.py``).
- Name the keys of its section in ``SECTIONS`` (``cases/sections.py``), and what it reads in
  ``READS`` (``cases/usage.py``).
- Add its line to ``COMMANDS`` (``program.py``).
- Write its module here, on the pattern of ``steady.py``. Reach the analysis as ``femage.<name>``,
  or import it inside ``execute``, so that help and errors come quickly.

Files that must outlast an interruption go into ``output.work``. Its first use clears earlier work
unless ``--resume`` was given, so check the request first. Errors of femage and warnings each become
one line. In tests, ``main([...])`` returns the exit code.
"""

from femage.cli.program import main

__all__ = ["main"]
