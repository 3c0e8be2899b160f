"""Fonts for users' labels, which may have letters that Matplotlib's own font lacks."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

from matplotlib import font_manager, rcParams

from ...checks.errors import printable


def _lacking(file: str, letters: set[str]) -> set[str]:
    with suppress(OSError, RuntimeError):  # A font may be gone, or hold only bitmaps.
        font = font_manager.get_font(file)
        return {letter for letter in letters if not font.get_char_index(ord(letter))}
    return letters


@lru_cache(maxsize=256)
def _search(text: str, usual: tuple[str, ...], installed: int) -> tuple[list[str], set[str]]:
    """``installed`` counts the fonts, so that one which the user adds is found."""

    def file_of(family: str) -> str:
        return font_manager.findfont(font_manager.FontProperties(family=[family]))

    families, missing = list(usual), set(printable(text))
    for family in usual:
        missing = _lacking(file_of(family), missing)
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: entry.name):
        if not missing:
            break
        # The first has a box for every letter, and TeX's fonts put others in the letters' places.
        is_text = not entry.name.startswith(("Last Resort", "cm"))
        if is_text and _lacking(entry.fname, missing) != missing:
            left = _lacking(file_of(entry.name), missing)
            families, missing = families + [entry.name] * (left != missing), left
    return families, missing


def _found(text: str) -> tuple[list[str], set[str]]:
    return _search(text, tuple(rcParams["font.family"]), len(font_manager.fontManager.ttflist))


def families(text: str) -> list[str]:
    """The usual font families, then installed ones that have the other letters of ``text``."""
    return list(_found(text)[0])


def warn_of_boxes(texts: Iterable[str]) -> None:
    """Says once which of ``texts`` no installed font can draw."""
    if lacking := [printable(text) for text in dict.fromkeys(texts) if _found(text)[1]]:
        warnings.warn(
            f"No installed font has all the letters of {', '.join(map(repr, lacking))}, so the "
            "plots show boxes there. Install a font that has them, such as one of Noto's, and "
            "delete Matplotlib's font cache. Or change the text.",
            stacklevel=4,
        )
