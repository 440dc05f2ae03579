"""What each benchmark assumes, in words, and what it needs and costs.

The assumptions are stated as formulas in docs/binary-benchmarks.md, "The assumptions".
"""

from dataclasses import dataclass

_TILT_ONE_VISIT = (
    "Alpha is the log odds ratio of outcome 1, those who missed the visit against those who "
    "attended it, among such subjects."
)
_TILT_ALL_VISITS = (
    "Each way of filling in a subject's missing visits then has its chance multiplied by "
    "exp(alpha) for every 1 that it fills in."
)
_CHAIN = "A Markov chain of the outcomes is fitted by penalised maximum likelihood to "

# CPU seconds, from `python -m benchmarks.binary_benchmarks`. A pass visits every subject at
# every visit, and there works through each state of the chain.
_PASS_SECONDS, _CELL_SECONDS, _STATE_SECONDS, _COUNTER_SECONDS = 1e-4, 2e-8, 3e-9, 4e-10


@dataclass(frozen=True)
class Benchmark:
    """assumption : what holds at alpha = 0. tilt : what alpha does. model : how it is fitted.

    min_completers : the fewest subjects seen at every visit that an arm should have.
    fills_from_chain : its model is the chain of outcomes, which can have a trait.
    passes_to_fit, passes_per_alpha : about how often a replicate goes through the data.
    size : its working arrays, as a share of the largest benchmark's.
    replicates_in_a_fit : about how many times as long the fit takes.
    given : what of a subject is held fixed when alpha moves the odds of a missing outcome.
    """

    label: str
    assumption: str
    tilt: str
    model: str
    source: str = ""
    identifies_responders: bool = True
    needs_control: bool = False
    min_completers: int = 0
    fills_from_chain: bool = False
    replicates_in_a_fit: int = 1
    passes_to_fit: int = 40
    passes_per_alpha: float = 1.8
    size: float = 0.3
    given: str = "other outcomes"

    def seconds(
        self, n_subjects: int, n_visits: int, n_alphas: int, memory: int, counter_states: int = 0
    ) -> float:
        """For one arm. counter_states : the sum, over the responders, of `needed` + 1."""
        n_cells, n_states = n_subjects * n_visits, 2 ** min(memory, n_visits - 1)
        one_pass = _PASS_SECONDS + n_cells * (_CELL_SECONDS + _STATE_SECONDS * n_states)
        counting = n_alphas * n_cells * n_states * counter_states * _COUNTER_SECONDS
        return float((self.passes_to_fit + self.passes_per_alpha * n_alphas) * one_pass + counting)

    def memory_bytes(self, n_subjects: int, n_visits: int, n_alphas: int, memory: int) -> int:
        """For one arm: some numbers for each subject and visit, and for each pair of states."""
        n_states = 2 ** min(memory, n_visits - 1)
        by_visit = n_subjects * (40 + 12 * memory) + 6 * (n_states + 6 * memory) ** 2
        return int(8 * (self.size * n_visits * by_visit + 4 * n_subjects * n_alphas))


BENCHMARKS = {
    "past_only": Benchmark(
        label="Past records only",
        assumption="Among subjects with the same earlier records, those who missed a visit have "
        "the same chance of outcome 1 there as those who attended it. Later records are not used.",
        tilt=_TILT_ONE_VISIT,
        model="One penalised logistic regression of the outcomes seen on the earlier records is "
        "fitted to all visits together.",
        source="Vansteelandt, Rotnitzky and Robins (2007)",
        identifies_responders=False,
        passes_to_fit=15,
        passes_per_alpha=0.1,
        given="earlier records",
        size=1,
    ),
    "mar": Benchmark(
        label="Missing at random",
        assumption="Given all that was seen of a subject, the missing outcomes are distributed as "
        "they are in the arm as a whole: missing a visit says nothing more about them.",
        tilt=_TILT_ALL_VISITS,
        model=_CHAIN + "all that was seen in the arm.",
        fills_from_chain=True,
    ),
    "complete_case": Benchmark(
        label="Like the completers",
        assumption="A subject's missing outcomes are distributed as they are among the subjects "
        "who attended every visit and had the same outcomes at the visits that this one attended.",
        tilt=_TILT_ALL_VISITS,
        model=_CHAIN + "the arm's subjects who attended every visit.",
        source="Little (1993)",
        min_completers=10,
        fills_from_chain=True,
    ),
    "no_self_censoring": Benchmark(
        label="No self-censoring",
        assumption="Among subjects with the same true outcomes and the same attendance at every "
        "other visit, those who missed a visit have the same chance of outcome 1 there as those "
        "who attended it.",
        tilt=_TILT_ONE_VISIT,
        model="Each outcome has a logistic equation in the outcomes and the attendance at other "
        "visits. The joint law of these chained equations is fitted by penalised maximum "
        "likelihood at each alpha.",
        source="Sadinle and Reiter (2017); Shpitser (2016)",
        replicates_in_a_fit=14,
        passes_to_fit=80,
        passes_per_alpha=20,
        size=1,
    ),
    "past_outcomes": Benchmark(
        label="Past outcomes and attendance",
        assumption="Among subjects with the same earlier outcomes, seen or not, and the same "
        "earlier attendance, those who missed a visit have the same chance of outcome 1 there as "
        "those who attended it.",
        tilt=_TILT_ONE_VISIT,
        model="Each outcome, and attendance at each visit, has a logistic equation in the earlier "
        "outcomes and attendance, and they are fitted together by penalised maximum likelihood. An "
        "earlier outcome is taken to predict the next in the same way whether or not it was seen.",
        source="Zhou, Little and Kalbfleisch (2010)",
        given="earlier outcomes and attendance",
        replicates_in_a_fit=4,
        passes_to_fit=90,
        size=0.6,
    ),
    "copy_reference": Benchmark(
        label="Copy reference",
        assumption="Up to the last visit that a subject attended, outcomes are missing at random. "
        "After it, they follow on from the earlier ones as they do in the control arm.",
        tilt=_TILT_ALL_VISITS,
        model=_CHAIN + "all that was seen in each arm.",
        needs_control=True,
        fills_from_chain=True,
    ),
}
CHAINS = [name for name, one in BENCHMARKS.items() if one.fills_from_chain]
