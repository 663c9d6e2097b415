"""The compiled loops, imported at their first use, so that bad input does not wait for Numba."""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = ["loops", "stage_loops", "sweep_loops"]


class _Late:
    def __init__(self, module: str) -> None:
        self._module = f"femage.linalg.{module}"

    def __getattr__(self, name: str) -> Any:
        setattr(self, name, found := getattr(importlib.import_module(self._module), name))
        return found


if TYPE_CHECKING:
    from femage.linalg import compiled as loops
    from femage.linalg import stage_loops, sweep_loops
else:
    loops, stage_loops, sweep_loops = map(_Late, ("compiled", "stage_loops", "sweep_loops"))
