"""Fonts for the names and notes that people write, in whatever script."""

import contextlib
import logging

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

log = logging.getLogger(__name__)

_OWN = "DejaVu Sans"


def families_for(text: str) -> list[str]:
    """The reports' own font, and then installed ones for each character that it lacks."""
    families = [_OWN]
    missing = _lacking(FT2Font(font_manager.findfont(_OWN)), set(text))
    # Asked of the system, since matplotlib's own list misses a font that was installed later.
    for path in sorted(font_manager.findSystemFonts() if missing else (), key=_preference):
        with contextlib.suppress(OSError, RuntimeError):  # not every file there can be drawn with
            font = FT2Font(path)
            if font.scalable and (left := _lacking(font, missing)) != missing:
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                missing = left
        if not missing:
            break
    if missing:
        log.warning(
            "no installed font has %s, so the PDF shows boxes; the HTML has them all, "
            "or install fonts-noto-core and fonts-wqy-microhei",
            "".join(sorted(missing))[:20],
        )
    return families


def _lacking(font: FT2Font, characters: set[str]) -> set[str]:
    return {c for c in characters if c.isprintable() and not font.get_char_index(ord(c))}


def _preference(path: str) -> tuple[bool, bool, str]:
    """Upright and plain, like the rest."""
    name = path.lower()
    return any(word in name for word in ("bold", "italic", "oblique")), "serif" in name, name
