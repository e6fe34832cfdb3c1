"""Bits and sets of users: placement, queues, scheduling, XOR payloads and reassembly.

Users and files count from 0 here. Shapes: F codewords, G = t + 1 served users, M the longest message.
"""

import lazy_loader

# The public names are listed in __init__.pyi and load on first use, which keeps start-up short.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
