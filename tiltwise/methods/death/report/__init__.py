"""The death method's own part of a report."""

from collections.abc import Sequence

from tiltwise.analysis.results import EstimandResult
from tiltwise.methods.death.report.text import REFERENCE
from tiltwise.methods.death.result import DeathResult
from tiltwise.methods.death.words import lost_assumption
from tiltwise.reports.method_report import Attendance, MethodReport
from tiltwise.reports.methods.words import paragraph, series
from tiltwise.reports.study import Study, in_arms


class Report(MethodReport[DeathResult]):
    data_notes = ("Subjects who died are included: a visit after death counts as missing here.",)
    routine_warnings = frozenset(
        {"nothing_to_impute", "nothing_to_impute_in_arm", "resamples_redrawn", "nobody_lost_alive"}
    )

    def adjustment(self, covariates: list[str]) -> str:
        if not covariates:
            return super().adjustment(covariates)
        return (
            f"The imputation models used {series(covariates)}; the comparison of the arms was not "
            "otherwise adjusted."
        )

    def what_is_missing(self, study: Study) -> str:
        settings = self.result.settings
        arms = {arm.name: arm.diagnostics for arm in study.in_order(self.result.arms)}
        deaths = in_arms({arm: f"{own.deaths:,}" for arm, own in arms.items()})
        imputed = in_arms({a: f"{own.imputed:,} of {own.survivors:,}" for a, own in arms.items()})
        lost = in_arms({arm: f"{own.lost_alive:,}" for arm, own in arms.items() if own.lost_alive})
        basis = " on that basis" if lost else ""
        return paragraph(
            bool(lost) and f"Those lost alive ({lost}) {lost_assumption(settings)}.",
            f"By time {settings.duration:g}, {deaths} had died{basis}.",
            f"Among the survivors, {imputed} lacked the endpoint.",
        )

    def references(self) -> list[str]:
        return [REFERENCE]

    def is_featured(self, estimand: EstimandResult) -> bool:
        """Each survivor average causal effect is only the survivors' difference, shifted."""
        return estimand.type != "sace"

    def is_share(self, estimand: EstimandResult) -> bool:
        return estimand.type == "theta"

    def rounds_like(self, estimand: EstimandResult) -> EstimandResult:
        means = (each for each in self.result.estimands if each.type == "survivor_difference")
        return next(means, estimand) if estimand.type == "sace" else estimand

    def direction(self) -> str:
        better = self.result.settings.better
        return f"a {better} endpoint is better, and a positive net chance favours the arm"

    def attendance(self, study: Study) -> tuple[Sequence[str], list[Attendance]]:
        survival = self.result.survival
        return survival.visits, [
            Attendance(arm.n, {each.pattern: each.count for each in arm.patterns}, arm.deaths)
            for arm in study.in_order(survival.arms)
        ]
