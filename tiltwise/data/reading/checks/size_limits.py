"""The limits on a dataset's size."""

from tiltwise.limits import Limits
from tiltwise.problems import OverLimit

# Far beyond any measurement, yet small enough that sums of squares stay finite.
LARGEST_VALUE = 1e100


def check_labels_size(limits: Limits, pointer: str, n_characters: int) -> None:
    """Categories are held at the width of their longest label, so one long label costs dearly."""
    if n_characters > (most := 2 * limits.max_cells):
        raise OverLimit(
            pointer,
            "max_cells",
            f"The covariates' labels take {n_characters:,} characters, each counted as its "
            f"covariate's longest; at most {most:,} would fit. Shorten them.",
        )


def check_size(
    limits: Limits,
    pointer: str,
    *,
    subjects: int = 0,
    visits: int = 0,
    arms: int = 0,
    covariates: int = 0,
) -> None:
    """Refuse a dataset that is past a limit, before any array of its size is made."""
    for limit, count, noun in (
        ("max_arms", arms, "arms"),
        ("max_visits", visits, "visits"),
        ("max_subjects", subjects, "subjects"),
        ("max_covariates", covariates, "covariates"),
        ("max_cells", subjects * visits, "subject-by-visit cells"),
    ):
        most = getattr(limits, limit)
        if count > most:
            raise OverLimit(
                pointer, limit, f"The dataset has {count:,} {noun}; at most {most:,} would fit."
            )
