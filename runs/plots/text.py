"""Text in figures: users' words shown as they are, and lines that fit a width."""

import re
import sys
import textwrap
import warnings

from matplotlib import rcParams
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

_MATH = re.compile(r"((?<!\\)\$.+?(?<!\\)\$)")
_TEX = {letter: "\\" + letter for letter in "%&#_{}"}
_TEX |= {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": r"\textless{}", ">": r"\textgreater{}"}
_TEX |= {"ε": r"$\varepsilon$", "…": r"\ldots{}", "×": r"$\times$", "±": r"$\pm$", "−": "$-$"}
_TEX |= {r"\$": r"\textdollar{}", "|": r"\textbar{}", "²": "$^2$", "≥": r"$\geq$", "≤": r"$\leq$"}
_TEX_SPECIAL = re.compile("|".join(map(re.escape, sorted(_TEX, key=len, reverse=True))))
_SLACK = 1.05  # on a screen, hinting makes small text wider than its outlines


def literal(text: object, longest: int = 48) -> str:
    """A user's text, so that matplotlib shows it as it is; shortened in the middle if it is too long.

    >>> print(literal("cost_$1$.alist"))
    cost_\\$1\\$.alist
    """
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    if len(shown) > longest:
        shown = f"{shown[: longest // 2]}…{shown[1 - longest // 2 :]}"
    return shown.replace("$", r"\$")


def typeset(text: str) -> str:
    """Text as it is handed to matplotlib: under a style that uses TeX, with TeX's special signs escaped."""
    if not rcParams["text.usetex"]:
        return text
    pieces = _MATH.split(text)
    pieces[::2] = [_TEX_SPECIAL.sub(lambda match: _TEX[match[0]], piece) for piece in pieces[::2]]
    return "".join(pieces)


def points(setting: str) -> float:
    """The font size that one of matplotlib's settings asks for."""
    return FontProperties(size=rcParams[setting]).get_size_in_points()  # type: ignore[index]


def text_width(text: str, size: float) -> float:
    """In inches, at `size` points. A formula counts as its letters."""
    # TeX's fonts are unknown to matplotlib, whose own is wider than those.
    font = FontProperties(family=["DejaVu Sans"] if rcParams["text.usetex"] else None, size=size)
    lines = _MATH.sub(lambda match: re.sub(r"[$_^{}\\]", "", match[0]), text).split("\n")
    with warnings.catch_warnings(action="ignore"):  # a missing glyph is reported when it is drawn
        return _SLACK * max(text_to_path.get_text_width_height_descent(x, font, False)[0] for x in lines) / 72


def fitted(text: str, width: float, size: float) -> str:
    """Typeset lines of at most `width` inches. A key stays with its value."""
    letters, lines = len(text), text
    text = re.sub(
        r"(?<=[,:] )[^,:]{,16} = [^,]{,12}(?=,|$)| = | dB", lambda match: match[0].replace(" ", "\xa0"), text
    )
    while (needed := text_width(lines, size)) > width and letters > 10:
        letters = max(min(letters - 2, round(1.15 * letters * width / needed)), 10)
        lines = textwrap.fill(text, letters, break_on_hyphens=False).replace("\xa0", " ")
    return typeset(lines)


def announce(message: str) -> None:
    """Warn of something about a figure, at the line of the user's program that asked for the figure."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("runs.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
