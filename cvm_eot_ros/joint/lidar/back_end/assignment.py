"""The linear assignment problem for a sparse list of pairs, solved by SciPy."""

import numpy as np
from scipy.optimize import linear_sum_assignment


def assign(rows: list[int], columns: list[int], gains: list[float]) -> list[int]:
    """Return which candidate pairs, of positive gains, make the best one-to-one matching."""
    best: dict[int, int] = {}
    for pair, row in enumerate(rows):
        if row not in best or gains[pair] > gains[best[row]]:
            best[row] = pair
    # Most often no two rows want the same column, and so each can have its best.
    if len({columns[pair] for pair in best.values()}) == len(best):
        return list(best.values())
    i, j = _renumbered(rows), _renumbered(columns)
    table = np.zeros((max(i) + 1, max(j) + 1))
    table[i, j] = gains
    chosen_rows, chosen_columns = linear_sum_assignment(table, maximize=True)
    matched: dict[int, int] = dict(zip(chosen_rows.tolist(), chosen_columns.tolist(), strict=True))
    return [pair for pair in range(len(rows)) if matched.get(i[pair]) == j[pair]]


def _renumbered(numbers: list[int]) -> list[int]:
    """Return the numbers in the same order, with no gaps between them."""
    ranks = {number: rank for rank, number in enumerate(sorted(set(numbers)))}
    return [ranks[number] for number in numbers]
