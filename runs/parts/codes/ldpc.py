"""LDPC codes, of 5G or from a matrix, under the `shortened` and `coset` constructions."""

from functools import lru_cache
from typing import TYPE_CHECKING, Annotated

from _cachelink.textfile import decode_text
from coding.ldpc.bp.settings import MAX_ITERATIONS, MAX_OFFSET, MAX_OSD_ORDER, DecoderSettings
from coding.ldpc.matrix import ParityCheck
from phy.constellation import ALL_NAMES, Constellation
from runs.parts.codes.constellation import CONSTELLATION
from runs.parts.codes.matrix import MATRIX_KEYS, fill_matrix, parity_check
from runs.settings import limits
from runs.settings.attachments import FileKind
from runs.settings.part import Key, Needs, Part
from runs.settings.values import choice, real, whole

if TYPE_CHECKING:
    from coding.protocols import BinaryCode, Code
    from runs.settings.point import Point

_BP = DecoderSettings()
_MIN_SUM = (Needs("code.rule", ("min-sum",)),)


def _calibration_meaning(data: bytes, name: str) -> bytes:
    from coding.modem.calibration import Calibration

    Calibration.parse(data, name)
    return " ".join(decode_text(data).split()).encode()


# The keys of `modem`, which any binary code can have.
MODEM_KEYS = (
    Key("code.construction", choice("shortened", "coset"), "shortened"),
    Key("code.constellation", CONSTELLATION, "auto", beside="channel.power"),
    Key("code.demapper", choice("exact", "max-log"), "exact", beside="channel.power"),
    Key("code.calibration", FileKind(_calibration_meaning, limits.FILE_BYTES).annotation),
)
_DECODER_KEYS = (
    Key("code.rule", choice("min-sum", "sum-product"), _BP.rule),
    Key("code.schedule", choice("layered", "flooding"), _BP.schedule),
    Key("code.iterations", Annotated[int, whole(0, MAX_ITERATIONS)], _BP.iterations),
    Key("code.scale", Annotated[float, real(0, 1, above=True)], needs=_MIN_SUM),
    Key("code.offset", Annotated[float, real(0, MAX_OFFSET)], needs=_MIN_SUM),
    Key("code.osd_order", Annotated[int, whole(0, MAX_OSD_ORDER)]),
)


def decoder_settings(point: "Point") -> DecoderSettings:
    """The decoder that a point's keys describe."""
    names = (key.name.partition(".")[2] for key in _DECODER_KEYS)
    return DecoderSettings(**{name: getattr(point.code, name) for name in names})


def modem(point: "Point", binary: "BinaryCode") -> "Code":
    """A binary code under the point's construction and constellation."""
    from coding.modem.code import LdpcCode

    keys = point.code
    named = keys.constellation in ("auto", *ALL_NAMES)
    return LdpcCode(
        binary,
        construction=keys.construction,
        constellation=keys.constellation if named else Constellation.of(keys.constellation),
        demapper=keys.demapper,
        calibration=keys.calibration.data if keys.calibration else None,
        steady=point.channel.model == "static",
    )


@lru_cache(maxsize=8)
def _binary(matrix: ParityCheck | None, settings: DecoderSettings) -> "BinaryCode":
    if matrix:
        from coding.ldpc.code import MatrixCode

        return MatrixCode(matrix, settings)
    from coding.ldpc.nr.code import NrCode

    return NrCode(settings)


def _check(point: "Point") -> None:
    decoder_settings(point)


def _build(point: "Point") -> "Code":
    keys = point.code
    matrix = parity_check(keys.matrix, keys.lifting, keys.puncture) if keys.matrix else None
    return modem(point, _binary(matrix, decoder_settings(point)))


PARTS = (
    Part("code", "ldpc", _build, (*MODEM_KEYS, *MATRIX_KEYS, *_DECODER_KEYS), fill_matrix, check=_check),
)
