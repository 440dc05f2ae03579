"""Fonts for users' text, in whatever script it comes."""

import io
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from string import printable
from typing import Any

import matplotlib
from fontTools import subset  # type: ignore[import-untyped]
from fontTools.ttLib import TTFont  # type: ignore[import-untyped]
from matplotlib import font_manager

# Arial is what journals ask for, and Liberation Sans has its widths. Matplotlib brings DejaVu.
PREFERRED = ("Arial", "Liberation Sans", "DejaVu Sans")
_UNUSABLE = ("Last Resort", "LastResort", "Emoji", "NonUnicode", "STIXSize", "Display")
_SYMBOLS = "\N{MINUS SIGN}\N{EN DASH}\u03b1\u03b4\u03c1"  # with alpha, delta and rho


def families_for(texts: Iterable[str]) -> tuple[list[str], set[str]]:
    """The font families that these texts need, and the characters that no installed font has."""
    families = ["sans-serif"]  # the first of PREFERRED that is installed
    lacking = {c for text in texts for c in text if c > "~" and unicodedata.category(c) != "Cf"}
    lacking |= set(_SYMBOLS)
    for family in [*families, *PREFERRED, *_others()]:
        if not lacking:
            break
        if covered := _covered(family, lacking):
            lacking -= covered
            families.append(family)
    return list(dict.fromkeys(families)), lacking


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


@contextmanager
def reusing_pdf_fonts() -> Iterator[None]:
    """Cut each font down once, to the usual characters, in place of once for every PDF.

    Cutting fonts is most of the time that a PDF takes. Matplotlib has no setting for this, so we
    replace one of its private functions, and only in the version for which that was tested.
    """
    if matplotlib.__version_info__[:2] != (3, 11):
        yield
        return
    from matplotlib.backends import _backend_pdf_ps

    backend: Any = _backend_pdf_ps

    @contextmanager
    def cut_once(path: Any, glyphs: Iterable[int]) -> Iterator[Any]:
        font = font_manager.get_font(path)
        usual = (font.get_char_index(ord(each)) for each in printable + _SYMBOLS)
        content, places = _cut(str(path), path.face_index, frozenset([*usual, *glyphs]))
        yield backend.SubsetResults(TTFont(io.BytesIO(content), recalcTimestamp=False), places)

    original, backend.get_glyphs_subset = backend.get_glyphs_subset, cut_once
    try:
        yield
    finally:
        backend.get_glyphs_subset = original


@lru_cache(maxsize=32)
def _cut(path: str, face: int, glyphs: frozenset[int]) -> tuple[bytes, dict[int, int]]:
    """The smaller font, and each glyph's place in it. A PDF needs no table that lays out text."""
    options = subset.Options(font_number=face, recommended_glyphs=True, hinting=False)
    options.drop_tables += ["GDEF", "GPOS", "GSUB", "MATH", "kern", "FFTM"]
    cutter, output = subset.Subsetter(options), io.BytesIO()
    cutter.populate(gids=glyphs)
    with subset.load_font(path, options, dontLoadGlyphNames=True) as font:
        cutter.subset(font)
        font.save(output)
    return output.getvalue(), cutter.glyph_index_map
