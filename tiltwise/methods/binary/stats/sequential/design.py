"""One arm's records, laid out for the kernels. See docs/binary-sequential.md, "Computing it".

Most terms of the model depend only on the state and the *context*: the visit and the later records.
The subjects are grouped by context, so that those terms are summed once for each group. The rest
are the *subject terms*: the long-run share and the covariates, alone and times `lost`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.methods.binary.stats.records import MISSING, Records
from tiltwise.methods.binary.stats.sequential import terms
from tiltwise.methods.binary.stats.sequential.terms import Context

Subjects = NDArray[np.int32]


class Columns(NamedTuple):
    """The model's columns: a visit's own terms, the pooled terms, then the subject terms.

    The coefficients are in the same order, with each visit's own in turn.

    by_context : (n_contexts, n_terms), each term's value when its earlier outcomes are all 0.
    used, n_used : for each context, the terms that are not 0 there, and how many they are.
    lost : (n_contexts,). covariates : (n_subjects, n_covariates).
    masks : (n_terms,) the bits of a state that a term reads. Each 1 there flips its sign.
    by_mask, mask_starts : the terms in order of mask, and where each mask's begin.
    share_scales : (n_visits,) what turns the sum of the older outcomes into the long-run share.
    """

    by_context: Floats
    used: NDArray[np.int16]
    n_used: Integers
    lost: Flags
    covariates: Floats
    masks: Integers
    by_mask: Integers
    mask_starts: Integers
    share_scales: Floats
    memory: int
    n_own: int
    n_columns: int


class Visits(NamedTuple):
    """What is fixed for each subject at each visit. The arrays are (n_visits, n_subjects).

    known, unknown : the bits of the state that are surely 1, and those that were missed.
    weight_class : which of the weights on alpha applies. The first, 0, is for those seen.
    """

    record: Records
    context: NDArray[np.int32]
    known: NDArray[np.uint8]
    unknown: NDArray[np.uint8]
    weight_class: NDArray[np.int32]


class Groups(NamedTuple):
    """Group g is subjects[starts[g] : starts[g + 1]].

    Those seen in context c are group 2 c, and those who missed the visit are group 2 c + 1.
    first_context : (n_visits + 1,) of each visit. counts : how often each subject was drawn.
    """

    first_context: Integers
    starts: Integers
    subjects: Subjects
    counts: Floats

    def drawn(self, counts: Floats) -> "Groups":
        """Without the subjects that a resample left out."""
        kept = np.flatnonzero((counts > 0).take(self.subjects))
        starts = np.searchsorted(kept, self.starts)
        return Groups(self.first_context, starts, self.subjects.take(kept), counts)


@dataclass(frozen=True, eq=False)
class Model:
    """memory : the true outcomes in a state. long_run : whether the older ones' share is a term.

    covariate_sds : (n_covariates,) their coefficients' prior standard deviations.
    """

    memory: int = 3
    long_run: bool = True
    covariate_sds: Floats | None = None


@dataclass(frozen=True, eq=False)
class Design:
    """prior_sds : (n_coefficients,). class_weights : the distinct weights on alpha."""

    columns: Columns
    visits: Visits
    groups: Groups
    prior_sds: Floats
    class_weights: Floats

    @property
    def n_states(self) -> int:
        return 1 << self.columns.memory


def design_of(
    records: Records,
    model: Model,
    covariates: Floats | None = None,
    alpha_weights: Floats | None = None,
) -> Design:
    """covariates : (n_subjects, n_covariates). alpha_weights : 0 or more, for each record."""
    n_subjects, n_visits = records.shape
    contexts, context_of = Context.of(records).distinct()
    weights = np.ones((1, 1)) if alpha_weights is None else alpha_weights.T
    class_weights = np.union1d(0, weights)
    by_visit = np.ascontiguousarray(records.T)
    visits = Visits(
        record=by_visit,
        context=context_of.reshape(by_visit.shape).astype(np.int32),
        known=last_bits(by_visit == 1, model.memory),
        unknown=last_bits(by_visit == MISSING, model.memory),
        weight_class=np.zeros(by_visit.shape, dtype=np.int32),
    )
    visits.weight_class[:] = np.searchsorted(class_weights, weights) * (by_visit == MISSING)
    # Within a group, like subjects follow each other, which the processor predicts best.
    group_of = 2 * context_of + (by_visit == MISSING).ravel()
    order = np.argsort(8 * group_of + np.bitwise_count(visits.unknown).ravel(), kind="stable")
    groups = Groups(
        first_context=np.searchsorted(contexts.visit, np.arange(n_visits + 1)),
        starts=np.append(0, np.bincount(group_of, minlength=2 * len(contexts.visit)).cumsum()),
        subjects=(order % n_subjects).astype(np.int32),
        counts=np.ones(n_subjects),
    )
    covariates = np.empty((n_subjects, 0)) if covariates is None else covariates
    columns, prior_sds = _columns(contexts, n_visits, model, covariates)
    return Design(columns, visits, groups, prior_sds, class_weights)


def last_bits(flags: Flags, memory: int) -> NDArray[np.uint8]:
    """At each visit, the flags of the visits before it, as the bits of a state."""
    bits = np.zeros(flags.shape, dtype=np.uint8)
    for lag in range(1, memory + 1):
        bits[lag:] |= flags[:-lag].astype(np.uint8) << (lag - 1)
    return bits


def _columns(
    contexts: Context, n_visits: int, model: Model, covariates: Floats
) -> tuple[Columns, Floats]:
    """The columns, and the coefficients' prior standard deviations."""
    own = terms.visit_terms(contexts, n_visits)
    pooled = list(terms.pooled_terms(contexts, n_visits, model.memory))
    by_context = np.empty((len(contexts.visit), len(own + pooled)))
    for column, term in enumerate(own + pooled):
        has_past = contexts.visit >= max(term.lags, default=0)  # before the first visit, y is 0
        by_context[:, column] = term.values * (has_past * (-0.5) ** len(term.lags))
    masks = np.array([sum(1 << (lag - 1) for lag in term.lags) for term in own + pooled])
    covariate_sds = model.covariate_sds
    subject_sds = terms.subject_sds(
        np.ones(covariates.shape[1]) if covariate_sds is None else covariate_sds
    )
    columns = Columns(
        by_context=by_context,
        used=np.argsort(by_context == 0, axis=1, kind="stable").astype(np.int16),
        n_used=np.count_nonzero(by_context, axis=1),
        lost=contexts.lost(n_visits),
        covariates=np.ascontiguousarray(covariates, dtype=np.float64),
        masks=masks,
        by_mask=np.argsort(masks, kind="stable"),
        mask_starts=np.searchsorted(np.sort(masks), np.arange(2**model.memory + 1)),
        share_scales=terms.share_scales(n_visits, model.memory) * model.long_run,
        memory=model.memory,
        n_own=len(own),
        n_columns=len(masks) + len(subject_sds),
    )
    return columns, np.array([*(term.prior_sd for term in own * n_visits + pooled), *subject_sds])
