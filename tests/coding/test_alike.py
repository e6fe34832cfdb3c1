"""What one code takes, the others take too."""

import numpy as np
import pytest

import cachelink as c

CODES = {
    "coset": c.LdpcCode(c.NrCode(), construction="coset"),
    "shortened": c.LdpcCode(c.NrCode(), construction="shortened"),
    "polar": c.PolarCode(),
    "random": c.RandomCode(),
}
SLOTS = c.GaussianSlots(16, [[3, 2j], [2, 3]], 10)
FRAMES = c.Frames.single(SLOTS, [[6, 4], [5, 6]], [7, 8])


@pytest.fixture(params=CODES)
def code(request):
    return CODES[request.param]


@pytest.mark.parametrize("equal", [False, True])
def test_sizes_come_from_slots_or_an_outlook(code, equal):
    sizes = code.supported_bits(SLOTS, 0.01, equal=equal)
    assert sizes.min() > 16 and (sizes[0, 0] == sizes[0, 1]) == equal
    assert np.array_equal(sizes, code.supported_bits(FRAMES.outlook, 0.01, equal=equal))
    with pytest.raises(c.InputError, match="equal must be True or False"):
        code.supported_bits(SLOTS, 0.01, equal="false")


@pytest.mark.parametrize("position", [1, [1.0, 1.0]])
@pytest.mark.parametrize("shape", [(32,), (2, 16)])
def test_a_receiver_takes_what_transmit_gives(code, position, shape):
    parts = np.random.default_rng(1).integers(0, 2, (2, 2, 6)) * (np.arange(6) < FRAMES.bits[..., None])
    books, cached = code.codebooks(FRAMES), parts * [[1], [0]]
    symbols = books.encode(c.Messages(parts, parts[:, 0] ^ parts[:, 1])).reshape(shape)
    output = c.transmit(SLOTS, symbols, position, [1, 2])
    for form in output, output.tolist():
        assert np.array_equal(
            books.decode(form, position, c.Messages(cached, cached[:, 0])).bits, parts[:, 1]
        )


def test_frames_are_described_from_either_end(code):
    books = code.codebooks(FRAMES)
    assert books.describe(-2) == books.describe(0) == books.describe(0.0)
    with pytest.raises(c.InputError, match="frame must be a whole number from -2 to 1"):
        books.describe(2)


def test_every_user_of_the_slots_needs_a_size(code):
    with pytest.raises(c.InputError, match="do not fit their slots"):
        code.codebooks(c.Frames.single(SLOTS, [[6, 4, 4], [5, 6, 4]], [7, 8]))


def test_a_derived_code_keeps_its_own_decoder():
    class Contrary(c.NrCode):
        def decode(self, *arguments):
            decoded = super().decode(*arguments)
            return c.Decoded(1 - decoded.bits, decoded.iterations)

    books = c.LdpcCode(Contrary(), construction="coset").codebooks(FRAMES)
    zeros = c.Messages(np.zeros((2, 2, 6)), np.zeros((2, 6)))
    output = c.transmit(SLOTS, books.encode(zeros), 0, [1, 2])
    assert books.decode(output, 0, zeros).bits[:, :5].all()


@pytest.mark.parametrize("dtype", [float, int])
@pytest.mark.parametrize(
    "decode",
    [
        c.Decoder(c.ParityCheck.from_shifts([[0, 0]], 64)).decode,
        lambda llrs: c.NrCode().decode(llrs, 20),
        lambda llrs: c.BinaryPolarCode(20, 128).decode(llrs),
    ],
)
def test_bits_in_the_place_of_llrs_get_a_warning(decode, dtype, recwarn):
    bits = np.random.default_rng(1).integers(0, 2, (2, 128)).astype(dtype)
    for llrs in 1 - 2 * bits, 0 * bits, np.where(np.arange(128) == 1, -1, bits):
        decode(llrs)
    assert not recwarn
    with pytest.warns(UserWarning, match="all 0 or 1"):
        decode(bits)
