"""One visit or arm written in two ways, whose rows would be split or lost."""

import re
from collections.abc import Sequence

import numpy as np

from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.errors import ask, setting
from tiltwise.data.reading.labels import fold, is_fit_label
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.table import Factor, Mask
from tiltwise.problems import counted

# A minus after a space is a sign, as in 'Day -1'. Any other mark only separates.
_PARTS = re.compile(r"((?:(?<![^ (])-)?[0-9]+(?:[.,][0-9]+)?)|([^\W\d_]+)")

Key = tuple[str, tuple[float, ...]]


def _key(name: str) -> Key:
    """A label's letters and numbers, without its zeros and punctuation."""
    parts = _PARTS.findall(fold(name))
    numbers = tuple(float(number.replace(",", ".")) for number, _ in parts if number)
    return "".join(letters for _, letters in parts), numbers


def _abbreviates(one: Key, other: Key) -> bool:
    """As 'Wk 4', 'W4' and '4' do 'Week 4'."""
    if not one[1] or one[1] != other[1]:
        return False
    short, long = sorted((one[0], other[0]), key=len)
    if len(long) > 7 or short[:1] not in ("", long[:1]):
        return False
    letters = iter(long)
    return all(letter in letters for letter in short)


def check_spellings(
    rows: Rows, factor: Factor, strays: Mask, names: Sequence[str], mapping: Mapping
) -> None:
    """Ask about the labels of these measured rows that resemble one of the names.

    factor : each row's label. Two labels that most of their subjects have both of are two visits.
    """
    assert mapping.subject is not None
    ids = rows.table.ids(mapping.subject).factor
    keys = {name: _key(name) for name in names}
    by_key = {key: name for name, key in reversed(keys.items())}
    positions = {fold(text): position for position, text in enumerate(factor.labels)}
    renamed, count = {}, 0
    for position in factor.present(strays)[:2000]:
        text = factor.labels[position]
        key = _key(text)
        name = by_key.get(key) or next((n for n in names if _abbreviates(key, keys[n])), None)
        if name is None or name == text or not is_fit_label(text):
            continue
        own = ids.codes[strays & (factor.codes == position)]
        usual = positions.get(fold(name), len(factor.labels))
        named = ids.codes[rows.kept & (factor.codes == usual)]
        if np.isin(own, named).mean() <= 0.5:
            renamed[text] = name
            count += len(own)
    if renamed:
        pairs = ", ".join(f"'{text}' for '{name}'" for text, name in list(renamed.items())[:8])
        raise ask(
            "rename_visits",
            "similar_visits",
            f"A visit is written in more than one way, in {counted(count, 'row')} with a value: "
            f"{pairs}. To join them, set {setting('rename_visits', renamed)}. If they are other "
            "visits, list them in 'visits' or leave them out with 'where'.",
            rename_visits=(mapping.rename_visits or {}) | renamed,
        )


def usual_spellings(factor: Factor, rows: Mask) -> list[str]:
    """The commonest label among each set that resemble each other."""
    counts = np.bincount(factor.codes[rows] + 1, minlength=len(factor.labels) + 1)[1:]
    usual: dict[Key, str] = {}
    for position in sorted(factor.present(rows), key=lambda position: -counts[position]):
        key = _key(factor.labels[position])
        if not any(_abbreviates(key, other) for other in usual):
            usual.setdefault(key, factor.labels[position])
    return list(usual.values())


def warn_of_similar_arms(rows: Rows, names: Sequence[str]) -> None:
    """'Drug A' and 'Drug-A' are probably one arm, while 'A+' and 'A-' are two."""
    seen: dict[tuple[Key, str], str] = {}
    for name in names:
        signs = "".join(re.findall(r"[^\w\s.,_()-]", name))
        if (other := seen.setdefault((_key(name), signs), name)) != name:
            rows.warn(
                "similar_arms",
                f"'{other}' and '{name}' were read as two arms, but differ only in zeros or "
                "punctuation. If they are one, spell it in one way.",
            )
