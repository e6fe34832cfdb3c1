"""One valid call of every public function and method that takes arguments.

A new public name needs a line here; `test_surface.py` then holds it to the rules that all the others keep.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import caching
import coding
import phy
import runs

H = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
TINY = {
    "channel": {"model": "static", "block_length": 2, "snr_db": [0, 3]},
    "code": {"family": "random", "decoder": "search"},
    "rate": {"bits": 3},
    "stop": {"max_blocks": 20},
    "output": {"trace": True},
}
PLUGIN = """
import runs
class Code:
    encode = decode = lambda self, values, count: values
runs.register("code", "own", lambda size=1: Code())
"""


@dataclass
class Call:
    """`frames` names the arguments whose first axis is the frames. `slow`: the valid call is not compared."""

    function: Any
    arguments: dict
    frames: str = ""
    bits: str = ""
    slow: bool = False


def call(function, frames="", bits_in="", /, *, slow=False, **arguments):
    return Call(function, arguments, frames, bits_in, slow)


def fresh(make, method):
    """A method of a new object each time, where a call changes the object."""
    return lambda **arguments: getattr(make(), method)(**arguments)


class Calls:
    """The calls of each package, by their public names. Files go in the current folder."""

    def __init__(self):
        self.random = np.random.default_rng(1)
        self.slots = phy.GaussianSlots(np.array([16, 16]), np.array([[2, 1j], [1, 3]]), np.array([4.0, 4.0]))
        self.keys = np.array([7, 8])

    def bits(self, *shape):
        return self.random.integers(0, 2, shape, dtype=np.uint8)

    @cached_property
    def phy(self):
        qam = phy.Constellation.named("qam16")
        channel, gains = phy.erasure(2, [0.25]), np.array([[2.0, 1.0], [1.0, 3.0]])
        gaussian = {"uses": np.array([16, 16]), "fading": gains + 0j, "power": np.array([4.0, 4.0])}
        discrete = {
            "uses": np.array([16, 16]),
            "kind": np.array([0, 0]),
            "transitions": channel.transitions,
            "input_law": np.full((1, 2), 0.5),
        }
        calls = {
            "Constellation": call(phy.Constellation, name="own", values=(1, -1), axes=1),
            "Constellation.of": call(qam.of, given=[1, -1]),
            "Constellation.named": call(qam.named, name="8PSK"),
            "Constellation.from_modem": call(qam.from_modem, modem=np.array([1, -1])),
            "Constellation.shaped": call(qam.shaped, size=16, mass=1),
            "Constellation.modulate": call(qam.modulate, "bits", "bits", bits=self.bits(2, 8)),
            "DiscreteChannel": call(phy.DiscreteChannel, probabilities=[1], transitions=channel.transitions),
            "GaussianSlots.scaled": call(self.slots.scaled, factors=gains),
            "binary_symmetric": call(phy.binary_symmetric, users=2, levels=[0, 0.1]),
            "erasure": call(phy.erasure, users=2, levels=[0, 0.1]),
            "demap": call(phy.demap, "output gain", constellation=qam, output=gains * 1j, gain=gains),
            "transmit": call(
                phy.transmit, slots=self.slots, symbols=np.ones(32), position=np.array([0, 1]), keys=self.keys
            ),
            "water_level": call(phy.water_level, gains=gains, power=2),
            "waterfill": call(phy.waterfill, "gains", gains=gains, level=3),
        }
        for kind, own in (
            (phy.RayleighFading, {}),
            (phy.RicianFading, {"k_factor": 2}),
            (phy.NakagamiFading, {"m": 2}),
        ):
            fading, name = kind([1, 2], **own), kind.__name__
            calls[name] = call(kind, mean_gains=[1, 2], **own)
            calls[f"{name}.draw"] = call(fading.draw, slow=True, rng=self.random, blocks=2)
            calls[f"{name}.gains"] = call(fading.gains, "quantiles", quantiles=gains / 4)
            calls[f"{name}.quantiles"] = call(fading.quantiles, "gains", gains=gains)
        for kind, fields in ((phy.GaussianSlots, gaussian), (phy.DiscreteSlots, discrete)):
            slots, name, index = kind(**fields), kind.__name__, np.array([1, 0])
            calls[name] = call(kind, **fields)
            calls[f"{name}.take"] = call(slots.take, slots=index)
            calls[f"{name}.pick"] = call(slots.pick, slots=index, positions=index, count=1)
            calls[f"{name}.join"] = call(slots.join, other=slots, uses=np.array([4, 4]))
        return calls

    @cached_property
    def coding(self):
        matrix, sizes = coding.ParityCheck.from_array(H), np.array([[6, 4], [5, 3]])
        coding.save_matrix(matrix, "h.alist")
        frames = coding.Frames.single(self.slots, sizes, self.keys.astype(np.uint64))
        ldpc, shipped = coding.LdpcCode(coding.NrCode(), construction="coset"), coding.Calibration.shipped()
        parts, polar = self.bits(2, 2, 6), coding.BinaryPolarCode(8, 32)
        calls = {
            "Calibration": call(coding.Calibration, **vars(shipped)),
            "Calibration.parse": call(shipped.parse, data=shipped.to_text().encode()),
            "Decoder": call(coding.Decoder, matrix=matrix),
            "Decoder.decode": call(coding.Decoder(matrix).decode, "llrs", llrs=4 - 8.0 * self.bits(2, 7)),
            "DecoderSettings": call(coding.DecoderSettings, iterations=10, scale=1),
            "Encoder": call(coding.Encoder, matrix=matrix),
            "Encoder.encode": call(coding.Encoder(matrix).encode, "bits", "bits", bits=self.bits(2, 4)),
            "Frames": call(coding.Frames, **vars(frames)),
            "Frames.single": call(frames.single, slots=self.slots, bits=sizes, keys=self.keys),
            "Frames.slots_of": call(frames.slots_of, "frames", frames=np.array([1, 0])),
            "Frames.take": call(frames.take, frames=np.array([1, 0])),
            "LdpcCode": call(coding.LdpcCode, binary=coding.NrCode(), construction="coset"),
            "LdpcCode.adaptation": call(ldpc.adaptation, outlook=frames.outlook),
            "LdpcCode.forecast": call(ldpc.forecast, outlook=frames.outlook),
            "LdpcCode.check_target": call(ldpc.check_target, target=0.01, uses=64),
            "LdpcCode.codebooks": call(ldpc.codebooks, frames=frames),
            "LdpcCode.codebooks_on": call(
                ldpc.codebooks_on, frames=frames, choice=np.array([0, 0]), planned=None
            ),
            "MatrixCode": call(coding.MatrixCode, matrix=matrix),
            "Messages": call(coding.Messages, "", "parts xor", parts=parts, xor=parts[:, 0] ^ parts[:, 1]),
            "NrCode": call(coding.NrCode),
            "ParityCheck": call(
                coding.ParityCheck, slow=True, columns=7, first=matrix.first, indices=matrix.indices
            ),
            "ParityCheck.from_array": call(matrix.from_array, "", "matrix", matrix=H, punctured=[6]),
            "ParityCheck.from_generator": call(matrix.from_generator, "", "generator", generator=H),
            "ParityCheck.from_ones": call(
                matrix.from_ones, shape=(1, 2), row=np.array([0]), column=np.array([1])
            ),
            "ParityCheck.from_shifts": call(matrix.from_shifts, shifts=H - 1, lifting=4),
            "ParityCheck.puncture": call(matrix.puncture, columns=np.array([6])),
            "ParityCheck.syndrome": call(matrix.syndrome, "words", "words", words=self.bits(2, 7)),
            "BinaryPolarCode": call(coding.BinaryPolarCode, k=8, n=32, list_size=2, crc_bits=0),
            "BinaryPolarCode.encode": call(polar.encode, "bits", "bits", bits=self.bits(2, 8)),
            "BinaryPolarCode.decode": call(polar.decode, "llrs", llrs=4 - 8.0 * self.bits(2, 32)),
            "PolarCode": call(coding.PolarCode, list_size=2, crc_bits=0),
            "PolarCode.codebooks": call(coding.PolarCode().codebooks, frames=frames),
            "RandomCode": call(coding.RandomCode),
            "RandomCode.codebooks": call(coding.RandomCode().codebooks, frames=frames),
            "RandomEnsemble": call(coding.RandomEnsemble),
            "RandomEnsemble.error_probability": call(
                coding.RandomEnsemble().error_probability, frames=frames, noise_keys=sizes
            ),
            "calibrate": call(
                coding.calibrate, slow=True, binary=coding.NrCode(), block_lengths=(32, 40), effort=1e-4
            ),
            "converse": call(coding.converse, snr=4.0, uses=np.array([8, 16]), bits=9),
            "normal_approximation": call(
                coding.normal_approximation, snr=4.0, uses=16, bits=np.array([8, 9])
            ),
            "load_matrix": call(coding.load_matrix, path="h.alist", puncture=[6]),
            "peg": call(coding.peg, columns=12, rows=6, weights=2, seed=1),
            "save_matrix": call(coding.save_matrix, matrix=matrix, path="saved.alist"),
        }
        for code in ldpc, coding.PolarCode(), coding.RandomCode(), coding.RandomEnsemble():
            calls[f"{type(code).__name__}.supported_bits"] = call(
                code.supported_bits, outlook=frames.outlook, target=0.01, equal=False
            )
        lengths = {"k": np.array([8, 8]), "planned": np.array([20, 20]), "sent": np.array([20, 20])}
        for code in coding.NrCode(), coding.MatrixCode(matrix):
            name, each = type(code).__name__, "k planned sent"
            calls[f"{name}.encode"] = call(
                code.encode, f"bits {each}", "bits", bits=self.bits(2, 8), **lengths
            )
            calls[f"{name}.sources"] = call(code.sources, each, **lengths)
            calls[f"{name}.decode"] = call(
                code.decode,
                f"llrs unknown known {each}",
                "known",
                llrs=4 - 8.0 * self.bits(2, 20),
                unknown=np.array([4, 4]),
                known=self.bits(2, 8),
                **lengths,
            )
        return calls

    @cached_property
    def caching(self):
        placement, files = caching.Placement(2, 1), [b"abcd", b"efgh"]
        library = caching.Library.from_files(placement, files)
        caches, demands = [library.cache(user) for user in range(2)], np.array([0, 1])
        groups, offers, everyone = np.array([[0, 1], [0, 1]]), np.full((2, 2), 4), np.ones((2, 2), bool)
        requests = caching.Queues(demands, library.sizes).serve(groups, offers)
        copied = {"requests": requests, "wanted": everyone, "out": np.zeros((2, 2, 4), np.uint8)}

        array = caching.ArrayPlacement([[-1, 1], [1, -1]])

        def download():
            return caching.Download(0, caches[0], 0)

        return {
            "Download": call(caching.Download, user=0, cache=caches[0], files=0),
            "Download.file": call(download().file, file=0),
            "Download.read": call(download().read, **copied | {"wanted": groups == 0}),
            "Download.store": call(
                download().store,
                "",
                "bits",
                requests=requests,
                position=0,
                bits=self.bits(2, 4),
                accepted=True,
            ),
            "Library": call(caching.Library, **vars(library)),
            "Library.cache": call(library.cache, user=1),
            "Library.file": call(library.file, file=1),
            "Library.from_files": call(library.from_files, placement=placement, files=files),
            "Library.laid_out": call(library.laid_out, placement=placement, sizes=library.sizes),
            "Library.random": call(library.random, placement=placement, subfile_bits=9, seeds=[1, 2]),
            "Library.read": call(library.read, **copied),
            "Library.write": call(
                library.laid_out(placement, library.sizes).write,
                "",
                "messages",
                requests=requests,
                wanted=everyone,
                messages=self.bits(2, 2, 4),
            ),
            "ArrayPlacement": call(caching.ArrayPlacement, array=array.array),
            "ArrayPlacement.holds": call(array.holds, "subfiles", user=1, subfiles=demands),
            "Placement": call(caching.Placement, users=3, t=1),
            "Placement.holds": call(placement.holds, "subfiles", user=1, subfiles=demands),
            "Queues": call(caching.Queues, demands=demands, sizes=library.sizes),
            "Queues.serve": call(
                fresh(lambda: caching.Queues(demands, library.sizes), "serve"),
                "groups offers",
                groups=groups,
                offers=offers,
                deliveries=0,
            ),
            "Requests": call(caching.Requests, " ".join(vars(requests)), **vars(requests)),
            "Requests.column": call(requests.column, position=1),
            "Requests.take": call(requests.take, "frames", frames=demands),
            "payload": call(caching.payload, library=library, requests=requests),
            "side_information": call(
                caching.side_information, caches=caches, requests=requests, receivers=demands
            ),
            "strongest": call(caching.strongest, "quality", quality=np.array([[1, 3, 2], [5, 1, 2]]), size=2),
        }

    @cached_property
    def runs(self):
        quiet = {"workers": 1, "progress": False}
        results = runs.run(TINY, output="tiny.h5", **quiet)
        table = {
            "users": 2,
            "power": 4,
            "ts": [1],
            "schemes": ["blockwise"],
            "schedulings": ["opportunistic"],
        }
        with open("file", "wb") as file:
            file.write(b"cachelink")
        with open("plugin.py", "w") as file:
            file.write(PLUGIN)

        def binary_code(overrides):
            runs.load_plugin("plugin.py")
            return runs.binary_code("own", overrides)

        return {
            "Results.current": call(results.current, row=0),
            "Results.overlay": call(results.overlay, slow=True, kind="normal"),
            "Results.table": call(results.table),
            "Results.to_csv": call(results.to_csv, path="tiny.csv"),
            "Results.to_pandas": call(results.to_pandas),
            "Results.to_xarray": call(results.to_xarray),
            "Results.trace": call(results.trace, row=0),
            "asymptotic_rate": call(runs.asymptotic_rate, users=2, t=1, power=4, scheme="blockwise"),
            "copy_manual": call(runs.copy_manual, slow=True, folder="manual"),
            "crossings": call(runs.crossings, results=results, error_rate=0.1),
            "deliver": call(
                runs.deliver, slow=True, files=["file"], output="delivered", users=2, t=1, baselines=False
            ),
            "error_curve": call(
                runs.error_curve, code=(20, 40), ebn0_db=1, errors=2, max_frames=8, seed=1, workers=1
            ),
            "load": call(runs.load, path="tiny.h5"),
            "binary_code": call(binary_code, overrides=["code.size=2"]),
            "load_plugin": call(runs.load_plugin, slow=True, file="plugin.py"),
            "register": call(
                runs.register, slow=True, kind="rate", name="own", definition=lambda snr, uses: 1
            ),
            "load_experiment": call(runs.load_experiment, source=TINY),
            "merge": call(runs.merge, archives=["tiny.h5"]),
            "plot": call(runs.plot, slow=True, results=results),
            "plot_crossings": call(runs.plot_crossings, slow=True, results=results, error_rate=0.1),
            "plot_figure1": call(runs.plot_figure1, slow=True),
            "plot_rate_memory": call(
                runs.plot_rate_memory, slow=True, rows=runs.rate_table(**table | {"ts": ()})
            ),
            "rate_table": call(runs.rate_table, **table),
            "replay": call(runs.replay, archive="tiny.h5", row=1, failure=1),
            "run": call(runs.run, slow=True, experiment=TINY, **quiet),
            "share_memory": call(runs.share_memory, rates=[1, 3, 7], memory_per_file=3),
        }
