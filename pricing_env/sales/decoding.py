"""The text of a table file, whatever its encoding."""

import re

from pricing_env.errors import InputError
from pricing_env.files import unicode_encoding

_WESTERN = ("cp1252", "mac_roman", "cp850")
_USUAL = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüßÀÁÂÃÄÅÇÈÉÊÍÑÓÔÕÖØÚÜ€£¥°®™’“”–—\xa0")


def decode(data: bytes, encoding: str | None, source: str) -> tuple[str, str | None]:
    """The text, and the name of the code page if that had to be guessed."""
    named = encoding or unicode_encoding(data)
    try:
        return data.decode(named).lstrip("\ufeff"), None
    except LookupError:
        raise InputError(
            f"Unknown --encoding '{encoding}'. Examples are utf-8, cp1252 and shift_jis."
        ) from None
    except UnicodeError:
        if named != "utf-8" or encoding:
            raise InputError(f"{source} is not valid {named}. Name its encoding with --encoding.") from None
    sample = b"\n".join(
        list({line for line in data[:5_000_000].splitlines() if not line.isascii()})[:100_000]
    )
    if len(re.findall(r"[^\x00-\x7f\ufffd]", text := sample.decode(errors="replace"))) > text.count("\ufffd"):
        raise InputError(f"{source} mixes UTF-8 with another encoding. Save it again as UTF-8.")
    guess = _code_page(b"\n".join(sorted(sample.splitlines())[:2000]))
    if guess is None:
        raise InputError(f"Cannot tell the encoding of {source}. Name it with --encoding, or save as UTF-8.")
    return data.decode(guess, errors="replace"), guess


def _code_page(sample: bytes) -> str | None:
    """Statistical detectors go astray on a few accents, so those are settled by which letters appear."""
    high = bytes(byte for byte in sample if byte > 127)

    def plausible(page: str) -> int:
        shouting = len(re.findall("[a-z][À-Þ]", sample.decode(page, errors="replace")))
        return sum(letter in _USUAL for letter in high.decode(page, errors="replace")) - shouting

    best = max(_WESTERN, key=plausible)
    if plausible(best) >= 0.8 * len(high) and not re.search(rb"[\x80-\xff]{4}", sample):
        return best
    from charset_normalizer import from_bytes

    match = from_bytes(sample).best()
    return match.encoding if match else None
