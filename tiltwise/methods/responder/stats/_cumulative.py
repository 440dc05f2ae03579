"""Kernels of the cumulative logit model, in which P(y <= c) = expit(threshold[c] - x'slopes).

`z` is (n_columns, n_rows), and may be larger than a model needs. A code is a level's place among
those that the model has. A model's parameters are its thresholds and then its slopes.
"""

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import inlined, vector_kernel

_MOST_STEPS = 200
_LONGEST_STEP = 2.0  # in log odds. Steps this short climb, so the likelihood is never computed.
_NO_INFORMATION = 1e-9
_EXACTLY, _NEARLY = 1e-16, 1e-2  # the square of the last step's length, in standard errors


@inlined
def _back_solve(factor: Floats, vector: Floats) -> None:
    for r in range(len(vector) - 1, -1, -1):
        for s in range(r + 1, len(vector)):
            vector[r] -= factor[s, r] * vector[s]
        vector[r] /= factor[r, r]


@inlined
def _predict(z: Floats, parameters: Floats, n_cuts: int, linear: Floats) -> None:
    for i in range(len(linear)):
        linear[i] = 0.0
    for r in range(len(parameters) - n_cuts):
        slope = parameters[n_cuts + r]
        for i in range(len(linear)):
            linear[i] += slope * z[r, i]


@vector_kernel
def _start(codes: Integers, weights: Floats, n_cuts: int, parameters: Floats) -> None:
    """The marginal logits, and slopes of 0."""
    for r in range(len(parameters)):
        below = above = 0.0
        for i in range(len(codes) * (r < n_cuts)):
            below += weights[i] * (codes[i] <= r)
            above += weights[i] * (codes[i] > r)
        parameters[r] = np.log(below / above) if r < n_cuts else 0.0


@vector_kernel
def _derivatives(
    z: Floats, codes: Integers, weights: Floats, n_cuts: int, parameters: Floats, out: Floats
) -> None:
    """`out` gets the lower triangle of the observed information, and the score in its last row.

    A row's chance is P(y <= c) P(y >= c) (1 - exp(-width of c)), whose log is a sum of three simple
    terms. So no two chances are ever subtracted.
    """
    n, size = len(codes), len(parameters)
    linear, by_row = np.zeros(n), np.zeros((4, n))
    odds, by_code = np.zeros((2, n_cuts + 1)), np.zeros((5, n_cuts + 1))
    for c in range(n_cuts):
        odds[0, c], odds[1, c + 1] = np.exp(-parameters[c]), np.exp(parameters[c])
    _predict(z, parameters, n_cuts, linear)
    for i in range(n):
        code, weight, own = codes[i], weights[i], np.exp(linear[i])
        above = own * odds[0, code] / (1 + own * odds[0, code])
        below = odds[1, code] / (odds[1, code] + own)
        upper, lower = weight * above * (1 - above), weight * below * (1 - below)
        by_row[0, i], by_row[1, i] = upper, lower
        by_row[2, i], by_row[3, i] = upper + lower, weight * (below - above)
        by_code[0, code] += weight
        by_code[1, code] += weight * above
        by_code[2, code] += weight * below
        by_code[3, code] += upper
        by_code[4, code] += lower
    for r in range(size + 1):
        for s in range(size):
            out[r, s] = 0.0
    for c in range(n_cuts):
        out[size, c] = by_code[1, c] - by_code[2, c + 1]
        out[c, c] = by_code[3, c] + by_code[4, c + 1]
        if c:
            pull = 1 / np.expm1(parameters[c] - parameters[c - 1])
            bend = by_code[0, c] * pull * (1 + pull)
            out[size, c] += by_code[0, c] * pull
            out[size, c - 1] -= by_code[0, c] * pull
            out[c, c] += bend
            out[c - 1, c - 1] += bend
            out[c, c - 1] = -bend
    for r in range(size - n_cuts):
        for c in range(n_cuts):
            total = 0.0
            for i in range(n):
                total += z[r, i] * (
                    by_row[0, i] * (codes[i] == c) + by_row[1, i] * (codes[i] == c + 1)
                )
            out[n_cuts + r, c] = -total
        for s in range(r + 1):
            total = 0.0
            for i in range(n):
                total += z[r, i] * z[s, i] * by_row[2, i]
            out[n_cuts + r, n_cuts + s] = total
        total = 0.0
        for i in range(n):
            total += z[r, i] * by_row[3, i]
        out[size, n_cuts + r] = total


@vector_kernel
def _maximise(
    z: Floats,
    codes: Integers,
    weights: Floats,
    n_cuts: int,
    parameters: Floats,
    factor: Floats,
    precision: float,
    tolerance: float,
) -> bool:
    """Newton's method from `parameters`. False if the levels separate.

    factor : gets the Cholesky factor of the information. It needs one row to spare.
    precision : of each slope's normal prior.
    """
    size = len(parameters)
    step, moves = np.zeros(size), np.zeros(len(codes))
    for _ in range(_MOST_STEPS):
        _derivatives(z, codes, weights, n_cuts, parameters, factor)
        for r in range(n_cuts, size):
            factor[r, r] += precision
            factor[size, r] -= precision * parameters[r]
        for r in range(size + 1):  # in the last row, this solves for the score
            for s in range(min(r + 1, size)):
                total = factor[r, s]
                for k in range(s):
                    total -= factor[r, k] * factor[s, k]
                if r == s and not total > _NO_INFORMATION:
                    return False
                factor[r, s] = np.sqrt(total) if r == s else total / factor[s, s]
        length = 0.0
        for r in range(size):
            step[r] = factor[size, r]
            length += step[r] ** 2
        _back_solve(factor, step)
        _predict(z, step, n_cuts, moves)
        longest = _LONGEST_STEP
        for i in range(len(codes)):
            upper, lower = step[min(codes[i], n_cuts - 1)], step[max(codes[i] - 1, 0)]
            longest = max(longest, abs(upper - moves[i]), abs(lower - moves[i]))
        share = _LONGEST_STEP / longest
        for c in range(1, n_cuts):  # no level loses over half of its width
            while share * (step[c - 1] - step[c]) > (parameters[c] - parameters[c - 1]) / 2:
                share /= 2
        for r in range(size):
            parameters[r] += share * step[r]
        if length < tolerance:
            return True
    return False


@vector_kernel
def fit_each(z: Floats, levels: Integers, n_levels: int) -> Floats:
    """Maximum likelihood for each row of `levels` (n_fits, n_rows), over the levels that occur.

    Gives (2, n_fits, 1 + n_columns): the last threshold and the slopes, and their variances. They
    are NaN where the levels separate. A fit starts from the one before, so similar rows should be
    neighbours.
    """
    n_fits, n = levels.shape
    most = n_levels - 1 + len(z)
    found = np.zeros((2, n_fits, 1 + len(z)))
    parameters, column, factor = np.zeros(most), np.zeros(most), np.zeros((most + 1, most))
    codes, code_of, weights = np.zeros(n, np.int64), np.zeros(n_levels, np.int64), np.zeros(n)
    n_before = 0
    for fit in range(n_fits):
        for level in range(n_levels):
            code_of[level] = 0
        for i in range(n):
            code_of[levels[fit, i]] = 1
        n_cuts = -1
        for level in range(n_levels):
            n_cuts += code_of[level]
            code_of[level] = n_cuts
        for i in range(n):
            codes[i], weights[i] = code_of[levels[fit, i]], 1.0
        size = n_cuts + len(z)
        if n_cuts != n_before:
            _start(codes, weights, n_cuts, parameters[:size])
        is_fitted = n_cuts > 0 and _maximise(
            z, codes, weights, n_cuts, parameters[:size], factor, 0.0, _EXACTLY
        )
        n_before = n_cuts if is_fitted else 0
        for place in range(1 + len(z)):
            if not is_fitted:
                found[0, fit, place] = found[1, fit, place] = np.nan
                continue
            first = n_cuts - 1 + place
            found[0, fit, place] = parameters[first]
            for r in range(first, size):  # a column of the factor's inverse
                total = 1.0 if r == first else 0.0
                for s in range(first, r):
                    total -= factor[r, s] * column[s]
                column[r] = total / factor[r, r]
                found[1, fit, place] += column[r] ** 2
    return found


@inlined
def _chance(parameters: Floats, n_cuts: int, code: int, linear: float) -> float:
    upper = 1 / (1 + np.exp(linear - parameters[code])) if code < n_cuts else 1.0
    lower = 1 / (1 + np.exp(linear - parameters[code - 1])) if code else 0.0
    return max(upper - lower, 1e-12)


@vector_kernel
def run_chain(
    z: Floats,
    codes: Integers,
    weights: Floats,
    shapes: Integers,
    scores: Floats,
    gaps: Integers,
    precision: float,
    normals: Floats,
    uniforms: Floats,
) -> Integers:
    """Rounds that each refit and draw every visit's parameters, and then redraw the gaps.

    z : the covariates and then the visits' scores. It changes with the gaps, as `codes` does.
    codes, weights : (n_visits, n_rows). A visit's model takes the first rows.
    shapes : (n_visits, 3) each model's numbers of rows, thresholds and slopes.
    scores : (n_visits, n_levels) each code's value as a predictor.
    gaps : (n_gaps, 3) the row, the visit and the last visit seen, in the order of the visits.
    normals : (n_rounds, n_visits, most parameters), which are replaced by the parameters drawn.
    uniforms : (n_rounds, n_gaps). The codes drawn with them are returned.
    """
    n_rounds, n_visits, most = normals.shape
    modes, factors = np.zeros((n_visits, most)), np.zeros((n_visits, most + 1, most))
    filled, chances = np.zeros((n_rounds, len(gaps)), np.int64), np.zeros(scores.shape[1])
    first_changing = gaps[0, 1] if len(gaps) else n_visits
    for turn in range(n_rounds):
        for visit in range(n_visits):
            n, n_cuts, size = (
                shapes[visit, 0],
                shapes[visit, 1],
                shapes[visit, 1] + shapes[visit, 2],
            )
            own, mode, drawn = codes[visit, :n], modes[visit, :size], normals[turn, visit, :size]
            if not turn:
                _start(own, weights[visit], n_cuts, mode)
            if not turn or visit >= first_changing:
                near = _NEARLY if turn else _EXACTLY
                _maximise(z, own, weights[visit], n_cuts, mode, factors[visit], precision, near)
            _back_solve(factors[visit], drawn)
            for r in range(size):
                drawn[r] += mode[r]
            for c in range(1, n_cuts):
                for k in range(c, 0, -1):
                    drawn[k - 1], drawn[k] = (
                        min(drawn[k - 1], drawn[k]),
                        max(drawn[k - 1], drawn[k]),
                    )
        for gap in range(len(gaps)):
            row, at, last = gaps[gap, 0], gaps[gap, 1], gaps[gap, 2]
            n_codes, column = shapes[at, 1] + 1, shapes[at, 2]
            z[column, row] = 0.0
            for visit in range(at, last + 1):
                drawn, n_cuts, linear = normals[turn, visit], shapes[visit, 1], 0.0
                for r in range(shapes[visit, 2]):
                    linear += drawn[n_cuts + r] * z[r, row]
                total = 0.0
                for code in range(n_codes):
                    if visit == at:
                        chances[code] = _chance(drawn, n_cuts, code, linear)
                    else:
                        moved = linear + drawn[n_cuts + column] * scores[at, code]
                        chances[code] *= _chance(drawn, n_cuts, codes[visit, row], moved)
                    total += chances[code]
                for code in range(n_codes):
                    chances[code] /= total
            code, left = 0, uniforms[turn, gap] - chances[0]
            while left > 0 and code < n_codes - 1:
                code += 1
                left -= chances[code]
            filled[turn, gap] = codes[at, row] = code
            z[column, row] = scores[at, code]
    return filled
