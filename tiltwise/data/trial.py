"""A dataset as understood: what the service stores and the workers analyse."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.mapping import Scale
from tiltwise.data.outcomes.kinds import Outcome, OutcomeKind

# Each field of an arm with an entry for every subject, and the word that the digest knows it by.
# This one list drives the digest, the packing and the selection of subjects.
_SUBJECT_FIELDS = {
    "outcomes": None,
    "survival": "survival",
    "covariates": "covariate",
    "event_visits": "event_visit",
    "event_reasons": "event_reason",
    "follow_up": "follow_up",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class FollowUp:
    """How long one arm's subjects were followed, and their events. Arrays are (n_subjects,).

    Times share one unit, and are counted from each subject's start. Only `stopped` and
    `event_times` hold NaN. All the arms of a trial have the same fields.

    time : how long the subject was followed. For a time to an event, that ends at the event.
    event, count : exactly one is given. 1 for an event and 0 for censoring, or how many events.
    planned : when follow-up was to end. Only with `count` can it be less than `time`.
    reason : why follow-up ended, "" where none is given. With `event`, every subject censored
        before the planned end has one, and no subject with the event has. None without reasons.
    stopped : when treatment stopped, at most `time`. NaN if it went on throughout follow-up.
    event_times : (n_subjects, at least the largest count) with `count`, in order and then NaN.
    """

    time: NDArray[np.float64]
    planned: NDArray[np.float64]
    event: NDArray[np.float64] | None = None
    count: NDArray[np.float64] | None = None
    reason: NDArray[np.str_] | None = None
    stopped: NDArray[np.float64] | None = None
    event_times: NDArray[np.float64] | None = None

    @property
    def events(self) -> NDArray[np.float64]:
        """The number of events seen in each subject: `event` or `count`, whichever there is."""
        seen = self.count if self.event is None else self.event
        assert seen is not None
        return seen

    @property
    def reasons(self) -> NDArray[np.str_]:
        """`reason`, with "" for everybody if the data give none."""
        return np.full(len(self.time), "") if self.reason is None else self.reason

    @property
    def unseen(self) -> NDArray[np.float64]:
        """The planned time that was not seen, for any reason. None is left after a first event."""
        short = np.maximum(self.planned - self.time, 0.0)
        return short if self.event is None else np.where(self.event == 1, 0.0, short)

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {name: array for name, array in vars(self).items() if array is not None}


@dataclass(frozen=True, eq=False)
class Arm:
    """One arm's records, in subject order.

    position : the arm's place in the whole dataset, which keys its random streams.
    outcomes : (n_subjects, n_visits), NaN where missing.
    survival : (n_subjects,) times, NaN where unknown.
    covariates : name to (n_subjects,) numbers (NaN where missing) or, for a category, a unicode
        array ("" where missing).
    event_visits, event_reasons : (n_subjects,) unicode arrays: the first visit that a subject's
        intercurrent event affects, and its reason. "" is no event. None if the data list no events.
    follow_up : for that kind of outcome, which has no visits: `outcomes` then has no columns.
    """

    name: str
    position: int
    outcomes: NDArray[np.float64]
    subjects: tuple[str, ...] | None = None
    survival: NDArray[np.float64] | None = None
    covariates: Mapping[str, NDArray[np.float64] | NDArray[np.str_]] = field(default_factory=dict)
    event_visits: NDArray[np.str_] | None = None
    event_reasons: NDArray[np.str_] | None = None
    follow_up: FollowUp | None = None

    @staticmethod
    def of_follow_up(name: str, position: int, follow_up: FollowUp, **fields: Any) -> "Arm":
        """An arm with no visits. `fields` may be its `subjects` and `covariates`."""
        no_visits = np.empty((len(follow_up.time), 0))
        return Arm(name, position, no_visits, follow_up=follow_up, **fields)

    @property
    def followed(self) -> FollowUp:
        """`follow_up`, for code that knows the kind of outcome."""
        assert self.follow_up is not None, "the outcome is measured at visits"
        return self.follow_up

    @property
    def n(self) -> int:
        return len(self.outcomes)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Every array with a row for each subject, as "outcomes" or "covariates/NAME"."""
        arrays: dict[str, NDArray[Any]] = {}
        for name in _SUBJECT_FIELDS:
            value = getattr(self, name)
            if isinstance(value, FollowUp):
                value = value.arrays()
            if isinstance(value, Mapping):
                arrays |= {f"{name}/{key}": column for key, column in value.items()}
            elif value is not None:
                arrays[name] = value
        return arrays

    @staticmethod
    def from_arrays(
        name: str,
        position: int,
        arrays: Mapping[str, NDArray[Any]],
        subjects: Sequence[str] | None = None,
    ) -> "Arm":
        """The reverse of `arrays`."""
        fields: dict[str, Any] = {}
        for path, array in arrays.items():
            group, slash, key = path.partition("/")
            fields[group] = fields.get(group, {}) | {key: array} if slash else array
        if "follow_up" in fields:
            fields["follow_up"] = FollowUp(**fields["follow_up"])
        return Arm(name, position, subjects=None if subjects is None else tuple(subjects), **fields)

    def take(self, rows: NDArray[np.intp]) -> "Arm":
        """The subjects at these places, which may repeat."""
        arrays = {path: array[rows] for path, array in self.arrays().items()}
        subjects = None if self.subjects is None else [self.subjects[row] for row in rows]
        return Arm.from_arrays(self.name, self.position, arrays, subjects)


@dataclass(frozen=True, eq=False)
class Trial:
    """Arms that share one kind of outcome. With follow-up there are no visits.

    levels : the labels of each category whose file declares their order. It decides how results
        are laid out and no comparison of arms, so it is not in the digest.
    """

    visits: tuple[str, ...]
    arms: tuple[Arm, ...]
    scale: Scale | None = None
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def kind(self) -> OutcomeKind:
        return "follow_up" if any(arm.follow_up for arm in self.arms) else "visits"

    @property
    def outcome(self) -> Outcome:
        if self.kind == "visits":
            return "binary" if self.is_binary else "numeric"
        return "count" if self.arms[0].followed.event is None else "time_to_event"

    @property
    def arm_names(self) -> list[str]:
        return [arm.name for arm in self.arms]

    @property
    def n(self) -> int:
        return sum(arm.n for arm in self.arms)

    @property
    def arm_numbers(self) -> NDArray[np.int64]:
        """(n,) each subject's place in `arms`. Here and below, subjects come arm after arm."""
        return np.repeat(np.arange(len(self.arms)), [arm.n for arm in self.arms])

    @property
    def outcomes(self) -> NDArray[np.float64]:
        """(n, n_visits)"""
        return np.concatenate([arm.outcomes for arm in self.arms])

    @property
    def covariate_names(self) -> list[str]:
        """Those that every arm has."""
        first, *others = (arm.covariates for arm in self.arms)
        return [name for name in first if all(name in own for own in others)]

    @cached_property
    def is_binary(self) -> bool:
        return self.kind == "visits" and all(
            ((arm.outcomes == 0) | (arm.outcomes == 1) | np.isnan(arm.outcomes)).all()
            for arm in self.arms
        )

    @cached_property
    def sha256(self) -> str:
        """A digest of everything that the numbers depend on.

        Subject ids count only through the order they give, and labels whatever their letter case,
        so that the same data have the same digest in any form of file.
        """
        digest = hashlib.sha256()

        def add(values: Sequence[str] | NDArray[np.float64] | NDArray[np.str_]) -> None:
            if isinstance(values, np.ndarray) and values.dtype.kind == "f":
                # One bit pattern for every NaN, and for both zeros.
                numbers = np.where(np.isnan(values), np.nan, values.astype(np.float64) + 0.0)
                digest.update(repr(numbers.shape).encode() + numbers.astype("<f8").tobytes())
            else:
                digest.update(json.dumps([str(text).casefold() for text in values]).encode())

        add(self.visits)
        if self.scale is not None:
            add(["scale"])
            add(np.array([self.scale.lowest, self.scale.highest, self.scale.step], dtype=float))
        for arm in self.arms:
            add(["arm", arm.name])
            arrays = arm.arrays()
            for name, word in _SUBJECT_FIELDS.items():
                own = (path for path in arrays if path.partition("/")[0] == name)
                for path in sorted(own, key=str.casefold):
                    if word:
                        add([word, *path.split("/", 1)[1:]])
                    add(arrays[path])
        return digest.hexdigest()

    def header(self) -> dict[str, Any]:
        """All but the arms' arrays, as JSON."""
        arms = [{"name": a.name, "position": a.position, "subjects": a.subjects} for a in self.arms]
        scale = {} if self.scale is None else {"scale": self.scale.model_dump()}
        levels = {"levels": dict(self.levels)} if self.levels else {}
        return {"visits": self.visits, "arms": arms} | scale | levels

    @staticmethod
    def from_header(
        header: Mapping[str, Any], arrays: Sequence[Mapping[str, NDArray[Any]]]
    ) -> "Trial":
        """The reverse of `header`, given each arm's `arrays`."""
        arms = tuple(
            Arm.from_arrays(arm["name"], arm["position"], own, arm["subjects"])
            for arm, own in zip(header["arms"], arrays, strict=True)
        )
        scale = Scale(**header["scale"]) if "scale" in header else None
        return Trial(tuple(header["visits"]), arms, scale, header.get("levels", {}))

    def event_places(self, arm: Arm) -> NDArray[np.int64] | None:
        """For each subject, the place of the first visit that its event affects.

        It is the number of visits for a subject without one. None if the data list no events.
        """
        if arm.event_visits is None:
            return None
        places = {visit: place for place, visit in enumerate((*self.visits, ""))}
        return np.array([places[visit] for visit in arm.event_visits.tolist()], dtype=np.int64)

    def select(self, arms: Sequence[str] | None, visits: Sequence[str] | None) -> "Trial":
        """Keep the named arms, in the dataset's order, and the named visits. None keeps all."""
        kept = self.visits if visits is None else tuple(visits)
        columns = [self.visits.index(visit) for visit in kept]
        chosen = (arm for arm in self.arms if arms is None or arm.name in arms)
        narrowed = tuple(self._at_visits(arm, columns) for arm in chosen)
        return replace(self, visits=kept, arms=narrowed)

    def _at_visits(self, arm: Arm, columns: list[int]) -> Arm:
        """An event at a visit that is left out first affects the next one kept, if there is one."""
        arm = replace(arm, outcomes=np.ascontiguousarray(arm.outcomes[:, columns]))
        if (places := self.event_places(arm)) is None:
            return arm
        names = np.array([*(self.visits[column] for column in columns), ""])
        visits, reasons = names[np.searchsorted(columns, places)], arm.event_reasons
        reasons = None if reasons is None else np.where(visits == "", "", reasons)
        return replace(arm, event_visits=visits, event_reasons=reasons)
