"""The slow twin of the native forest: plain recursion on lists of rows, with the same draws."""

import math
from fractions import Fraction

import numpy as np


def derive(key, number):
    """SplitMix64, with its published constants."""
    key = (key + (number + 1) * 0x9E3779B97F4A7C15) % 2**64
    key = (key ^ key >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    key = (key ^ key >> 27) * 0x94D049BB133111EB % 2**64
    return key ^ key >> 31


def below(key, limit):
    return (key >> 32) * limit >> 32


def impurity(outcomes):
    return len(outcomes) - Fraction(int((np.bincount(outcomes) ** 2).sum()), len(outcomes))


def slow_tree(x, y, asked, key, still_open, min_split, mtry):
    """Each asked history's shares, by plain recursion on lists of rows."""
    splits, varying, still_open = [], [], list(still_open)
    if len(y) >= min_split and len(set(y)) > 1:
        for draw in range(min(mtry, len(still_open))):
            predictor = still_open.pop(below(derive(key, 2 + draw), len(still_open)))
            if len(levels := sorted(set(x[:, predictor]))) > 1:
                varying.append(predictor)
                splits += [(predictor, level) for level in levels]
    if not splits:
        return np.tile(np.bincount(y, minlength=3) / len(y), (len(asked), 1))
    predictor, level = min(
        splits, key=lambda s: impurity(y[x[:, s[0]] == s[1]]) + impurity(y[x[:, s[0]] != s[1]])
    )
    shares = np.empty((len(asked), 3))
    for side, is_alone in enumerate([True, False]):
        rows, there = ((a[:, predictor] == level) == is_alone for a in (x, asked))
        below_here = derive(key, side), still_open + varying, min_split, mtry
        shares[there] = slow_tree(x[rows], y[rows], asked[there], *below_here)
    return shares


def slow_forest(records, n_draws, layout, visit, settings, key):
    asked = layout.histories(visit)
    width, trees = asked.shape[1], []
    mtry = settings.mtry or math.ceil(math.sqrt(width))
    min_split = settings.min_split or max(2, int(2 * math.sqrt(n_draws)))
    for tree_key in (derive(key, tree) for tree in range(settings.trees)):
        drawn = records[
            [below(derive(derive(tree_key, 0), d), len(records)) for d in range(n_draws)]
        ]
        x, y = drawn[:, visit - width : visit], drawn[:, visit]
        trees.append(slow_tree(x, y, asked, derive(tree_key, visit), range(width), min_split, mtry))
    return np.mean(trees, axis=0).T
