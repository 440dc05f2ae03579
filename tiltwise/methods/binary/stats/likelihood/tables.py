"""What the passes take and fill in. See `_passes` for the terms.

All arrays are C-contiguous. The inputs `by_cell`, `tilts` and `retilts` may have a length of 1 on
the axis of visits or of subjects, if all are alike on it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.methods.binary.stats.records import Records


class Histories(NamedTuple):
    """The arrays are (n_visits, n_subjects), but for `sizes`: how many subjects each stands for.

    known, unknown : the bits of the state that are surely 1, and those that were missed.
    """

    record: Records
    known: NDArray[np.uint8]
    unknown: NDArray[np.uint8]
    sizes: Floats


class Outcomes(NamedTuple):
    """The odds of outcome 1 are by_state[k, s] * by_node[k, u] * by_cell[k, subject].

    node_weights : (n_nodes,), the law of the trait.
    switches : (n_subjects,), the visit from which a subject follows a second chain, if it is less
        than n_visits. That chain's rows of `by_state` and `by_node` follow the first's.
    new_traits : (n_subjects, n_states, n_nodes), the law from which the trait is drawn again at
        the switch. If it is empty, the trait is kept.
    """

    by_state: Floats
    by_node: Floats
    by_cell: Floats
    node_weights: Floats
    switches: Integers
    new_traits: Floats


class Attendance(NamedTuple):
    """The odds of missing a visit are by_state[context, s] * by_cell * tilts[outcome].

    context, by_cell : (n_visits, n_subjects). tilts : (2, n_visits, n_subjects).
    retilts : like `tilts`, or empty. They multiply the chances of a missing outcome given the
        state and the trait, and leave the chances of all that came before it as they were.
    is_modelled : if not, a missing outcome simply weighs those odds, and a seen one 1.
    """

    context: NDArray[np.int32]
    by_state: Floats
    by_cell: Floats
    tilts: Floats
    retilts: Floats
    is_modelled: bool = True


class Counters(NamedTuple):
    """For each responder, a counter that goes to moves[Y_k, counter] at each visit counted.

    moves : (n_responders, 2, most needed + 1). counted : (n_responders, n_visits).
    """

    moves: Integers
    counted: Flags
    needed: Integers


class Tallies(NamedTuple):
    """What is expected given the records. They start at 0.

    After a retilt or a new trait, only the ones and the responses have a meaning.

    outcomes : (n_visits, n_states, 4), the number of ones after the state, the numbers of ones and
        of misses that the model predicts after it, and the number of subjects in it.
    by_cell : (1 or 3, n_visits, n_subjects), the first one or three of those for one subject.
    by_node : (n_visits, n_nodes), the ones less those predicted.
    misses : (2, n_contexts, n_states), the misses less those predicted, and about their variance.
    responses : (n_responders, n_subjects).
    at_switch : like `new_traits`, or empty. The weight of all that leads to each state and node.
    """

    outcomes: Floats
    by_cell: Floats
    by_node: Floats
    misses: Floats
    responses: Floats
    at_switch: Floats


ONES, PREDICTED_ONES, PREDICTED_MISSES, EVERYONE = range(4)  # the numbers of a tally
