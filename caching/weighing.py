"""The group with the largest weighted sum of message sizes, for fixed weights or for the queues' backlogs.

The kernels search `Grouping.choices`: `users`, [C, G, A], may take each column of each of C groups.
"""

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Float32s, Floats, Ints
from _cachelink.jit import kernel

# Weights shake by this share from block to block. Where states recur, tied groups then share the time in
# any ratio that the weights ask for.
JITTER = 0.08
_RUN = 256  # blocks that are weighed side by side
_NEVER = np.float32(-1e30)
_USERS = 1 << 20  # the users' shakes are numbered from here on, and the groups' from 0


@kernel
def heaviest(
    sizes: Float32s, costs: Float32s, users: Ints, weights: Float32s, lots: NDArray[np.uint32], equal: bool
) -> tuple[Ints, Ints, Ints, Floats, Floats]:
    """In each of B blocks, the group and the power with the largest Σ weight × size − cost.

    `sizes`, [K, J, B], are each user's at J powers with these `costs`. With `equal`, all users of a group get
    the least size. The results are the group, [B], which user takes each column, [B, G], the power, [B],
    the score, [B], and the sum of each queue's sizes, [C, G, A], where the score is positive.
    """
    blocks, choices, powers = sizes.shape[2], users.shape[1] * users.shape[2] if equal else 1, len(costs)
    groups, levels = np.zeros(blocks, np.int64), np.zeros(blocks, np.int64)
    members, scores, served = (
        np.zeros((blocks, users.shape[1]), np.int64),
        np.zeros(blocks),
        np.zeros(users.shape),
    )
    work, winner = np.empty((4, _RUN), np.float32), np.empty(_RUN, np.int32)
    best, total, part, shake = work[0], work[1], work[2], work[3]
    for start in range(0, blocks, _RUN):
        n, own_lots = min(_RUN, blocks - start), lots[start:]
        for b in range(n):
            best[b], winner[b] = _NEVER, 0
        for c in range(len(users)):
            for b in range(n):
                shake[b] = _shake(own_lots[b], c)
            for weakest in range(choices):
                user = users[c, weakest // users.shape[2], weakest % users.shape[2]]
                if equal and user >= 0:
                    _weights_above(sizes, start, n, users[c], weights[c], own_lots, weakest, part, total)
                for j in range(powers if user >= 0 else 0):
                    if not equal:
                        _weighted_sum(sizes, j, start, n, users[c], weights[c], part, total)
                    option = (c * choices + weakest) * powers + j
                    _keep_better(
                        total, shake, sizes[user, j, start:], equal, costs[j], option, n, best, winner
                    )
        for b in range(n):
            at, won = start + b, np.uint32(winner[b])
            rest = won // np.uint32(powers)
            groups[at], levels[at], scores[at] = rest // np.uint32(choices), won % np.uint32(powers), best[b]
            least = np.int64(rest % np.uint32(choices)) if equal else -1
            _fill_columns(
                sizes,
                at,
                groups[at],
                levels[at],
                users,
                weights,
                lots[at],
                least,
                best[b] > 0,
                members,
                served,
            )
    return groups, members, levels, scores, served


@kernel(_nrt=False)
def _fill_columns(
    sizes: Float32s,
    at: int,
    c: int,
    j: int,
    users: Ints,
    weights: Float32s,
    lot: np.uint32,
    weakest: int,
    sent: bool,
    members: Ints,
    served: Floats,
) -> None:
    """Who takes each column of a block's chosen group. `weakest` is −1 unless all get the least size."""
    rounds = users.shape[2]
    column = weakest // rounds if weakest >= 0 else -1
    least = users[c, column, weakest % rounds] if weakest >= 0 else 0
    for g in range(users.shape[1]):
        top, member = -1.0, 0
        for a in range(rounds if rounds > 1 else 0):
            user = users[c, g, a]
            if weakest < 0:
                value = weights[c, g, a] * sizes[user, j, at]
            else:
                above = sizes[user, 0, at] >= sizes[least, 0, at]
                value = weights[c, g, a] * _shake(lot, _USERS + user) if above else _NEVER
            if user >= 0 and value > top and (g != column or user == least):
                top, member = value, a
        members[at, g], user = member, users[c, g, member]
        if user >= 0:
            served[c, g, member] += sent * sizes[user if weakest < 0 else least, j, at]


@kernel(_nrt=False)
def _shake(lot: np.uint32, group: int) -> np.float32:
    odd = np.uint32(np.uint32(group + 1) * np.uint32(group + 7) * np.uint32(0x9E3779B1)) | np.uint32(1)
    return np.float32(1) + np.float32(np.int32(lot * odd)) * np.float32(JITTER / 2**32)


@kernel(_nrt=False)
def _weighted_sum(
    sizes: Float32s,
    j: int,
    start: int,
    n: int,
    users: Ints,
    weights: Float32s,
    part: Float32s,
    total: Float32s,
) -> None:
    """Each column takes the user with the largest weight × size."""
    for b in range(n):
        total[b] = 0
    for g in range(len(users)):
        into = total if users.shape[1] == 1 else part
        for a in range(users.shape[1]):
            if users[g, a] >= 0:
                own, weight = sizes[users[g, a], j, start:], weights[g, a]
                if users.shape[1] == 1:
                    for b in range(n):
                        into[b] += weight * own[b]
                else:
                    for b in range(n):
                        into[b] = max(into[b] if a else np.float32(0), weight * own[b])
        if users.shape[1] > 1:
            for b in range(n):
                total[b] += part[b]


@kernel(_nrt=False)
def _weights_above(
    sizes: Float32s,
    start: int,
    n: int,
    users: Ints,
    weights: Float32s,
    lots: NDArray[np.uint32],
    weakest: int,
    part: Float32s,
    total: Float32s,
) -> None:
    """The group's weight if one user is its `weakest`: each other column takes the heaviest one above it.

    Only the weights tell a column's users apart, so they shake. Else one user would win every tie.
    """
    column, place = divmod(weakest, users.shape[1])
    least = sizes[users[column, place], 0, start:]
    for b in range(n):
        total[b] = weights[column, place]
    for g in range(len(users)):
        if g != column and users[g, 0] >= 0:
            for b in range(n):
                part[b] = _NEVER
            for a in range(users.shape[1]):
                if users[g, a] >= 0:
                    own, weight, number = sizes[users[g, a], 0, start:], weights[g, a], _USERS + users[g, a]
                    for b in range(n):
                        shaken = weight * _shake(lots[b], number) if users.shape[1] > 1 else weight
                        part[b] = max(part[b], shaken if own[b] >= least[b] else _NEVER)
            for b in range(n):
                total[b] += part[b]


@kernel(_nrt=False)
def _keep_better(
    total: Float32s,
    shake: Float32s,
    sizes: Float32s,
    equal: bool,
    cost: np.float32,
    option: int,
    n: int,
    best: Float32s,
    winner: NDArray[np.int32],
) -> None:
    for b in range(n):
        score = total[b] * shake[b] * (sizes[b] if equal else np.float32(1)) - cost
        better = (score > best[b]) & (total[b] >= 0)
        best[b], winner[b] = score if better else best[b], np.int32(option) if better else winner[b]


@kernel
def heaviest_streams(
    sizes: Float32s, costs: Float32s, users: Ints, weights: Float32s, lots: NDArray[np.uint32], each: int
) -> tuple[Ints, Ints, Ints, Floats]:
    """`heaviest` where so many users take `each` column, each with a power of its own. `sizes` is [B, K, J].

    The results are the group, [B], which users take each column, [B, G, Q], how many streams have each
    power, [J], and the sum of each queue's sizes, [C, G, A]. A stream whose score is not positive is silent.
    """
    count, columns, rounds = users.shape
    groups, members = np.zeros(len(sizes), np.int64), np.zeros((len(sizes), columns, each), np.int64)
    levels, served = np.zeros(len(costs), np.int64), np.zeros(users.shape)
    scores, powers, places = (
        np.empty(rounds, np.float32),
        np.empty(rounds, np.int64),
        np.empty(rounds, np.int64),
    )
    for b in range(len(sizes)):
        best = -1.0
        for c in range(count if count > 1 else 0):
            total = 0.0
            for g in range(columns):
                total += _best_users(
                    sizes[b], costs, users[c, g], weights[c, g], each, scores, powers, places
                )
            if (total := total * _shake(lots[b], c)) > best:
                best, groups[b] = total, c
        c = groups[b]
        for g in range(columns):
            _best_users(sizes[b], costs, users[c, g], weights[c, g], each, scores, powers, places)
            for q in range(each):
                members[b, g, q] = a = places[q]
                if scores[a] > 0:
                    levels[powers[a]] += 1
                    served[c, g, a] += sizes[b, users[c, g, a], powers[a]]
    return groups, members, levels, served


@kernel(_nrt=False)
def _best_users(
    sizes: Float32s,
    costs: Float32s,
    users: Ints,
    weights: Float32s,
    each: int,
    scores: Float32s,
    powers: Ints,
    places: Ints,
) -> float:
    """Each user's best power and score. The best users come first in `places`, and their sum is returned."""
    for a in range(len(users)):
        score, power = _NEVER, 0
        for j in range(len(costs) if users[a] >= 0 else 0):
            value = weights[a] * sizes[users[a], j] - costs[j]
            score, power = max(score, value), j if value > score else power
        scores[a], powers[a] = score, power
        at = min(a, each)
        while at and each < len(users) and scores[places[at - 1]] < score:
            places[at] = places[at - 1]
            at -= 1
        places[at] = a
    total = 0.0
    for q in range(each):
        total += max(scores[places[q]], 0)
    return total


@kernel
def most_backlog(
    sizes: Floats, users: Ints, backlog: Ints, weights: Floats, equal: bool
) -> tuple[Ints, Ints]:
    """Queue-aware scheduling: block by block, the group with the largest Σ weight × backlog × bits.

    `sizes`, [B, K], estimate what each user could get, and draw down the `backlog`, [C, G, A]. The results
    are each block's group, or −1, and which user takes each column, or −1.
    They end once a third of the backlog is gone, so that the estimates can be set right.
    """
    count, columns, rounds = users.shape
    groups, members = np.full(len(sizes), -1), np.full((len(sizes), columns), -1)
    left, choice = backlog.sum(), np.empty(columns, np.int64)
    rest = 2 * left // 3
    for block in range(len(sizes)):
        if left <= rest:
            return groups[:block], members[:block]
        own, best, common = sizes[block], 0.0, np.inf
        for c in range(count):
            score, least = 0.0, np.inf
            for g in range(columns):
                top, choice[g] = 0.0, -1
                for a in range(rounds):
                    waiting = backlog[c, g, a]
                    value = weights[c, g, a] * waiting * min(waiting, own[users[c, g, a]])
                    if value > top:
                        top, choice[g] = value, a
                score += top
                if equal and top:
                    least = min(least, own[users[c, g, choice[g]]])
            if equal and score > best:
                score = 0.0
                for g in range(columns):
                    if choice[g] >= 0:
                        waiting = backlog[c, g, choice[g]]
                        score += weights[c, g, choice[g]] * waiting * min(waiting, least)
            if score > best:
                best, common, groups[block] = score, least, c
                for g in range(columns):
                    members[block, g] = choice[g]
        for g in range(columns):
            group, member = groups[block], members[block, g]
            if member >= 0:
                size = min(own[users[group, g, member]], common)
                taken = min(backlog[group, g, member], int(np.ceil(size)))
                backlog[group, g, member] -= taken
                left -= taken
    return groups, members
