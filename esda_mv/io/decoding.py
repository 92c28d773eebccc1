"""Turn bytes into text, in the encoding that they show or in one guessed aloud."""

import codecs
import re
from itertools import islice

import chardet

from ..inputs.messages import listing, option
from .request import Request

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN = ["cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac-roman"]
_OTHER = [
    *(f"cp{number}" for number in (1251, 1253, 1255, 1256, 866, 874, 932, 949)),
    *("koi8-r", "gb18030", "big5", "euc-jp"),
]
_RUN = re.compile(rb"[\x80-\xff]{2}")  # other scripts have little else
_CELL = re.compile(rb'[^,;\t\r\n"\0]+')
_SAMPLE = 200_000  # bytes from which a code page is guessed
_STRAY = re.compile("[\udc80-\udcff]")  # bytes that are not UTF-8, once escaped
_SOUND = re.compile("[^\0-\x7f\udc80-\udcff]")
# What Western text does not hold: a run of accents, or a sign inside a word.
_NOT_WESTERN = re.compile(
    r"[\u00c0-\u024f]{3}|[^\0-\x7f]{4}|[\ufffd¤¥¦¨¬¯¸÷ˆ˜†‡‰ƒŸýÝþð]"
    r"|[a-zÀ-ÿ][¡¢£§©«¶¹³¼½¾¿±×‚„…‹›•™]+[a-zà-ÿ]|[£¢¹¼½¾][a-zà-ÿ]|[a-z][ÀÈÌÒÙØÆÐÞ]"
    r"|[A-Z][a-z]?[–—][a-z]"
)


def decode(data: bytes, request: Request) -> str:
    """The text of a whole file."""
    if data.startswith(codecs.BOM_UTF8):
        return _unmarked(data.removeprefix(codecs.BOM_UTF8), request)
    if encoding := _shown(data) or request.sole_encoding:
        return _strictly(data, encoding, request)
    return _unmarked(data, request)


def decode_cells(cells: list[bytes], request: Request) -> list[str]:
    """Decode texts that share one encoding, and may have been cut inside a letter."""
    whole = [codecs.getincrementaldecoder("utf-8")("replace").decode(c) for c in cells]
    if not "".join(whole).isascii() and not any("\ufffd" in text for text in whole):
        request.notes.add(f"The text of {request.name} is read as UTF-8.")
        return whole
    return _unmarked(b"\0".join(cells), request).split("\0")


def _shown(data: bytes) -> str | None:
    """The encoding that a byte-order mark or the zero bytes of UTF-16 give away."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 5 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _strictly(data: bytes, encoding: str, request: Request) -> str:
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{request.name} is not in {encoding} at line {line:,}. Name its encoding "
            f"with {option('encoding')}, or save it again as UTF-8."
        ) from error
    request.notes.add(f"The text of {request.name} is read as {encoding}.")
    return text.removeprefix("\ufeff")


def _unmarked(data: bytes, request: Request) -> str:
    try:
        text = data.decode()
    except UnicodeDecodeError as error:
        if request.encoding:
            return _strictly(data, request.encoding, request)
        return _guessed(data, max(0, error.start - 200), request)
    if not text.isascii():
        request.notes.add(f"The text of {request.name} is read as UTF-8.")
    return text


def _guessed(data: bytes, start: int, request: Request) -> str:
    escaped = data.decode(errors="surrogateescape")
    if _SOUND.subn("", escaped)[1] >= _STRAY.subn("", escaped)[1]:
        encoding = "UTF-8 with some letters in cp1252"
        text = _STRAY.sub(_as_western, escaped)
    else:
        encoding = _code_page(data[start : start + _SAMPLE])
        text = data.decode(encoding, "replace")
    words = (m[0][:30] for m in re.finditer(r'[^,;\t\r\n"\0]+', text))
    examples = dict.fromkeys(islice((w for w in words if not w.isascii()), 20))
    request.notes.warn(
        f"{request.name} does not state its encoding, and is read as {encoding}, which "
        f"gives {listing(list(examples)[:3])}. If that is wrong, name the encoding, as "
        f"in {option('encoding', 'cp1250')}."
    )
    return text


def _as_western(stray: re.Match) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _code_page(data: bytes) -> str:
    """A few accents tell a detector little, so a plausible cp1252 counts double."""
    cells = dict.fromkeys(c for c in _CELL.findall(data) if not c.isascii())
    sample = b" ".join(cells)
    pages = _LATIN + _OTHER if _RUN.search(sample) else _LATIN
    guesses = chardet.detect_all(sample, ignore_threshold=True, include_encodings=pages)
    rated = ((guess["encoding"], guess["confidence"]) for guess in guesses)
    scores = {codecs.lookup(name).name: score for name, score in rated if name}
    if _NOT_WESTERN.search(sample.decode("cp1252", "replace")) is None:
        scores["cp1252"] = 2 * scores.get("cp1252", 0) + 0.02
    return max(scores, key=scores.__getitem__, default="cp1252")
