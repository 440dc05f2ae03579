"""The binary method's options on the command line."""

from tiltwise.analysis.flags import Flag


def _order(text: str) -> int | str:
    if text != "full" and not (text.isdecimal() and len(text) < 10):
        raise ValueError("Give a whole number, or full.")
    return text if text == "full" else int(text)


FLAGS = (Flag("markov_order", "M", "Of the forests: a number, or 'full'.", _order),)
ESTIMANDS = ({"type": "total"}, {"type": "visit"})
