"""Figures that need no pyplot, and show in a notebook by themselves."""

import io
from contextlib import AbstractContextManager

import matplotlib
from matplotlib.figure import Figure


def without_latex() -> AbstractContextManager[None]:
    """The labels are Unicode, with Greek letters and users' text, on which LaTeX would fail."""
    return matplotlib.rc_context({"text.usetex": False})


class Picture(Figure):
    """A notebook knows how to show a plain figure only once pyplot has made one."""

    def _repr_png_(self) -> bytes:
        with without_latex(), io.BytesIO() as file:
            self.savefig(file, format="png")
            return file.getvalue()


def empty_picture() -> Picture:
    """One of the usual size."""
    return Picture(figsize=(11, 4.2), dpi=110, layout="constrained")
