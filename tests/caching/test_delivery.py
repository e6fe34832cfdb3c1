"""The caching layer alone, over a channel that hands each receiver the XOR payload."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from caching import Download, Library, Placement, Queues, Requests, payload, side_information, strongest
from caching.library import EndlessLibrary
from caching.resend import Resend

networks = st.integers(1, 6).flatmap(lambda users: st.tuples(st.just(users), st.integers(0, users - 1)))
seeds = st.integers(0, 2**32)


def deliver(library, caches, demands, rng, loss=0.0):
    """Serve random groups with random offers until all is sent. Returns the downloads and what was lost."""
    placement = library.placement
    queues = Queues(demands, library.sizes)
    downloads = [Download(user, cache, demands[user]) for user, cache in enumerate(caches)]
    left, lost = sum(download.missing_bits[0] for download in downloads), []
    while left or not lost:
        groups = strongest(rng.random((20, placement.users)), placement.t + 1)
        requests = queues.serve(groups, rng.integers(0, 40, groups.shape))
        left -= requests.lengths.sum()
        accepted = rng.random(groups.shape) >= loss
        xor = payload(library, requests)[1]
        for position in range(placement.t + 1):
            known = side_information(caches, requests, groups[:, position])[1]
            for download in downloads:
                download.store(requests, position, xor ^ known, accepted[:, position])
        lost.append(vars(replace(requests, lengths=requests.lengths * ~accepted)).values())
    return downloads, Requests(*map(np.concatenate, zip(*lost, strict=True)))


def set_up(network, seed):
    rng, placement = np.random.default_rng(seed), Placement(*network)
    files = [rng.bytes(rng.choice([0, 1, 7, 90])) for _ in range(rng.integers(1, 8))]
    library = Library.from_files(placement, files)
    caches = [library.cache(user) for user in range(placement.users)]
    return rng, files, library, caches, rng.integers(0, len(files), placement.users)


@given(networks, seeds)
def test_every_user_reassembles_its_file(network, seed):
    rng, files, library, caches, demands = set_up(network, seed)
    downloads, _ = deliver(library, caches, demands, rng)
    for download, file in zip(downloads, demands, strict=True):
        assert download.file(file).tobytes() == files[file]
        assert download.missing_bits[0] == 0


@given(networks, seeds)
def test_lost_messages_are_made_good_by_a_second_delivery(network, seed):
    rng, files, library, caches, demands = set_up(network, seed)
    downloads, lost = deliver(library, caches, demands, rng, loss=0.4)
    assert sum(download.missing_bits[0] for download in downloads) == lost.lengths.sum()
    resend = Resend(library.placement, lost)
    new_caches = [resend.pack(cache, user) for user, cache in enumerate(caches)]
    resent, _ = deliver(resend.pack(library), new_caches, np.arange(len(demands)), rng)
    for user, file in enumerate(demands):
        resend.unpack(user, resent[user], downloads[user])
        assert downloads[user].file(file).tobytes() == files[file]


def test_a_corrupted_cache_spoils_that_users_file_alone():
    rng = np.random.default_rng(1)
    library = Library.random(Placement(3, 1), 101, [1, 2, 3])
    caches = [library.cache(user) for user in range(3)]
    caches[0].file(1)[0] ^= 1  # a bit of a file that user 0 does not even want
    downloads, _ = deliver(library, caches, np.arange(3), rng)
    right = [np.array_equal(downloads[user].file(user), library.file(user)) for user in range(3)]
    assert right == [False, True, True]


def test_a_cache_holds_t_in_k_of_the_library():
    library = Library.random(Placement(5, 2), 80, range(4))
    assert [len(library.cache(user).data) for user in range(5)] == [len(library.data) * 2 // 5] * 5


@pytest.mark.parametrize(
    "library", [Library.random(Placement(3, 1), 64, range(3)), EndlessLibrary(Placement(3, 1))]
)
def test_a_cache_refuses_its_users_own_message(library):
    requests = Queues(np.arange(3)).serve(np.array([[0, 2]]), np.array([[5, 5]]))
    with pytest.raises(LookupError, match="subfile 2"):
        library.cache(0).read(requests, np.array([[True, False]]), np.zeros((1, 2, 5), np.uint8))


@given(seeds, st.integers(0, 60))
def test_queues_match_a_counter_for_each_user_and_subfile(seed, size):
    rng = np.random.default_rng(seed)
    queues, taken = Queues(np.zeros((2, 4), np.int64), size), Counter()
    for _ in range(3):
        groups, offers = strongest(rng.random((15, 4)), 2), rng.integers(0, 20, (15, 2))
        deliveries = rng.integers(0, 2, 15)
        requests = queues.serve(groups, offers, deliveries)
        for (frame, column), user in np.ndenumerate(groups):
            queue = deliveries[frame], user, groups[frame, 1 - column]
            length = min(offers[frame, column], size - taken[queue])
            assert (requests.starts[frame, column], requests.lengths[frame, column]) == (taken[queue], length)
            taken[queue] += length


def test_endless_subfiles_are_fair_distinct_and_the_same_however_they_are_read():
    def read(file, subfile, start, length):
        requests = Requests(*(np.array([[value]]) for value in (0, file, subfile, start, length)))
        return payload(EndlessLibrary(Placement(3, 1)), requests)[1][0]

    whole = read(0, 0, 0, 100_000)
    for start, length in [(0, 5), (3, 61), (63, 200), (128, 64), (70_001, 999)]:
        assert np.array_equal(read(0, 0, start, length), whole[start : start + length])
    # Four standard deviations of a mean of 100,000 fair bits.
    for bits in (
        whole,
        whole ^ read(1, 0, 0, 100_000),
        whole ^ read(0, 1, 0, 100_000),
        whole ^ np.roll(whole, 64),
    ):
        assert bits.mean() == pytest.approx(0.5, abs=0.0064)


def test_thirty_users_with_half_the_library_cached():
    rng, library = np.random.default_rng(2), EndlessLibrary(Placement(30, 15))
    groups = strongest(rng.random((10, 30)), 16)
    requests = Queues(np.arange(30)).serve(groups, rng.integers(0, 300, groups.shape))
    messages, xor = payload(library, requests)
    caches = [library.cache(user) for user in range(30)]
    for position in range(16):
        known = side_information(caches, requests, groups[:, position])[1]
        assert np.array_equal(xor ^ known, messages[:, position])
    assert messages.any()
