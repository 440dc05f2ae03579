from tiltwise.analysis.words import Words


def words(analysis):
    return Words(
        missing="the rate in the unseen time",
        observed="in the time followed",
        observed_heading="Time followed",
        parameter_meaning="the log of the factor on the rate after follow-up stopped",
        benchmark_meaning="that the rate stayed as it was",
        outcome="rate",
    )
