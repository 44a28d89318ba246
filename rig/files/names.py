"""The ids and groups in users' files: names that look the same are the same."""

import re
import unicodedata
from collections.abc import Iterable

_JOINERS = "\u200c\u200d"  # which shape the letters of Persian and of Indian scripts
_IDLE_JOINERS = re.compile(rf"(?<![^\0-\x7f])[{_JOINERS}]+|[{_JOINERS}]+(?![^\0-\x7f])")
_HYPHENS = str.maketrans("\u2010\u2011", "--")


def tidy_name(text: str) -> str:
    """The text with ordinary spaces and hyphens, and without what cannot be seen.

    Accents are joined to their letters, which macOS keeps apart.
    """
    if text.isascii():
        return text.strip()
    kinds = ((letter, unicodedata.category(letter)) for letter in text.translate(_HYPHENS))
    seen = (" " if kind == "Zs" else letter for letter, kind in kinds if kind != "Cf" or letter in _JOINERS)
    return unicodedata.normalize("NFC", _IDLE_JOINERS.sub("", "".join(seen))).strip()


def joined_words(text: str, between: str = "_", also: str = "") -> str:
    """A text's words as part of a column's or file's name. `also` holds other signs that may stay.

    A regular expression's words would lose emoji, and the vowel signs of scripts such as Devanagari and Thai.
    """

    def stays(sign: str) -> bool:
        kind = unicodedata.category(sign)
        return sign.isalnum() or sign in f"_{also}" or kind[0] == "M" or (kind == "So" and sign >= "\u2600")

    return between.join("".join(sign if stays(sign) else " " for sign in text).split()).strip(between)


def two_spellings(column: str, names: Iterable[str]) -> str:
    """A warning if two names differ only in capitals, spacing, a last full stop or the form of a letter."""
    first_spelling: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        plain = re.sub(r"(?<=\w)[\s_\u2012-\u2015-]+(?=\w)", " ", plain)
        plain = re.sub(r"(?<!\d) | (?!\d)", "", plain)  # but 1 12 is not 11 2
        if (other := first_spelling.setdefault(plain, name)) != name:
            return f"{column} holds both {other!r} and {name!r}, which count as two."
    return ""
