from tiltwise.analysis.workload import coarse_workload


def workload(analysis, trial):
    seconds = 1e-3 + 1e-6 * sum(arm.n for arm in trial.arms)
    values = len(trial.arms) * len(analysis.grid)
    return coarse_workload(
        analysis, trial, fit_seconds=seconds, draw_seconds=seconds, draw_values=values
    )
