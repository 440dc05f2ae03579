"""Random trials and analyses for any method, made from its example and the schema of its settings.

Nothing here names a method, so a new one is covered as soon as it is in the registry.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np
from pydantic import ValidationError

from benchmarks.support.trials import resolve
from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.files import File, Upload
from tiltwise.data.reading.upload import read_upload
from tiltwise.data.trial import Trial
from tiltwise.limits import Limits
from tiltwise.problems import ProblemError

_CHANGED = 0.3  # the chance that a setting leaves its default
_LEFT_ALONE = ("method", "control", "better", "seed", "plausible", "labels")


def example_trial(method):
    example = method.example
    file = File(example.path.name, example.path.read_bytes())
    return read_upload(Upload([file], Mapping.model_validate(example.mapping)), Limits()).trial


def with_setting(settings, path, value):
    """`path` is a sequence of names, such as ("bootstrap", "replicates")."""
    name, *rest = path
    return settings | {name: with_setting(settings.get(name) or {}, rest, value) if rest else value}


def with_draws(settings, pointer, n_draws):
    """The settings with the one at an analysis's `draws_pointer` changed, if it is a count."""
    path = pointer.split("/")[2:]
    return settings if path == ["inference"] else with_setting(settings, path, n_draws)


def random_request(method, rng):
    """A trial, settings that the method accepts for it, and those settings resolved."""
    example = example_trial(method)
    while True:
        trial = _random_trial(example, rng)
        settings = {
            name: value
            for name, value in method.example.analysis.items()
            if name in _LEFT_ALONE or _is_required(method, name) or rng.random() > _CHANGED
        } | {"seed": 1}
        resolved = _accepted(trial, settings)
        for path, value in _changes(method, trial, resolved, rng):
            if changed := _accepted(trial, with_setting(settings, path, value)):
                settings, resolved = with_setting(settings, path, value), changed
        if resolved:
            ends, n_alphas = (resolved.grid[0], resolved.grid[-1]), _between(rng, 2, 60)
            settings |= {"alphas": np.linspace(*ends, n_alphas).round(6).tolist()}
            settings = with_draws(settings, resolved.draws_pointer, _between(rng, 50, 20_000))
            if resolved := _accepted(trial, settings):
                return trial, settings, resolved


def _between(rng, low, high):
    """A whole number, uniform in its logarithm."""
    return int(math.exp(rng.uniform(math.log(low), math.log(high + 1))))


def _pick(rng, options):
    return options[rng.integers(len(options))]


def _setting(settings, path):
    return reduce(lambda part, name: part.get(name) if part else None, path, settings)


def _is_required(method, name):
    return method.settings.model_fields[name].is_required()


def _accepted(trial, settings):
    with suppress(ProblemError, ValidationError):
        return resolve(trial, **settings)
    return None


def _random_trial(example, rng):
    """The example's subjects drawn again, at 30 to 5,000 an arm and up to 200 visits."""
    n, n_visits = _between(rng, 30, 5000), len(example.visits)
    if not n_visits:
        drawn = (replace(a, subjects=None).take(rng.integers(a.n, size=n)) for a in example.arms)
        return replace(example, arms=tuple(drawn))
    if rng.random() < 0.25:
        example = example.select(None, example.visits[: rng.integers(2, n_visits + 1)])
        n_visits = len(example.visits)
    n_added = _between(rng, 1, 200 - n_visits) if rng.random() < 0.5 else 0
    # A visit that is added follows the one that it copies, and so has the same subjects missing.
    sources = np.sort([*range(n_visits), *rng.integers(n_visits - 1, size=n_added)])
    visits = [
        example.visits[source] + (f"+{k}" if k and sources[k - 1] == source else "")
        for k, source in enumerate(sources)
    ]
    is_rounded, has_gaps = example.is_binary or rng.random() < 0.7, rng.random() < 0.3
    arms = []
    for arm in example.arms:
        drawn = replace(arm, subjects=None).take(rng.integers(arm.n, size=n))
        outcomes = np.ascontiguousarray(drawn.outcomes[:, sources])
        for column in outcomes.T:
            swapped = np.flatnonzero(~np.isnan(column) & (rng.random(n) < 0.3))
            column[swapped] = rng.permutation(column[swapped])
        if not is_rounded:
            outcomes += rng.uniform(-0.4, 0.4, outcomes.shape)
        if has_gaps:
            outcomes[:, 1:-1][rng.random((n, len(visits) - 2)) < 0.03] = np.nan
        covariates = {"marker": rng.normal(size=n), "region": rng.choice(["north", "south"], n)}
        arms.append(replace(drawn, outcomes=outcomes, covariates=drawn.covariates | covariates))
    return Trial(tuple(visits), tuple(arms))


def _changes(method, trial, resolved, rng):
    """Some settings, each as its path and a value that it may or may not accept."""
    schema = _Schema(method.settings.model_json_schema(), trial, rng)
    defaults = resolved.model_dump() if resolved else {}
    for path, node in schema.leaves(schema.root):
        if path[0] in _LEFT_ALONE or rng.random() > _CHANGED:
            continue
        if (value := schema.draw(node, _setting(defaults, path))) is not None:
            yield path, value
    for name, value in (("covariates", ["marker", "region"]), ("subgroups", ["region"])):
        if rng.random() < _CHANGED / 2:
            yield (name,), value


class _Schema:
    """Draws choices, switches, counts and lists of these. Other numbers seldom change the cost."""

    def __init__(self, root, trial, rng):
        self.root, self._trial, self._rng = root, trial, rng

    def _forms(self, node):
        if "$ref" in node:
            return self._forms(self.root["$defs"][node["$ref"].rpartition("/")[2]])
        if options := node.get("anyOf") or node.get("oneOf"):
            return [form for option in options for form in self._forms(option)]
        return [] if node.get("type") == "null" else [node]

    def leaves(self, node, path=()):
        for name, child in node["properties"].items():
            forms = self._forms(child)
            if len(forms) == 1 and "properties" in forms[0]:
                yield from self.leaves(forms[0], (*path, name))
            else:
                yield (*path, name), child

    def draw(self, node, usual=None):
        """None if this kind of setting is not drawn. A count is up to 4 times its `usual`."""
        rng = self._rng
        form = _pick(rng, self._forms(node))
        if options := form.get("enum") or ("const" in form and [form["const"]]):
            return _pick(rng, options)
        match form.get("type"):
            case "boolean":
                return bool(rng.random() < 0.5)
            case "integer":
                usual = usual if isinstance(usual, int) and usual else 2
                low = max(1, form.get("minimum", 1), usual // 10)
                return _between(rng, low, max(low, min(4 * usual, form.get("maximum", math.inf))))
            case "array" if form.get("minItems") == form.get("maxItems") == 2:  # bounds
                outcomes = np.concatenate([arm.outcomes for arm in self._trial.arms])
                return [float(np.nanmin(outcomes) - 1), float(np.nanmax(outcomes) + 1)]
            case "array" if "items" in form:
                return self._items(_pick(rng, self._forms(form["items"])))
        return None

    def _items(self, form):
        """Up to ten estimands of one type, or some of a list's choices."""
        if "enum" in form:
            return [one for one in form["enum"] if self._rng.random() < 0.5] or None
        if "name" not in form.get("properties", ()):
            return None
        usual, fields = max(1, len(self._trial.visits) // 4), form["properties"]
        return [
            {name: self.draw(fields[name], usual) for name in form.get("required", ())}
            | {"name": f"e{index}"}
            for index in range(_between(self._rng, 1, 10))
        ]
