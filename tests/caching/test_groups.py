"""Every placement against the one idea: in a group, each user caches the others' subfiles."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from caching import ArrayPlacement, Download, Library, Placement, Queues, payload, side_information
from caching.groups import IDLE, ArrayGrouping, SetGrouping
from caching.sharing import file_shares
from caching.weighing import heaviest

SIX = [[-1, 1, -1, 2, -1, 3], [-1, 4, 3, -1, 2, -1], [3, -1, -1, 4, 1, -1], [2, -1, 1, -1, -1, 4]]
UNEVEN = [[-1, 1, 2], [1, -1, 3], [2, 4, -1]]


@st.composite
def shared(draw):
    caches = draw(st.integers(1, 5))
    return SetGrouping(draw(st.integers(caches, 11)), draw(st.integers(0, caches - 1)), caches)


PLACEMENTS = st.one_of(shared(), st.sampled_from([SIX, UNEVEN]).map(ArrayGrouping))


def queues(groups):
    return [[(k, s) for k, s in zip(*row, strict=True) if s != IDLE] for row in zip(*groups[:2], strict=True)]


def valid(placement, group):
    return all(placement.holds(k, s) == (k != j) for k, _ in group for j, s in group)


@given(PLACEMENTS)
def test_the_listed_groups_hold_every_queue_once(placement):
    listed = queues(placement.listed())
    assert len(listed) == placement.groups and all(group and valid(placement, group) for group in listed)
    pairs = itertools.product(range(placement.users), range(placement.subfiles))
    assert sorted(itertools.chain(*listed)) == [(k, s) for k, s in pairs if not placement.holds(k, s)]
    assert queues(placement.drawn((np.arange(len(listed)) + 0.5) / len(listed))) == listed


@given(PLACEMENTS, st.integers(0, 99))
def test_no_group_has_a_stronger_weakest_user_than_the_strongest(placement, seed):
    quality, ties = np.random.default_rng(seed).random((2, 1, placement.users))
    (found,) = queues(placement.strongest(quality, ties))
    every = (
        itertools.product(*(own[own >= 0] for own in each if own[0] >= 0)) for each in placement.choices()[0]
    )
    assert valid(placement, found)
    assert min(quality[0, k] for k, _ in found) == max(
        quality[0, list(each)].min() for each in itertools.chain(*every)
    )


@pytest.mark.parametrize("array", [SIX, UNEVEN])
def test_on_equal_channels_all_groups_of_an_array_are_served_alike(array):
    placement = ArrayGrouping(array)
    ties = np.random.default_rng(1).random((4000, placement.users))
    served = np.bincount(placement.strongest(np.ones_like(ties), ties).numbers, minlength=placement.groups)
    assert served == pytest.approx(4000 / placement.groups, rel=0.1)


def test_users_of_one_cache_with_equal_weights_share_the_blocks_of_a_weaker_partner():
    users, _ = SetGrouping(3, 1, 2).choices()
    sizes = np.tile(np.array([3, 1, 2], np.float32)[:, None, None], 2000)
    lots = np.random.default_rng(1).integers(2**32, size=2000, dtype=np.uint32)
    served = heaviest(sizes, np.zeros(1, np.float32), users, np.ones(users.shape, np.float32), lots, True)[-1]
    assert served[users >= 0] == pytest.approx([1000, 1000, 2000], rel=0.1)


@given(PLACEMENTS, st.integers(0, 99))
def test_queues_of_one_kind_are_as_many_as_the_placement_says(placement, seed):
    kinds = placement.user_kinds(np.random.default_rng(seed).integers(2, size=placement.users))
    users, subfiles = np.array([*itertools.chain(*queues(placement.listed()))]).T
    names = np.column_stack((kinds[users], np.sort(placement.holder_kinds(kinds, subfiles))))
    _, kind, counts = np.unique(names, axis=0, return_inverse=True, return_counts=True)
    assert placement.queues_alike(kinds, users, subfiles).tolist() == counts[kind.ravel()].tolist()


@given(PLACEMENTS, st.booleans(), st.integers(0, 99))
def test_the_kernel_finds_the_heaviest_group(placement, equal, seed):
    rng, (users, _) = np.random.default_rng(seed), placement.choices()
    sizes = np.log1p(rng.exponential(size=(placement.users, 1, 3)) * [[1], [5]]).astype(np.float32)
    weights, costs = rng.random(users.shape, np.float32), np.array([0.1, 0.9], np.float32)

    def score(block, c, members, j):
        live = [(g, a) for g, a in enumerate(members) if users[c, g, 0] >= 0]
        own = np.array([sizes[users[c, g, a], j, block] if users[c, g, a] >= 0 else -np.inf for g, a in live])
        return (
            np.array([weights[c, g, a] for g, a in live]) @ (np.full_like(own, own.min()) if equal else own)
            - costs[j]
        )

    groups, members, levels, _, _ = heaviest(sizes, costs, users, weights, np.zeros(3, np.uint32), equal)
    for block in range(3):
        options = itertools.product(
            range(len(users)), itertools.product(*[range(users.shape[2])] * users.shape[1]), (0, 1)
        )
        best = max(score(block, *each) for each in options)
        assert score(block, groups[block], members[block], levels[block]) == pytest.approx(best, abs=1e-5)


@given(PLACEMENTS)
def test_every_user_reassembles_its_file_from_its_own_cache(placement):
    rng, users = np.random.default_rng(1), range(placement.users)
    files = [rng.bytes(3 * placement.subfiles + 1) for _ in users]
    library, listed = Library.from_files(placement, files), placement.listed()
    caches = [library.cache(user) for user in users]
    requests = Queues(list(users), library.sizes).serve(listed.users, 99, subfiles=listed.subfiles)
    downloads, xor = [Download(user, caches[user], user) for user in users], payload(library, requests)[1]
    for position in range(placement.group_size):
        own = xor ^ side_information(caches, requests, requests.users[:, position])[1]
        for download in downloads:
            download.store(requests, position, own)
    assert [each.file(user).tobytes() for user, each in enumerate(downloads)] == files


@pytest.mark.parametrize(
    ("array", "words"),
    [
        ([[1, 1], [-1, -1]], "row 1, column 1 and at row 1, column 2 both hold 1, and must differ in row"),
        ([[1, 2], [1, -1]], "row 1, column 1 and at row 2, column 1 both hold 1, and must differ"),
        (
            [[-1, 7], [7, 2]],
            r"row 2, column 1 and at row 1, column 2 both hold 7, so the cell at row 2, column 2 must be \*",
        ),
        ([[0]] * 5, "row 1, column 1 and at row 2, column 1|must differ"),
        ([[-1, 1], [-1, 2]], "column 1 of the array has only stars"),
    ],
)
def test_an_array_that_breaks_the_rules_is_refused_with_its_cells(array, words):
    with pytest.raises(ValueError, match=words):
        ArrayPlacement(array)


def test_shared_caches_hold_the_same_and_are_checked():
    library = Library.from_files(Placement(5, 1, caches=2), b"abcd")
    assert [library.cache(user).data.tobytes() for user in range(5)] == [b"ab", b"cd", b"ab", b"cd", b"ab"]
    for arguments in [(4, 2, 2), (4, 1, 5), (2000, 1, 4), (100, 1)]:
        with pytest.raises(ValueError, match="≤"):
            Placement(*arguments)


@given(st.integers(1, 12), st.floats(0, 0.999), st.booleans())
def test_a_split_file_fills_the_cache(caches, cached, decentralised):
    shares = file_shares(caches, cached, decentralised=decentralised)
    assert float(sum(shares.values())) == pytest.approx(1, abs=1e-7)
    assert float(sum(t * share for t, share in shares.items())) / caches == pytest.approx(cached, abs=5.01e-4)
