"""A physical-layer link simulator for coded caching.

Every public name is here. Each also belongs to one of four layers, which can be imported alone:

- `runs`: experiments, archives, figures and theory. Start with `run`, `load` and `plot`.
- `coding`: LDPC, polar and random codes, and finite-length bounds.
- `caching`: placement, queues and XOR payloads.
- `phy`: constellations, fading, power control and the channel.

Arrays are NumPy's. Signatures call them `Bits` (uint8, one bit an element), `Bytes`, `Mask`, `Ints`,
`Floats`, `Keys` (uint64 seeds), `Llrs` (float32, ln P(0)/P(1)) and `Symbols`. Shapes stand in brackets.

>>> import cachelink
>>> cachelink.Constellation.named("qam16").bits
4
"""

from typing import Any

import caching
import coding
import phy
import runs

# The layers list their names in their own __init__.pyi, and load each on first use.
_LAYERS = {name: layer for layer in (phy, caching, coding, runs) for name in layer.__all__}
__all__ = sorted(_LAYERS)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version(__name__)
    if name not in _LAYERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_LAYERS[name], name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
