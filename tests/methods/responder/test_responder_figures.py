"""What the tipping table's heat maps print."""

from unittest import mock

from tests.methods.responder.trials import PLAIN, QUICK, from_counts
from tests.support.studies import summarised
from tiltwise.methods.responder.figures import drawings


def test_no_chance_is_rounded_to_a_certainty_and_the_key_has_no_absent_colour():
    trial = from_counts([20], [60], [36], [60], missing=(10, 10))
    study, _ = summarised(trial, **PLAIN | QUICK)
    sheet, by_counts, by_rates = mock.Mock(), mock.Mock(), mock.Mock()
    sheet.panels.return_value, by_counts.plot.return_value = (by_counts, by_rates), ["marker"]
    next(drawings(study, study.result)).draw(sheet)
    printed = {call.args[:2]: call.args[2] for call in by_rates.text.call_args_list}
    assert (printed[0, 1], printed[1, 0]) == (">99", "<1")
    assert not {"0", "100"} & set(printed.values())
    assert list(sheet.legend.call_args.args[0]) == [
        "Benefit",
        "Inconclusive",
        "Non-responder imputation",
    ]
