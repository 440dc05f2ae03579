"""The names of the strategies, covariance structures and kinds of inference, with their words."""

from typing import Literal, get_args

Strategy = Literal[
    "MAR",
    "JR",
    "CR",
    "CIR",
    "LMCF",
    "RTB",
    "RTB_mean",
    "hypothetical",
    "retrieved_by_visit",
    "retrieved_slope",
    "composite",
]
Inference = Literal["jackknife", "bootstrap", "bayes", "approximate_bayes"]

STRATEGIES: tuple[Strategy, ...] = get_args(Strategy)
REFERENCE_BASED = frozenset({"JR", "CR", "CIR"})
RETRIEVED = frozenset({"retrieved_by_visit", "retrieved_slope"})
SETTING_ASIDE = frozenset({"hypothetical", "composite"})  # what is observed after the event


STRATEGY_WORDS = {
    "MAR": "missing at random",
    "JR": "jump to reference",
    "CR": "copy reference",
    "CIR": "copy increments in reference",
    "LMCF": "last mean carried forward",
    "RTB": "return to own baseline",
    "RTB_mean": "return to the baseline mean",
    "hypothetical": "missing at random with values after events set aside",
    "retrieved_by_visit": "imputation from retrieved drop-outs, by visit",
    "retrieved_slope": "imputation from retrieved drop-outs, with a slope",
    "composite": "the composite strategy",
}
INFERENCE_WORDS = {
    "jackknife": "conditional means with the jackknife",
    "bootstrap": "conditional means with the bootstrap",
    "bayes": "Bayesian imputation with Rubin's rules",
    "approximate_bayes": "approximate Bayesian imputation with Rubin's rules",
}
STRUCTURE_WORDS = {
    "us": "unstructured",
    "toeph": "heterogeneous Toeplitz",
    "toep": "Toeplitz",
    "ar1h": "heterogeneous first-order autoregressive",
    "ar1": "first-order autoregressive",
    "csh": "heterogeneous compound symmetry",
    "cs": "compound symmetry",
    "adh": "heterogeneous ante-dependence",
    "ad": "ante-dependence",
    "sp_exp": "spatial exponential",
}
