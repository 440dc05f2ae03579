"""The parts of an imputation analysis's settings that state its model and its MMRM."""

from typing import Literal

from pydantic import Field

from tiltwise.analysis.forms import Form
from tiltwise.base import Label, Request

_HAS_BASELINE, _HAS_ARMS = {"baseline": True}, {"data.arms": 2}
_ERRORS = {
    "model": "From the model",
    "sandwich": "Sandwich, bias-reduced",
    "sandwich_empirical": "Sandwich, as SAS's EMPIRICAL",
    "sandwich_jackknife": "Sandwich, like the jackknife",
}


class ModelTerms(Request):
    """The interactions of the imputation model and the MMRM. The ANCOVA has none."""

    arm_by_visit: bool = Field(
        default=True,
        description="If false, the arms differ by the same amount at every visit.",
        json_schema_extra=Form("Arm by visit", when=_HAS_ARMS, advanced=True, hint=""),
    )
    baseline_by_visit: bool = Field(
        default=True,
        description="The baseline has an effect of its own at each visit.",
        json_schema_extra=Form("Baseline by visit", when=_HAS_BASELINE, advanced=True, hint=""),
    )
    baseline_by_arm: bool = Field(
        default=False,
        description="The baseline has an effect of its own in each arm.",
        json_schema_extra=Form(
            "Baseline by arm", when=_HAS_BASELINE | _HAS_ARMS, advanced=True, hint=""
        ),
    )
    by_visit: list[Label] = Field(
        default=[],
        description="The covariates that have an effect of their own at each visit.",
        json_schema_extra=Form(
            "Covariates by visit",
            names="covariates",
            when={"covariates": True, "covariates_by_visit": False},
            advanced=True,
        ),
    )
    by_arm: list[Label] = Field(
        default=[],
        description="The covariates that have an effect of their own in each arm.",
        json_schema_extra=Form(
            "Covariates by arm",
            names="covariates",
            when={"covariates": True, "data.arms": 2},
            advanced=True,
        ),
    )


class ArmContrast(Request):
    """A weighted comparison of the arms' means, such as pooled doses against the control."""

    name: Label
    weights: dict[Label, float] = Field(
        min_length=1,
        description="By arm. Without the control, the weighted mean of these arms is compared "
        "with it. With the control, or with any negative weight, they must add up to 0.",
        json_schema_extra=Form("Weight of each arm", names="arms", unset="0"),
    )


class MmrmSettings(Request):
    """The MMRM that is reported beside the imputations, as the assumption `mmrm`."""

    df: Literal["satterthwaite", "kenward_roger"] = Field(
        default="satterthwaite",
        description="Kenward-Roger also adjusts the standard errors.",
        json_schema_extra=Form(
            "MMRM: degrees of freedom", options={"kenward_roger": "Kenward-Roger"}, advanced=True
        ),
    )
    se: Literal["model", "sandwich", "sandwich_empirical", "sandwich_jackknife"] = Field(
        default="model",
        description="A sandwich holds if the covariance structure is wrong. `sandwich` is "
        "bias-reduced, and `sandwich_empirical` is SAS's `EMPIRICAL`.",
        json_schema_extra=Form(
            "MMRM: standard errors",
            options=_ERRORS,
            when={"mmrm.df": [None, "satterthwaite"]},
            advanced=True,
            hint="A sandwich holds if the covariance structure is wrong.",
        ),
    )
    data: Literal["fit", "observed"] = Field(
        default="fit",
        description="The imputation model's fit data, or all observed values.",
        json_schema_extra=Form(
            "MMRM: values fitted",
            options={"fit": "Those of the imputation model", "observed": "All that were observed"},
            advanced=True,
        ),
    )
    ls_means: Literal["subjects", "sas"] = Field(
        default="subjects",
        description="Average over all subjects or, as SAS does, weight a category's levels "
        "equally and average numbers over the fitted values. Differences are the same, unless a "
        "term is by arm.",
        json_schema_extra=Form(
            "MMRM: LS means",
            options={"subjects": "Averaged over subjects", "sas": "As in SAS"},
            advanced=True,
        ),
    )
