"""The built-in cases: the figures of arXiv:2503.04319, and four that go beyond it."""

from importlib import resources

from femage import checks

NAMES = (
    "two-clusters",
    "consensus",
    "wings",
    "vanishing",
    "periodic",
    "alternating",
    "particles-consensus",
    "particles-two-clusters",
    "particles-merging",
    "particles-periodic",
    "two-steady-states",
    "generation",
    "heirs",
    "square",
    "triangle",
)


def text(name: str) -> str:
    """The TOML file of a built-in case."""
    checks.one_of("case", name, NAMES)
    return resources.files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
