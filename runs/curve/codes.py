"""The codes that a curve can simulate, as plain values that travel to workers and into archives.

Each gives its `settings`, its result `versions`, the `file` that the user gave, its `chain`, and the code
that is `designed_for` BPSK at an Eb/N0. It is `interleaved` if its standard has the 5G bit interleaver.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from coding.ldpc.bp.settings import DecoderSettings

if TYPE_CHECKING:
    from runs.curve.chain import Chain

Settings = dict[str, Any]  # by dotted key; None is "not set"


class CodeFile(NamedTuple):
    """The file that an archive keeps of a code. The settings hold its digest under `key`."""

    key: str
    digest: str
    text: bytes


@dataclass(frozen=True)
class _Ldpc:
    decoder: DecoderSettings

    def settings(self) -> Settings:
        return {"code.family": "ldpc"} | {f"code.{key}": value for key, value in asdict(self.decoder).items()}

    def versions(self) -> dict[str, str]:
        return {"curve ldpc": "1"} | (
            {} if self.settings().get("code.osd_order") is None else {"curve osd": "1"}
        )

    def designed_for(self, ebn0_db: float) -> Self:
        return self


@dataclass(frozen=True)
class Nr(_Ldpc):
    """The 5G code."""

    k: int
    n: int
    interleaved, file = True, None

    def settings(self) -> Settings:
        return super().settings() | {"code.matrix": None, "code.k": self.k, "code.n": self.n}

    def chain(self) -> "Chain":
        from runs.curve.chain import Chain

        return Chain((self.k, self.n), self.decoder)


@dataclass(frozen=True)
class Matrix(_Ldpc):
    """The code of a parity-check matrix, which `text` holds with its puncturing, as a .qc or alist file."""

    digest: str
    text: bytes = field(compare=False, repr=False)
    interleaved = False

    @property
    def file(self) -> CodeFile:
        return CodeFile("code.matrix", self.digest, self.text)

    def settings(self) -> Settings:
        return super().settings() | {"code.matrix": self.digest}

    def chain(self) -> "Chain":
        from coding.ldpc.files import parse_matrix
        from runs.curve.chain import Chain

        return Chain(parse_matrix(self.text, "matrix"), self.decoder)


@dataclass(frozen=True)
class Polar:
    """A polar code with a list decoder. `k` excludes the CRC."""

    k: int
    n: int
    list_size: int | None = None
    crc_bits: int | None = None
    precoded: bool = False
    design_ebn0_db: float | None = None
    frozen: Any = None  # as `BinaryPolarCode` takes it; once resolved, a tuple of the positions
    interleaved = False

    @property
    def file(self) -> CodeFile | None:
        text = json.dumps(self.frozen).encode()
        return (
            None if self.frozen is None else CodeFile("code.frozen", hashlib.sha256(text).hexdigest(), text)
        )

    def resolved(self) -> Self:
        """Checked, and with the defaults written out."""
        code = self._code()
        frozen = None if self.frozen is None else tuple(code.frozen.tolist())
        return replace(self, list_size=code.list_size, crc_bits=code.crc_bits, frozen=frozen)

    def settings(self) -> Settings:
        own = {f"code.{key}": getattr(self, key) for key in POLAR_KEYS}
        return {"code.family": "polar"} | own | ({file.key: file.digest} if (file := self.file) else {})

    def versions(self) -> dict[str, str]:
        kept = self.list_size in range(2, 33) and (self.crc_bits or not self.precoded)  # as first released
        return {"curve polar": "1" if kept else "2"}

    def designed_for(self, ebn0_db: float) -> Self:
        if self.frozen is not None:
            return self
        plain_list = self.list_size != 1 and not self.precoded
        return replace(self, design_ebn0_db=ebn0_db + _LIST_MARGIN_DB * plain_list)

    def chain(self) -> "Chain":
        from runs.curve.chain import Chain

        return Chain(self._code(), DecoderSettings())

    def _code(self) -> Any:
        from coding.polar.binary import BinaryPolarCode

        return BinaryPolarCode(**vars(self))


POLAR_KEYS = ("k", "n", "list_size", "crc_bits", "precoded")
# The Gaussian approximation suits successive cancellation. A list does better on the ranking of a higher SNR,
# which has heavier codewords. A precoded code gets those from its own ranking.
_LIST_MARGIN_DB = 0.6


CurveCode = Nr | Matrix | Polar  # a binary code of one size, with its decoder


def code_of(settings: Mapping[str, Any], files: Mapping[str, bytes]) -> CurveCode:
    """The code that an archive describes, with the archive's `files` by name."""
    given = {key.removeprefix("code."): value for key, value in settings.items()}
    if given["family"] == "polar":
        frozen = json.loads(files[given["frozen"]]) if "frozen" in given else None
        return Polar(**{key: given[key] for key in POLAR_KEYS}, frozen=frozen).resolved()
    decoder = DecoderSettings(**{f.name: given[f.name] for f in fields(DecoderSettings) if f.name in given})
    if (matrix := files.get(given.get("matrix", ""))) is None:
        return Nr(decoder, given["k"], given["n"])
    from coding.ldpc.files import parse_matrix

    return Matrix(decoder, parse_matrix(matrix, "matrix").digest, matrix)


@lru_cache(maxsize=16)
def chain_of(code: CurveCode) -> "Chain":
    """The code's chain, which is set up once in a process."""
    return code.chain()
