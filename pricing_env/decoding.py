"""Decoding a file's bytes into text, and guessing the encoding where that is needed."""

import codecs
import re

from pricing_env.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_LINES = 2000  # lines with non-ASCII bytes; more would slow the guess and not improve it
_SNIFFED_BYTES = 4096
_LEAST_PLAUSIBLE = 0.8  # the share of non-ASCII bytes that a Western code page must turn into usual letters
_COMMON = 0.95  # the share of a Korean or Chinese text that its common characters make up
_WESTERN = ("cp1252", "mac_roman", "cp850")
_USUAL = set("àáâãäåæçèéêëìíîïñòóôõöøœùúûüßÀÁÂÃÄÅÆÇÈÉÊÍÑÓÔÕÖØÚÜ€£¥°®™’“”–—\xa0\xb4‘…•·×½¼¾²³©§«»¿¡ºª")
# What a wrong code page makes of a word: a capital or a symbol in its middle.
_MISPLACED = re.compile(r"[a-z][À-ÞŠŽŚŹŤ]|[A-Za-z][ŠŽŚŹŤ€£¥°“”…•·×½¼¾²³©§«»¿¡ºª][a-z]|[a-z]‘(?!s\b)[a-z]")
_WHOLE_WORDS = re.compile(rb"[\x80-\xff]{4}")  # of non-ASCII bytes, as in Cyrillic or Japanese

_CENTRAL = "cp1250"
_CENTRAL_ALPHABETS = (
    "čćđšž",  # Croatian, Slovene and their neighbours
    "áéíóöőúüű",  # Hungarian
    "ăâîşţ",  # Romanian
    "ąćęłńóśźż",  # Polish
    "áäčďéěíĺľňóôŕřšťúůýž",  # Czech and Slovak
)
# Many of those letters have the bytes of Western ones. These are places in which no Western language has its
# letter, each with the Central European letter that would explain it.
_NOT_WESTERN = re.compile(
    r"(?i:è(?![^aeiou\W]{1,3}e|s\b|\b)|\bè\w{2}(?<!ère))"  # č
    r"|(?i:æ[aiou]|iæ\b)"  # ć
    r"|(?i:ã(?![oe]|s\b|z|\b)|(?<![çlmhif])ã\b)"  # ă
    r"|(?i:õ(?!e))"  # ő
    r"|(?i:(?<![oa])(?<!br)(?<!fl)û(?!r|ch|t))"  # ű
    r"|[a-mp-z]º|(?<!\w)[ºª£³¹»–][a-z]{2}|(?<=[a-z])[³¹]\w"  # ş, ł and ą
    r"|œ(?!u|il)|ê[bdgk]|êc(?!h)|ø[aeiou]"  # ś, ę and ř
    r"|(?<=[aeiou])ö|ö[aeou]|\b[äéå][aeio]"  # š and ž, as an old Mac would read them
)


def decode(
    data: bytes,
    source: object,
    encoding: str | None = None,
    *,
    detect: bool = False,
    usual: str | None = None,
) -> tuple[str, str | None]:
    """Return the text, and the name of the code page if that had to be guessed.

    Unicode and Western code pages are recognised. `detect` also guesses among all others, which is less sure,
    so the caller must show the guess and let the user name the `encoding`. `usual` is the code page that was
    saved for such files, and takes the place of any guess. `source` names the file in errors.
    """
    named = encoding or _unicode_encoding(data)
    fix = "Save it as UTF-8" + (", or name its encoding with --encoding." if detect else ".")
    try:
        return data.decode(named).lstrip("\ufeff"), None
    except LookupError:
        raise InputError(f"Unknown --encoding '{encoding}'. Examples are cp1252 and shift_jis.") from None
    except UnicodeError:
        if named != "utf-8" or encoding:
            raise InputError(f"{source} is not valid {named}. {fix}") from None
    sample = b"\n".join(sorted({line for line in data.splitlines() if not line.isascii()})[:_SAMPLE_LINES])
    text = sample.decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > text.count("\ufffd"):
        raise InputError(f"{source} mixes UTF-8 with another encoding. Save it again as UTF-8.")
    if usual == "utf-8":
        raise InputError(f"{source} is no longer Unicode, as it was when the settings were saved. {fix}")
    if usual:
        return decode(data, source, usual, detect=detect)[0], usual
    guess = _western_code_page(sample)
    if detect and _is_central_european(sample, guess):
        guess = _CENTRAL
    if guess is None and detect:
        guess = _korean_or_chinese(sample)
    if guess is None and detect:
        from charset_normalizer import from_bytes

        guess = getattr(from_bytes(sample).best(), "encoding", None)
    if guess is None:
        raise InputError(f"Cannot tell the encoding of {source}. {fix}")
    return data.decode(guess, errors="replace"), guess


def _unicode_encoding(data: bytes) -> str:
    """Return the encoding that a byte-order mark or UTF-16's zero bytes show, or else UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:_SNIFFED_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _korean_or_chinese(sample: bytes) -> str | None:
    """Return the Korean or the Chinese code page, if nearly all characters are common ones in it.

    The two use the same byte pairs. Hangul takes only the first part of the range that Chinese uses most, so
    Korean is tried first.
    """
    pairs = re.findall(rb"[\x80-\xff][\x00-\xff]?", sample)
    for page, common in (("cp949", rb"[\xa1-\xa3\xb0-\xc8]"), ("gb18030", rb"[\xa1-\xa3\xb0-\xd7]")):
        if sum(bool(re.fullmatch(common + rb"[\xa1-\xfe]", pair)) for pair in pairs) >= _COMMON * len(pairs):
            return page
    return None


def _western_code_page(sample: bytes) -> str | None:
    """Return the Western code page that turns the most bytes into usual letters, if enough are.

    Statistical detectors go astray on a text with only a few accents.
    """
    best = max(_WESTERN, key=lambda page: _plausible_share(sample, page, _USUAL))
    is_plausible = _plausible_share(sample, best, _USUAL) >= _LEAST_PLAUSIBLE
    return best if is_plausible and not _WHOLE_WORDS.search(sample) else None


def _is_central_european(sample: bytes, western: str | None) -> bool:
    """Return whether one Central European language explains the text better than the Western code page."""
    symbols = {each for each in _USUAL if not each.isalpha()} | {"„"}
    best = max(
        _plausible_share(sample, _CENTRAL, {*letters, *letters.upper(), *symbols})
        for letters in _CENTRAL_ALPHABETS
    )
    if best < _LEAST_PLAUSIBLE or western is None:
        return best >= _LEAST_PLAUSIBLE
    text = sample.decode(western, errors="replace")
    odd_share = len(_NOT_WESTERN.findall(text)) / sum(not letter.isascii() for letter in text)
    return best > _plausible_share(sample, western, _USUAL) - odd_share


def _plausible_share(sample: bytes, page: str, usual: set[str]) -> float:
    """Return the share of the non-ASCII bytes that this code page turns into usual, well placed letters."""
    text = sample.decode(page, errors="replace")
    others = [letter for letter in text if not letter.isascii()]
    return (sum(letter in usual for letter in others) - len(_MISPLACED.findall(text))) / len(others)
