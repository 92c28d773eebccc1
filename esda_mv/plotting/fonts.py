"""Find installed fonts for letters that the default font lacks."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.text import Text


def add_fallback_fonts(text: Text) -> bool:
    """Let a text fall back on fonts that have its letters. False if any has none."""
    letters = {c for c in text.get_text() if not c.isascii() and c.isprintable()}
    font_file = font_manager.findfont(text.get_fontproperties())
    fallbacks = [_font_with(c) for c in sorted(letters) if not _has(font_file, c)]
    if any(fallbacks):
        families = [*text.get_fontfamily(), *filter(None, fallbacks)]
        text.set_fontfamily(list(dict.fromkeys(families)))
    return all(fallbacks)


def _has(font_file: str, letter: str) -> bool:
    return font_manager.get_font(font_file).get_char_index(ord(letter)) > 0


@cache
def _font_with(letter: str) -> str | None:
    """The name of a font that has this letter, sans serif if possible; or None."""
    fonts = font_manager.fontManager.ttflist
    for font in sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name)):
        if font.name.replace(" ", "").lstrip(".").startswith("LastResort"):
            continue  # it claims every letter, and draws each as a box
        with suppress(OSError, RuntimeError):  # removed since it was listed
            if _has(font.fname, letter):
                return font.name
    return None
