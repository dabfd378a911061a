"""The paper, reproduced: its numbers beside ours, its figures, and one page that holds both."""

from gammapair.core.lazy import exports

_HOMES = {"reproduce": "reproduction", "Reproduction": "reproduction"}

__getattr__, __dir__, __all__ = exports(__name__, _HOMES)
