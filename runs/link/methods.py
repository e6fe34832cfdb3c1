"""How a phase's errors are found: counted or computed, with the rare states weighted or not."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from _cachelink.arrays import Keys
from _cachelink.heap import keep_freed_memory
from caching.download import Download
from caching.library import EndlessLibrary, Library, Store, fill_caches
from coding.protocols import Code, Ensemble
from phy.slots import GaussianSlots
from phy.transmit import energy
from runs.link.chain import bit_errors, carry, planned
from runs.link.counting import Batch
from runs.link.phases import Phase, Trials
from runs.link.plan import Outcome, Plan
from runs.link.rare.sampler import Sampler
from runs.link.rare.states import RareStates
from runs.settings.point import Point

Method = Callable[[Trials, Batch], None]  # runs the trials, and adds them to the batch

keep_freed_memory()


def build_method(code: Code | Ensemble, phase: Phase, states: RareStates | None) -> Method:
    """With `states`, the method is weighted wherever a state or a span can be rare."""
    if states is None or not (states.enough or phase.window > 1):
        return partial(_compute, code) if isinstance(code, Ensemble) else partial(_simulate, code)
    if isinstance(code, Ensemble):
        return Sampler(phase, states, partial(computed, code), computed=True).count
    library = EndlessLibrary(phase.transmitter.placement)
    decode = partial(simulated, code, library=library, caches=fill_caches(library))
    return Sampler(phase, states, decode, computed=False).count


def count(
    point: Point, phases: Sequence[Phase], methods: Sequence[Method], keys: Keys, *, trace: bool = False
) -> Batch:
    """Run the trials with these keys through all phases."""
    whole_files = phases[0].files is not None
    blocks = point.blocks_per_trial if whole_files else len(phases[0].blocks)
    sizes = len(keys), blocks, point.channel.block_length, point.network.users
    batch = Batch(*sizes, whole_files=whole_files, trace=trace)
    for phase, method in zip(phases, methods, strict=True):
        if trials := phase.trials(keys, point.network.demands or ()):
            if batch.deliveries:
                if phase.turn:
                    trials = replace(trials, start=batch.deliveries.elapsed(batch.traffic.bits))
                batch.deliveries.missing += trials.missing()
            method(trials, batch)
    return batch


def simulated(
    code: Code, plan: Plan, library: Store, caches: Sequence[Store], downloads: Sequence[Download] = ()
) -> Outcome:
    """Send and decode the plan's codewords, and count the errors. The `downloads` get the decoded bits."""
    shape, spent = plan.frames.bits.shape, 0.0
    wrong, iterations, skipped = np.empty(shape), np.empty(shape, np.int64), None
    for frames, piece in plan.pieces():
        for reception in carry(code, piece, library, caches):
            decoded, position = reception.decoded, reception.position
            for user in np.unique(piece.requests.users[:, position]).tolist() if downloads else ():
                downloads[user].store(piece.requests, position, decoded.bits)
            wrong[frames, position] = bit_errors(piece, reception)
            iterations[frames, position] = decoded.iterations
            if decoded.osd_skipped is not None:
                skipped = np.zeros(shape, bool) if skipped is None else skipped
                skipped[frames, position] = decoded.osd_skipped
        spent += energy(piece.frames.slots, reception.symbols)
    return Outcome(np.sign(wrong), wrong, iterations, spent, osd_skipped=skipped)


def computed(code: Ensemble, plan: Plan) -> Outcome:
    """The probabilities that the plan's decodes fail, given their states."""
    frames, slots = plan.frames, plan.frames.slots
    if plan.air:  # the interference is taken as Gaussian noise of its true power
        frames = replace(
            frames, estimates=plan.air.scalar(slots, true_noise=True)[1] if plan.air.pilots else None
        )
    errors = code.error_probability(frames, plan.noise_keys()[frames.first_slot[:-1]], plan.realised)
    # A wrong decision is uniform over the other 2^m − 1 messages.
    wrong_bits = frames.bits / 2 / -np.expm1(-np.log(2) * np.maximum(frames.bits, 1))
    spent = (
        (slots.uses * slots.power).sum() + slots.pilot_energy() if isinstance(slots, GaussianSlots) else 0.0
    )
    return Outcome(errors, errors * wrong_bits, np.zeros_like(frames.bits), float(spent))


def _compute(code: Ensemble, trials: Trials, batch: Batch) -> None:
    for stretch, plan in planned(trials):
        if plan:
            batch.add(stretch, plan, computed(code, plan))


def _simulate(code: Code, trials: Trials, batch: Batch) -> None:
    """Fill the caches, carry every codeword, and compare each reassembled file with the original."""
    plans = ((stretch, plan) for stretch, plan in planned(trials) if plan)
    if not (present := next(plans, None)):
        return
    library, demands = trials.library(), trials.demands
    caches = fill_caches(library)
    downloads = [Download(k, own, demands[:, k]) for k, own in enumerate(caches) if isinstance(own, Library)]
    while present:
        batch.add(*present, simulated(code, present[1], library, caches, downloads))
        present = next(plans, None)
    if batch.deliveries and isinstance(library, Library):
        for user, download in enumerate(downloads):
            for row, file in zip(trials.rows, demands[:, user], strict=True):
                batch.deliveries.wrong_file[row, user] |= not np.array_equal(
                    download.file(file), library.file(file)
                )
