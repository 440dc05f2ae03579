"""Fonts for users' text, in whatever script it comes."""

import unicodedata
from collections.abc import Iterable
from functools import cache

from matplotlib import font_manager

# Arial is what journals ask for, and Liberation Sans has its widths. Matplotlib brings DejaVu.
_PREFERRED = ("Arial", "Liberation Sans", "DejaVu Sans")
_UNUSABLE = ("Last Resort", "LastResort", "Emoji", "NonUnicode", "STIXSize", "Display")


def families_for(texts: Iterable[str]) -> tuple[list[str], set[str]]:
    """The font families that these texts need, and the characters that no installed font has."""
    families = list(_PREFERRED)
    lacking = {c for text in texts for c in text if c > "~" and unicodedata.category(c) != "Cf"}
    for family in [*_PREFERRED, *_others()]:
        if not lacking:
            break
        if covered := _covered(family, lacking):
            lacking -= covered
            families.append(family)
    return [*dict.fromkeys(families), "sans-serif"], lacking


@cache
def _others() -> list[str]:
    names = {font.name for font in font_manager.fontManager.ttflist}
    usable = (name for name in names if not any(part in name for part in _UNUSABLE))
    return sorted(usable, key=lambda name: ("Sans" not in name, "Mono" in name, name))


def _covered(family: str, characters: set[str]) -> set[str]:
    try:
        wanted = font_manager.FontProperties(family=[family])
        font = font_manager.get_font(font_manager.findfont(wanted, fallback_to_default=False))
    except (ValueError, RuntimeError, OSError):  # not installed, or unreadable
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}
