"""The units and descriptions of the columns that are not measures: settings, labels and overlays."""

from collections.abc import Iterable

from runs.archive.rows import CAVEAT, Column

_RATE, _USES, _NUMBER, _WORDS = "bits per channel use", "channel uses", "1", ""

_KNOWN = {
    "user": Column(_NUMBER, "The user, counted from 1"),
    "label": Column(_WORDS, "The label of the case"),
    "fingerprint": Column(_WORDS, "A hash of the result versions of the code that counted the row"),
    "method": Column(_WORDS, "simulated or weighted: a decoder ran. ensemble: the errors are computed"),
    "stop_reason": Column(_WORDS, "The stop rule that ended the point, or unfinished, skipped or not_run"),
    "caveat": CAVEAT,
    "normal_bler": Column("errors per decode", "Computed: the normal approximation at the row's sizes"),
    "converse_bler": Column("errors per decode", "Computed: the converse bound at the row's sizes"),
    "network.users": Column("users", "The number K of users"),
    "network.files": Column("files", "The number D of files in the library"),
    "network.t": Column("caches", "The number t of caches that hold each subfile"),
    "network.memory_per_file": Column(_RATE, "The cache size M/D that was asked for"),
    "network.cache_share": Column(_NUMBER, "The share M/N of each file that a user caches"),
    "network.caches": Column("caches", "The number of different cache contents, which the users share"),
    "network.placement": Column(_WORDS, "How the subfiles are placed in the caches"),
    "network.array": Column(_WORDS, "The file of the placement delivery array"),
    "network.file_bits": Column("bits", "The size of a whole file"),
    "network.demands": Column(_WORDS, "The file that each user asks for, counted from 1"),
    "channel.model": Column(_WORDS, "The channel model"),
    "channel.block_length": Column(_USES, "The length T_s of a coherence block"),
    "channel.power": Column("noise powers", "The limit P on the mean transmit power"),
    "channel.snr_db": Column("dB", "10 log10 of the power P"),
    "channel.ebn0_db": Column("dB", "Eb/N0, with Eb the energy sent for each information bit"),
    "channel.esn0_db": Column("dB", "Es/N0, with Es the mean energy of a symbol"),
    "channel.power_control": Column(_WORDS, "How the power is shared among the blocks"),
    "channel.gains": Column(_WORDS, "The static gain |h|^2 of each user"),
    "channel.mean_gains": Column(_WORDS, "The mean gain E|h|^2 of each user"),
    "channel.states": Column(_WORDS, "The probability and the transition matrices of each state"),
    "channel.levels": Column(_WORDS, "The crossover or erasure probabilities that a user may draw"),
    "channel.level_probabilities": Column(_WORDS, "The probability of each level"),
    "channel.k_factor": Column(_NUMBER, "The Rician K-factor, linear"),
    "channel.k_factor_db": Column("dB", "10 log10 of the Rician K-factor"),
    "channel.m": Column(_NUMBER, "The Nakagami parameter m"),
    "channel.file": Column(_WORDS, "The file of measured coefficients or gains"),
    "channel.file_values": Column(_WORDS, "How the numbers in that file are read"),
    "channel.columns": Column(_WORDS, "The columns of that file that hold the channel"),
    "channel.gaps": Column(_WORDS, "What is done with the rows of that file that have gaps"),
    "channel.correlation": Column(_NUMBER, "The correlation of a user's h in successive blocks"),
    "channel.csit_error": Column(_NUMBER, "The share of E|h|^2 that the transmitter does not know"),
    "channel.feedback_bits": Column("bits", "The feedback on each user's gain in a block"),
    "channel.pilots": Column(_USES, "The pilot symbols in a block"),
    "channel.path_loss_exponent": Column(_NUMBER, "The mean gain falls as the distance to this power"),
    "channel.min_distance": Column("cell radii", "The least distance of a user"),
    "channel.shadowing_db": Column("dB", "The standard deviation of each user's shadowing in a drop"),
    "channel.drops": Column("drops", "How often the users of a cell are placed, for each seed"),
    "channel.sampling": Column(_WORDS, "How channel states are drawn"),
    "delivery.scheme": Column(_WORDS, "The delivery scheme"),
    "delivery.scheduling": Column(_WORDS, "How the served users are chosen"),
    "delivery.blocks": Column("blocks", "The number B of blocks in a delivery of whole files"),
    "delivery.load": Column(_NUMBER, "The share of the expected service that the files take up"),
    "delivery.trial_blocks": Column("blocks", "The length of an independent trial with endless queues"),
    "delivery.span": Column("blocks", "The length of a coding window of ergodic delivery"),
    "delivery.threshold": Column(_NUMBER, "The least gain |h|^2, or capacity in bits, that is served"),
    "code.family": Column(_WORDS, "The family of channel codes"),
    "code.decoder": Column(_WORDS, "Whether a random code is searched, or its error is computed"),
    "code.codebook": Column(_WORDS, "The law of a random code's codewords"),
    "code.construction": Column(_WORDS, "How a receiver's side information enters the code"),
    "code.matrix": Column(_WORDS, "The file of the parity-check matrix; without one, the 5G code"),
    "code.puncture": Column(_WORDS, "The columns of the matrix that are not sent"),
    "code.lifting": Column(_NUMBER, "The lifting size Z of a base matrix"),
    "code.k": Column("bits", "The information bits of a frame"),
    "code.n": Column("bits", "The coded bits that are sent for a frame"),
    "code.rule": Column(_WORDS, "The check-node rule of belief propagation"),
    "code.schedule": Column(_WORDS, "The schedule of belief propagation"),
    "code.iterations": Column("iterations", "The limit on the iterations of belief propagation"),
    "code.scale": Column(_NUMBER, "The factor of normalised min-sum"),
    "code.offset": Column("LLR units", "The offset of offset min-sum"),
    "code.osd_order": Column(_NUMBER, "The order of ordered-statistics decoding"),
    "code.list_size": Column("paths", "The longest list of the polar decoder"),
    "code.crc_bits": Column("bits", "The length of a polar code's CRC"),
    "code.precoded": Column(_NUMBER, "1 if a polar code has convolutional precoding"),
    "code.constellation": Column(_WORDS, "The constellation"),
    "code.demapper": Column(_WORDS, "How channel outputs become LLRs"),
    "code.calibration": Column(_WORDS, "The file with a model of the code's error rate"),
    "rate.epsilon": Column(_RATE, "The paper's back-off epsilon"),
    "rate.fraction": Column(_NUMBER, "The share of the mutual information that is sent"),
    "rate.target_bler": Column("errors per decode", "The error rate that the message sizes aim at"),
    "rate.file_rate": Column(_RATE, "The rate that the message sizes give without errors"),
    "rate.bits": Column("bits", "Fixed message sizes, for the strongest served user first"),
    "rate.bits_per_use": Column(_RATE, "A fixed rate of each message"),
    "rate.rule": Column(_WORDS, "A rate rule that the user wrote"),
    "rate.max_bits": Column("bits", "A cap on each message"),
}


def described(name: str) -> Column:
    """What a column holds. A name that is not listed is the option of a user's own part."""
    return _KNOWN.get(name) or Column("", f"The setting {name}")


def is_text(name: str, values: Iterable[object]) -> bool:
    """Whether a column holds words, also while none of its rows has run."""
    return name in ("method", "stop_reason", "caveat") or any(isinstance(value, str) for value in values)
