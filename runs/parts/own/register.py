"""Making a user's function or class known by name."""

import hashlib
import linecache
import re
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, overload

from _cachelink.checks import as_path, shown
from _cachelink.errors import InputError
from _cachelink.textfile import read_text
from runs import parts
from runs.parts import Kind, schema
from runs.parts.own.faults import Faults, Source
from runs.parts.own.kinds import FORMS, own_part
from runs.parts.own.options import clash, read_options
from runs.parts.own.part import Own
from runs.settings import limits
from runs.settings.values import one_of, squash

T = TypeVar("T")

_NAME = re.compile(r"[^\W\d][\w+.-]{0,63}")


@overload
def register(kind: str, name: str) -> Callable[[T], T]: ...
@overload
def register(kind: str, name: str, definition: T) -> T: ...
def register(kind: str, name: str, definition: Any = None) -> Any:
    """Make a function or class of your own a part of the link, which experiments then use by `name`.

    | `kind` | Chosen by | Definition |
    |---|---|---|
    | `"code"` | `code.family` | A class with `encode(bits, length)` and `decode(llrs, dimension)` |
    | `"channel"` | `channel.model` | `f(rng, blocks, users)` gives h, [blocks, users] |
    | `"scheduler"` | `delivery.scheduling` | `f(gains, size)` gives the users that one block serves |
    | `"rate"` | `rate.rule` | `f(snr, uses)` gives the bits of each served user |
    | `"precoder"` | `delivery.precoder` | `f(channels)` gives the beams, [L, Q], from Q users' h, [Q, L] |

    Each further parameter with a default is an option: a key in the same table, which can be swept. A class
    with `__call__` can stand for a function, and takes its options in `__init__`. A scheduler that is a class
    may remember the earlier blocks of a trial. docs/own-parts.md has the details.

    Parameters
    ----------
    kind
        One of the kinds above.
    name
        One word that begins with a letter. Registering a name again replaces the part.
    definition
        The function or class, which is returned unchanged. Without it, this is a decorator.

    Examples
    --------
    >>> import numpy as np
    >>> from runs import load_experiment
    >>> @register("rate", "gap")
    ... def gap(snr, uses, gap_db=3.0):
    ...     return uses * np.log2(1 + snr / 10 ** (gap_db / 10))
    >>> load_experiment({"rate": {"rule": "gap", "gap_db": [2, 4]}}).axes
    {'rate.gap_db': [2, 4]}
    """
    try:
        chosen: Any = one_of("rate" if isinstance(kind, str) and squash(kind) == "raterule" else kind, FORMS)
    except ValueError as error:
        raise InputError(f"the kind of part {shown(kind)} {error}") from None
    if not (isinstance(name, str) and _NAME.fullmatch(name)) or name in ("nan", "inf", "true", "false"):
        raise InputError(
            f"a part's name must be one word that begins with a letter, and no value, not {shown(name)}"
        )
    for part in parts.named(chosen).values():
        if squash(part.name) == squash(name) and not (part.own and part.name == name):
            raise InputError(f"{parts.SELECTORS[chosen]} = {part.name} exists already; choose another name")

    def add(definition: T) -> T:
        schema.add(own_part(_described(chosen, name, definition), definition))
        return definition

    return add if definition is None else add(definition)


def load_plugin(file: str | Path) -> None:
    """Run a Python file that registers parts, as `--plugin` does. It can import the modules beside it.

    Parameters
    ----------
    file
        Its path. Its `__name__` is not `"__main__"`, so the file can also be a script.
    """
    path = as_path(file, "a plug-in")
    text = read_text(path, max_bytes=limits.FILE_BYTES)
    module = ModuleType(f"cachelink_plugin_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:8]}")
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # last, so that its files hide no package
    # Messages then quote the text that runs, also after the file is edited.
    linecache.cache[str(path)] = len(text), None, [f"{line}\n" for line in text.split("\n")], str(path)
    with Faults("the plug-in failed", {str(path): Source.of(str(path))}).reported():
        exec(compile(text, str(path), "exec", dont_inherit=True), vars(module))
    if not any(part.own for kind in FORMS for part in parts.named(kind).values()):
        raise InputError(f"{path} registers no part; call runs.register in it, outside any test of __name__")


def _described(kind: Kind, name: str, definition: Any) -> Own:
    form, is_class = FORMS[kind], isinstance(definition, type)
    faults = Faults(f"{parts.SELECTORS[kind]} = {name}", {})
    if not callable(definition):
        raise InputError(f"{faults.title} must be a function or a class, not {shown(definition)}")
    if is_class:
        for method in ("encode", "decode") if kind == "code" else ("__call__",):
            if method not in dir(definition):
                raise faults.about(definition, f"needs a method {method}")
    inputs = () if is_class else form.inputs
    options, asked = read_options(kind, definition, inputs, form.offered, faults)
    for option in options:
        if why := clash(kind, name, option, form.keys):
            raise faults.about(definition, f"needs another name for {option.name}: {option.key} {why}")
    return Own(kind, name, options, asked, is_class)
