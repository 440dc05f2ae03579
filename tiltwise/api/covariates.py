"""Reading the covariates that an analysis names, so that nobody has to name them twice."""

from typing import Any

from tiltwise.data.datasets import DatasetDescription
from tiltwise.problems import TYPE_PREFIX, Problem


def mapping_with_covariates(
    mapping: Any, analysis: dict[str, Any], first_reading: DatasetDescription | Problem
) -> dict[str, Any] | None:
    """The mapping to read the file again with, or None if a second reading would not help.

    A mapping that lists its own covariates is left as it is. The numbers of subgroups and strata
    are labels.
    """
    mapping = {} if mapping is None else mapping
    lists = [analysis.get(field) or [] for field in ("covariates", "subgroups", "strata")]
    if not isinstance(mapping, dict) or "covariates" in mapping or not any(lists):
        return None
    if not all(isinstance(names, list) and all(type(n) is str for n in names) for names in lists):
        return None
    covariates, groups = lists[0], [*lists[1], *lists[2]]
    columns, categories = [*covariates, *groups], [*(mapping.get("categorical") or [])]
    if isinstance(first_reading, Problem):
        if first_reading.type != f"{TYPE_PREFIX}mapping-needed":
            return None
    elif (used := first_reading.mapping) is None:
        return None
    else:
        kinds = {each.name: each.type for each in first_reading.covariates}
        if set(columns) <= kinds.keys() and all(kinds[name] == "category" for name in groups):
            return None
        columns, categories = [*(used.covariates or []), *columns], [*(used.categorical or [])]
    wider = {"covariates": columns, "categorical": [*categories, *groups]}
    return mapping | {field: list(dict.fromkeys(names)) for field, names in wider.items() if names}
