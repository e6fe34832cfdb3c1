"""The baseline without coded multicast: the same caches, but each block serves one user."""

from runs.parts.schemes.per_block import state_adaptive
from runs.settings.part import Part

PARTS = (Part("scheme", "unicast", state_adaptive, multicast=False),)
