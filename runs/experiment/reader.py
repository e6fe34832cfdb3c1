"""From TOML text, mappings and `KEY=VALUE` overrides to values under the schema's dotted keys."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from _cachelink.errors import InputError
from _cachelink.ranges import NUMBER
from _cachelink.textfile import is_binary, quoted
from runs.parts.schema import ALTERNATIVES, DEFAULTS, KEYS, check_part_names
from runs.settings.lists import as_lists
from runs.settings.point import POINT_SECTIONS, SECTIONS
from runs.settings.values import closest, plain, shown, squash

Overrides = Iterable[str] | Mapping[str, Any]

CASE, LABEL = "case", "label"

_TABLES = {squash(name) for name in SECTIONS if name}
# What word processors and web pages put in place of TOML's own characters.
_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "‘": "'", "’": "'", "−": "-", "\xa0": " ", "\u200b": ""})
_STRING_OR_RANGE = re.compile(
    rf"""(?P<kept>"(?>(?:\\.|[^"\\\n]++)*)"|'[^'\n]*+'|#.*)"""
    rf"""|(?<![\w.:+-]){NUMBER}(?: *: *{NUMBER})+(?![\w.:])"""
)


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """The tables of a TOML text, which may have ranges without quotes. `name` is for messages."""
    try:
        for mend in (str, _quote_ranges):  # these leave labels and file names as they are
            with suppress(tomllib.TOMLDecodeError):
                return tomllib.loads(mend(text))
        return tomllib.loads(_quote_ranges(text.translate(_TYPOGRAPHY)))
    except (ValueError, RecursionError) as error:
        if is_binary(text):
            raise InputError(f"{name} is not valid TOML: it holds binary data") from None
        line = re.search(r"at line (\d+)", str(error))
        quote = f": {quoted(text.split(chr(10))[int(line[1]) - 1].strip(), 60)}" if line else ""
        raise InputError(f"{name} is not valid TOML: {error}{quote}") from None


def _quote_ranges(text: str) -> str:
    return _STRING_OR_RANGE.sub(lambda match: match["kept"] or f'"{match[0]}"', text)


def flatten(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The values by dotted key. Keys may be nested or dotted, in any spelling that `squash` ignores.

    The value of `case` maps each label to the values of that case.
    """
    cases = [name for name in tables if squash(str(name)) in (CASE, "cases")]
    if len(cases) > 1:
        raise InputError(f"{CASE} is given twice, once as {cases[1]}")
    values: dict[str, Any] = {CASE: _cases(tables[cases[0]])} if cases else {}
    entries = list(_entries({name: table for name, table in tables.items() if name not in cases}))
    if not all(_spelling(written) for written, _ in entries):
        # The keys of a part that is not registered are unknown too, but the part is the fault to name.
        check_part_names({_spelling(written) or written: value for written, value in entries})
    for written, value in entries:
        key = known_key(written)
        if key in values:
            raise InputError(f"{key} is given twice, once as {written}")
        values[key] = as_lists(KEYS[key], value)
    for keys in ALTERNATIVES:
        if len(given := [key for key in values if key in keys and values[key] is not None]) > 1:
            raise InputError(f"{' and '.join(given)} contradict each other: give one of them")
    return values


def _cases(listed: Any) -> dict[str, dict[str, Any]] | None:
    if listed is None:
        return None
    listed = [listed] if isinstance(listed, Mapping) and LABEL in listed else listed
    if not (isinstance(listed, list | tuple) and listed and all(isinstance(c, Mapping) for c in listed)):
        raise InputError(f"case = {shown(listed)} must be a list of tables: write [[case]] above each label")
    cases: dict[str, dict[str, Any]] = {}
    for number, case in enumerate(listed, 1):
        name = next((name for name in case if squash(str(name)) == LABEL), None)
        label = plain(case.get(name))
        if not isinstance(label, str | int | float) or isinstance(label, bool) or not str(label).strip():
            found = "" if label is None else f", not {shown(label)}"
            raise InputError(f'case {number} needs a label, such as label = "polar"{found}')
        label = str(label)
        if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in label):
            hint = "; in TOML, a text with backslashes needs single quotes"
            raise InputError(f"the label {shown(label)} of case {number} has a control character{hint}")
        if label in cases:
            raise InputError(
                f"case {list(cases).index(label) + 1} and case {number} have one label, {label!r}"
            )
        with within(label):
            cases[label] = flatten({key: value for key, value in case.items() if key != name})
            for key in (key for key in cases[label] if key.partition(".")[0] not in POINT_SECTIONS):
                raise InputError(f"{key} holds for all cases: write it before the first [[case]]")
    return cases


@contextmanager
def within(label: str | None) -> Iterator[None]:
    """Errors inside name the case, if there is one."""
    try:
        yield
    except InputError as error:
        if label is None:
            raise
        raise InputError(f"case {label!r}: {error}") from None


def replaced(overrides: dict[str, Any]) -> set[str]:
    """The keys that these values decide: their own, and their alternatives."""
    given = {key for key, value in overrides.items() if value is not None}
    return set(overrides).union(*(keys for keys in ALTERNATIVES if given.intersection(keys)))


def override(values: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """The values with the overrides in their place. None removes a key; an alternative removes the others."""
    gone = replaced(overrides) - overrides.keys()
    kept = {key: value for key, value in values.items() if key not in gone}
    return {key: value for key, value in {**kept, **overrides}.items() if value is not None}


def parse_overrides(overrides: Overrides) -> dict[str, Any]:
    """The values by dotted key. Of two texts for one key, the later counts."""
    if isinstance(overrides, Mapping):
        return flatten(overrides)
    values = {}
    listed = isinstance(overrides, Iterable) and not isinstance(overrides, str | bytes)
    for text in overrides if listed else [] if overrides is None else [overrides]:
        key, equals, value = text.partition("=") if isinstance(text, str) else ("", "", "")
        if not equals:
            raise InputError(f"the override {shown(text)} must have the form KEY=VALUE")
        values[_spelling(key) or key] = _parse_value(value.strip())
    return flatten(values)


def known_key(written: str) -> str:
    """The schema's spelling of a dotted key."""
    if key := _spelling(written):
        return key
    if squash(written.partition(".")[0]) in (CASE, LABEL):
        raise InputError(
            f"unknown key {written!r}; a label and its keys stand below [[case]], and an override changes "
            'all cases or replaces them, as in case=[{label="a", network.t=1}]'
        )
    table, _, name = written.rpartition(".")
    short = {key: key.rpartition(".")[2] for key in DEFAULTS}
    siblings = {short[key]: key for key in DEFAULTS if squash(key).startswith(f"{squash(table)}.")}
    misplaced = [key for key in DEFAULTS if squash(short[key]) == squash(name)]
    # Among all tables' keys some name is always a little alike, so there a match must be closer.
    near, far = closest(name, siblings), closest(name, short.values(), 0.8 if siblings else 0.7)
    if meant := misplaced or ([siblings[near]] if near else [key for key in short if short[key] == far]):
        hint = f"did you mean {' or '.join(meant)}?"
        hint += f" That table takes {', '.join(siblings)}" if siblings and not misplaced else ""
    elif siblings:
        hint = f"that table takes {', '.join(siblings)}"
    else:
        hint = f"the tables are {', '.join(name for name in SECTIONS if name)}"
    raise InputError(f"unknown key {written if written.isprintable() else repr(written)}; {hint}")


def _spelling(written: str) -> str | None:
    if written in DEFAULTS:
        return written
    squashed = squash(written)
    return next((key for key in DEFAULTS if squash(key) == squashed), None)


def _entries(tables: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, table in tables.items():
        if isinstance(table, Mapping) and not _spelling(str(name)):
            if not table and squash(str(name)) not in _TABLES:
                known_key(str(name))
            yield from ((f"{name}.{key}", value) for key, value in table.items())
        elif squash(str(name)) in _TABLES:
            raise InputError(f"{name} must be a table: write [{name}] above its keys")
        else:
            yield str(name), table


def _parse_value(text: str) -> Any:
    """A TOML value; the shell has often taken its quotes, and a list may lack its brackets."""
    if not text:
        return None
    for candidate in (text, f"[{text}]", *(_quote_ranges(each) for each in (text, f"[{text}]"))):
        try:
            return tomllib.loads(f"value = {candidate}")["value"]
        except (ValueError, RecursionError):
            continue
    bracketed = text.startswith("[") and text.endswith("]")
    if "," not in text and not bracketed:
        return text
    return [item.strip().strip("\"'") for item in (text[1:-1] if bracketed else text).split(",") if item]
