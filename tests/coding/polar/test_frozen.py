"""Other people's codes: against a textbook encoder and decoder that share nothing with the product."""

import functools
import io

import numpy as np
import pytest
from scipy.io import savemat

from cachelink import BinaryPolarCode, InputError, error_curve

# TS 38.212, table 5.3.1.2-1: the entries below 32, from the least reliable.
NR = [0, 1, 2, 4, 8, 16, 3, 5, 9, 6, 17, 10, 18, 12, 20, 24, 7, 11, 19, 13, 14, 21, 26, 25, 22, 28, 15, 23]
NR += [27, 29, 30, 31]
SET = sorted(NR[:16])
MASK = np.isin(range(32), SET)


def generator(n):
    return functools.reduce(
        np.kron, [np.array([[1, 0], [1, 1]])] * (n.bit_length() - 1), np.eye(1, dtype=int)
    )


def next_llr(llrs, inputs):
    if len(llrs) == 1:
        return llrs[0]
    half = len(llrs) // 2
    a, b = llrs[:half], llrs[half:]
    if len(inputs) < half:
        return next_llr(np.sign(a * b) * np.minimum(abs(a), abs(b)), inputs)
    return next_llr(b + (-1) ** (inputs[:half] @ GENERATORS[half]) * a, inputs[half:])


def textbook_decode(llrs, frozen, size):
    """List decoding by min-sum, one input at a time, as Balatsoukas-Stimming et al. give it."""
    paths = [(0, [])]
    for i in range(len(llrs)):
        longer = []
        for metric, inputs in paths:
            llr = next_llr(llrs, inputs)
            longer += [
                (metric + abs(llr) * (bit != (llr < 0)), [*inputs, bit]) for bit in range(2 - (i in frozen))
            ]
        paths = sorted(longer, key=lambda path: path[0])[:size]
    return np.delete(paths[0][1], frozen)


GENERATORS = {1 << stages: generator(1 << stages) for stages in range(9)}


def weight_order(n):
    """The inputs by polarisation weight, from the worst."""
    return np.argsort([sum(2 ** (bit / 4) for bit in range(10) if i >> bit & 1) for i in range(n)])


@pytest.mark.parametrize(("k", "n"), [(1, 1), (1, 2), (3, 4), (4, 8), (16, 16), (13, 32), (150, 256)])
def test_the_message_fills_the_other_inputs_in_rising_order(k, n):
    frozen = weight_order(n)[: n - k]
    for given in (frozen, set(frozen), weight_order(1024)):
        code = BinaryPolarCode(k, n, crc_bits=0, frozen=given)
        assert np.array_equal(code.encode(np.eye(k, dtype=int)), np.delete(generator(n), frozen, axis=0))
        assert code.frozen.tolist() == sorted(frozen)


@pytest.mark.parametrize(
    ("k", "n", "size", "step"),
    [(4, 8, 1, 1), (40, 64, 1, 1), (200, 256, 1, 1), (4, 8, 2, 64), (18, 32, 4, 64)],
)
def test_decisions_are_the_textbook_ones_also_where_they_are_wrong(k, n, size, step):
    """The LLRs are multiples of 1/step, which the decoder holds exactly. Whole ones make many ties."""
    frozen, random = weight_order(n)[: n - k].tolist(), np.random.default_rng(n)
    code, bits = BinaryPolarCode(k, n, list_size=size, frozen=frozen), random.integers(0, 2, (40, k))
    mean = 7 * (k / n) ** 2 + n / 128
    llrs = np.rint(step * random.normal(mean * (1 - 2.0 * code.encode(bits)), (2 * mean) ** 0.5)) / step
    decoded = code.decode(llrs).bits
    assert 0 < (decoded != bits).any(axis=1).sum() < 40
    assert np.array_equal(decoded, [textbook_decode(row, frozen, size) for row in llrs])


@pytest.mark.parametrize(("k", "n", "crc_bits"), [(4, 8, 0), (3, 6, 0), (20, 50, 6), (64, 128, 11)])
def test_the_designed_code_tells_its_positions(k, n, crc_bits):
    code = BinaryPolarCode(k, n, crc_bits=crc_bits)
    length = k + crc_bits + len(code.frozen)
    reversed_index = [int(f"{i:0{length.bit_length() - 1}b}"[::-1], 2) for i in range(length)]
    sent, same = np.greater_equal(reversed_index, length - n), BinaryPolarCode(k, n, frozen=code.frozen)
    assert code.positions[0] == length - 1  # the released order: the best input comes first
    assert same.crc_bits == crc_bits and np.array_equal(same.positions, np.sort(code.positions))
    for each in (code, same):
        words = each.encode(np.eye(k, dtype=int))
        checks = words ^ generator(length)[each.positions[:k]][:, sent]
        tails = (np.arange(1 << crc_bits)[:, None] >> np.arange(crc_bits) & 1) @ generator(length)[
            each.positions[k:]
        ]
        assert set(map(bytes, checks.astype(np.uint8))) <= set(
            map(bytes, (tails[:, sent] % 2).astype(np.uint8))
        )


def lines(numbers, separator="\n"):
    return separator.join(map(str, numbers)) + "\n"


def binary(save, value):
    save(file := io.BytesIO(), value)
    return file.getvalue()


FILES = {
    "one line": lines(SET, " "),
    "from 1, with a comment": "% frozen\r\n" + lines(np.add(SET, 1), "\r\n"),
    "savetxt": lines(f"{each:.18e}" for each in SET),
    "wrapped": lines(NR[:10], ", ") + lines(NR[10:16], ", "),
    "counted": "16\n" + lines(SET, " "),
    "JSON": str(SET),
    "MATLAB": f"Q = [{lines(np.add(NR, 1), ' ').strip()}];",
    "C": f"static const int Q[32] = {{{lines(NR, ', ')}}};",
    "mask": lines(MASK * 1, ","),
    "mask of the message": lines(~MASK),
    "mask without spaces": lines(MASK * 1, ""),
    "best first, from 1": lines(np.add(NR, 1)[::-1], ";"),
    "pandas": "0\n" + lines(NR),
    "pandas with index": ",0\n" + lines(f"{rank},{each}" for rank, each in enumerate(NR)),
    "the standard's table": "W Q W Q\n" + lines(f"{i}\t{NR[i]}\t{i + 16}\t{NR[i + 16]}" for i in range(16)),
    "AFF3CT": "32\nawgn\n0.794\n" + lines(NR[::-1], " "),
    "npy": binary(np.save, MASK),
    "mat": binary(savemat, {"frozen": np.add(SET, 1.0), "N": 32}),
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_files_as_people_save_them(content, tmp_path):
    (tmp_path / "code").write_bytes(content if isinstance(content, bytes) else content.encode("utf-8-sig"))
    assert BinaryPolarCode(16, 32, crc_bits=0, frozen=tmp_path / "code").frozen.tolist() == SET


@pytest.mark.parametrize(
    ("numbers", "options", "message"),
    [
        (sorted(NR[16:]), {}, "reliable positions"),
        (np.add(NR[16:], 1), {}, "reliable positions"),
        (np.argsort(NR), {}, "rank of each input"),
        (np.random.default_rng(1).permutation(32), {}, "best input or the worst|rank of each"),
        ([2, 3, 4, 5, 6, 8, 9, 11, 13, 16, 17, 19, 22, 24, 26, 29], {}, "count from 0 or 1"),
        ([0, *SET[2:], 32], {}, "from 0 to 32"),
        ([*SET[:-1], 3], {}, "3 appears 2 times"),
        ([0.5, 0.25], {}, "integers, not 0.5"),
        ([-1, *SET], {}, "not -1"),
        ([each for each in NR if each < 16], {}, "has 16 inputs, and the code needs 32"),
        (MASK[:30] * 1, {}, "a mask needs 32 entries"),
        (NR[:17], {}, "leave 15 of the 32 inputs"),
        (SET, {"crc_bits": 6}, "k = 16 and a CRC of 6 bits"),
        (SET, {"n": 17}, "punctures the position"),
        (SET, {"design_ebn0_db": 2}, "design_ebn0_db"),
    ],
)
def test_what_is_not_settled_is_refused(numbers, options, message, tmp_path):
    (tmp_path / "code.txt").write_text(lines(numbers, " "))
    with pytest.raises(InputError, match=message):
        BinaryPolarCode(**{"k": 16, "n": 32, "frozen": str(tmp_path / "code.txt")} | options)


def test_an_array_of_any_positions_counts_from_0():
    frozen = [2, 3, 4, 5, 6, 8, 9, 11, 13, 16, 17, 19, 22, 24, 26, 29]
    assert BinaryPolarCode(16, 32, frozen=frozen).frozen.tolist() == frozen


def test_a_sequence_leaves_out_punctured_inputs():
    code, bits = BinaryPolarCode(14, 20, frozen=NR), np.random.default_rng(1).integers(0, 2, (20, 14))
    assert np.array_equal(code.decode(1 - 2.0 * code.encode(bits)).bits, bits)


def test_a_curve_simulates_the_given_code(tmp_path):
    def errors(frozen):
        options = {"family": "polar", "errors": 10**6, "max_frames": 2000, "workers": 1}
        return error_curve((16, 32), 4, crc_bits=0, frozen=frozen, **options)[0]["errors"]

    (tmp_path / "nr.txt").write_text(lines(NR))
    assert 4 * errors(SET) == 4 * errors(tmp_path / "nr.txt") < errors(range(16))
    with pytest.raises(InputError, match="an LDPC code takes no frozen"):
        error_curve((16, 32), 4, frozen=SET)
