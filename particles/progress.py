"""Progress bars for a terminal or a notebook."""

import html
import io
import sys
from typing import Any

from tqdm import std


class _NotebookBar(std.tqdm):
    """An HTML bar that is redrawn in place. tqdm's own needs ipywidgets, and warns without it."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._handle: Any = None
        super().__init__(*arguments, file=io.StringIO(), **options)

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        content = {} if msg == "" else self._content()  # an empty message clears the bar
        if self._handle is None:
            show = sys.modules["IPython"].display.display
            self._handle = show(content, raw=True, display_id=True)
        else:
            self._handle.update(content or {"text/plain": ""}, raw=True)
        return True

    def _content(self) -> dict[str, str]:
        layout = self.bar_format or ("{l_bar}{r_bar}" if self.total else None)
        text = self.format_meter(
            **self.format_dict | {"bar_format": layout and layout.replace("{bar}", "")}
        ).replace("||", ",")
        share = f' value="{self.n / self.total:.4f}"' if self.total else ""
        return {
            "text/plain": text,
            "text/html": f"<progress{share}></progress> {html.escape(text)}",
        }


def tqdm(*arguments: Any, **options: Any) -> std.tqdm:
    """The bar that suits the place where Python runs. The arguments are tqdm's."""
    ipython = sys.modules.get("IPython")
    in_kernel = ipython and getattr(ipython.get_ipython(), "kernel", None) is not None
    return (_NotebookBar if in_kernel else std.tqdm)(*arguments, **options)
