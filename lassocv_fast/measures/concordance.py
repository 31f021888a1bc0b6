"""The share of comparable pairs that η puts in the right order: Harrell's C, and the AUC.

A row's term is that share plus the row's influence on it, so the terms' spread is the infinitesimal
jackknife's error bar. For the AUC that is DeLong's. Ties in η count half. With no pair to compare,
the terms are NaN.
"""

import numpy as np

from .._jit import kernel
from .._typing import Bools, Floats, Ints


def harrell_terms(y: Floats, eta: Floats, weights: Floats) -> Floats:
    """y is time and event, and a larger η (λ × rows) should go with an earlier event."""
    return _terms(*_pair_sums(y[:, 0], y[:, 1] > 0, eta, weights), weights)


def auc_terms(y: Floats, eta: Floats, weights: Floats) -> Floats:
    """A row is an event with weight y, and a survivor with weight 1 − y."""
    shares = np.concatenate([y, 1 - y])
    parts = np.flatnonzero(shares)
    rows, is_event = parts % len(y), parts < len(y)
    sums = _pair_sums(np.zeros(len(parts)), is_event, eta[:, rows], weights[rows] * shares[parts])
    right, compared = np.zeros((2, *eta.shape))
    for total, part in zip((right, compared), sums, strict=True):
        for side in (is_event, ~is_event):
            total[:, rows[side]] += part[..., side] * shares[parts[side]]
    return _terms(right, compared, weights)


def _terms(right: Floats, compared: Floats, weights: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        n_pairs = (compared @ weights)[..., None] / 2
        share = (right @ weights)[:, None] / 2 / n_pairs
        return share + (right - share * compared) / n_pairs


def _pair_sums(time: Floats, event: Bools, eta: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the weight of each row's partners that are in the right order, and of all of them.

    An event is compared with each row that outlasts it, as one censored at the same time does.
    """
    stage = 2 * np.unique(time, return_inverse=True)[1] + ~event
    forward = np.argsort(stage, kind="stable")
    backward, event_weights = forward[::-1].copy(), weights * event

    def partners(rank: Ints) -> Floats:
        earlier, later, tree = np.zeros((3, len(rank) + 1))
        _weight_below(forward, stage, rank.max() + 1 - rank, event_weights, tree, earlier)
        _weight_below(backward, stage, rank, weights, np.zeros(len(tree)), later)
        return earlier[:-1] + event * later[:-1]

    right = np.array([partners(np.unique(row, return_inverse=True)[1] + 1) for row in eta])
    return right, 2 * partners(np.ones(len(time), np.int64))


@kernel
def _weight_below(
    order: Ints, stage: Ints, rank: Ints, weights: Floats, tree: Floats, out: Floats
) -> None:
    """Sum the weights of lower rank, and half those of equal rank, in the stages before a row's.

    `tree` is a Fenwick tree over the ranks, which start at 1. It makes this M log M.
    """
    n_added = 0
    for row in order:
        while stage[order[n_added]] != stage[row]:
            node = rank[order[n_added]]
            while node < len(tree):
                tree[node] += weights[order[n_added]]
                node += node & -node
            n_added += 1
        for node in (rank[row] - 1, rank[row]):
            while node > 0:
                out[row] += tree[node] / 2
                node -= node & -node
