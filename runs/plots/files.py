"""Writing a figure to a file."""

import io
import os
import re
import shutil
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.text import Text

from _cachelink.checks import as_path
from _cachelink.errors import InputError
from runs.plots.styles import paper_style
from runs.plots.text import typeset

_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def check_figure_path(path: str | Path) -> str:
    """The format that a figure's file name asks for. Its folder need not exist yet."""
    path = as_path(path, "output")
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("png", "pdf", "svg", "eps", "pgf"):
        raise InputError(f"the figure's name must end in .png, .pdf, .svg, .eps or .pgf, and {path} does not")
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    existing = next(each for each in (path.absolute(), *path.absolute().parents) if each.exists())
    if not (path.exists() or existing.is_dir()):
        raise InputError(f"cannot write {path}: {existing} is a file, not a folder")
    if not os.access(existing, os.W_OK):
        raise InputError(f"cannot write {path}: {existing} is read-only")
    if kind == "pgf":
        _latex()
    return kind


@paper_style()
def save_figure(figure: Figure, path: str | Path) -> None:
    """Write the figure at exactly its size. The same figure gives the same bytes."""
    kind, drawn = check_figure_path(path), io.BytesIO()
    with matplotlib.rc_context({"savefig.bbox": "tight" if _overflows(figure) else "standard"}):
        if kind == "pgf":
            _save_pgf(figure, drawn)
        else:
            figure.savefig(drawn, format=kind, metadata=_UNDATED.get(kind, {}))
    path, data = as_path(path), drawn.getvalue()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(re.sub(rb"%%CreationDate: .*\n", b"", data, count=1) if kind == "eps" else data)


def _overflows(figure: Figure) -> bool:
    """Whether a caller's figure without a layout engine would lose labels at its edges."""
    if figure.get_layout_engine() is not None:
        return False
    drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.01)
    return not (page.contains(*drawn.p0) and page.contains(*drawn.p1))


def _latex() -> str:
    """The program that measures the text of a .pgf file: matplotlib's choice, or another that is there."""
    if found := next(
        filter(shutil.which, (matplotlib.rcParams["pgf.texsystem"], "pdflatex", "lualatex")), None
    ):
        return found
    raise InputError(
        "a .pgf figure needs LaTeX to measure its text, and pdflatex is not on the path; install TeX Live or "
        "MiKTeX, or write a .pdf"
    )


def _save_pgf(figure: Figure, file: io.BytesIO) -> None:
    from matplotlib.backends.backend_pgf import LatexError

    # Without fonts of its own, the figure takes those of the document.
    settings: dict[Any, Any] = {"text.usetex": True, "pgf.texsystem": _latex(), "pgf.rcfonts": False}
    plain = [
        (text, text.get_text(), text.get_fontfamily())
        for text in figure.findobj(Text)
        if not text.get_usetex()
    ]
    if matplotlib.rcParams["font.family"] == matplotlib.rcParamsDefault["font.family"]:
        settings["font.family"] = "serif"
    file.write(b"\\providecommand{\\mathdefault}[1]{#1}%\n")  # matplotlib uses it, and does not define it
    try:
        with matplotlib.rc_context(settings):
            for text, words, family in plain:
                text.set(text=typeset(words), family=settings.get("font.family", family))
            figure.savefig(file, format="pgf")
    except (LatexError, ValueError, RuntimeError) as error:
        reason = next((line for line in str(error).splitlines() if line[:1] == "!"), str(error)[:200])
        raise InputError(
            f"LaTeX cannot set this figure ({reason.strip('! ')}); a .pdf needs no LaTeX"
        ) from None
    finally:
        for text, words, family in plain:
            text.set(text=words, family=family)
