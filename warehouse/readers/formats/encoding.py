"""Which encoding a text file has."""

import codecs
import re
from pathlib import Path

from schemas.errors import FileRefused
from schemas.vocabulary.words import segment, words_of

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1251", "gb18030", "cp850", "cp866", "koi8-r", "mac-roman", "cp1250", "big5", "cp932")
_TOPICS = ("dimension", "field", "stage", "side", "unit", "filler", "reason", "event", "blank")
_SAMPLE_BYTES = 20_000
_SAMPLE_LINES = 50


def detect_encoding(path: Path) -> tuple[str, bool]:
    """The encoding, and whether the file shows it beyond doubt."""
    with path.open("rb") as file:
        start = file.read(_SAMPLE_BYTES)
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked, True
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 8:
        return ("utf-16-be" if even > odd else "utf-16-le"), True
    if even + odd > len(start) / 50:
        raise FileRefused("it is not a table. The formats read are CSV, TSV, xlsx, xls, Parquet, JSON and JSON Lines.")
    sample = _first_that_is_not_utf8(path)
    return ("utf-8", True) if sample is None else _code_page(sample)


def _first_that_is_not_utf8(path: Path) -> bytes | None:
    """Lines with other than ASCII, from around the first byte that is not UTF-8; None if all is."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            try:
                if not block.isascii() or decoder.getstate()[0]:
                    decoder.decode(block, final=len(block) < 1 << 22)
            except UnicodeDecodeError:
                foreign = [line[:2000] for line in block.splitlines() if not line.isascii()][:_SAMPLE_LINES]
                _refuse_mixed(foreign)
                return b"\n".join(foreign)
    return None


def _refuse_mixed(lines: list[bytes]) -> None:
    """Read in a code page, mostly UTF-8 text would have every accented name garbled for the sake of a few."""
    strays = [text for line in lines if "\ufffd" in (text := line.decode(errors="replace"))]
    if 0 < len(strays) < len(lines) / 2:
        raise FileRefused(f'it is UTF-8 but for a few characters, as in "{strays[0][:80]}". Type those again.')


def _code_page(sample: bytes) -> tuple[str, bool]:
    """The code page in which the most words make sense. With none to go by, the likeliest."""
    known = {}
    for name in _CODE_PAGES:
        try:
            cells = set(re.split(r"[\n;,\t|]", sample.decode(name)))
        except UnicodeDecodeError:
            continue
        parts = [segment(words_of(cell), _TOPICS) for cell in cells if not cell.isascii() and len(cell) < 100]
        # A single letter is a side in several languages, and so proves nothing.
        known[name] = sum(
            all(topic for topic, _ in part) and any(topic != "side" for topic, _ in part) for part in parts
        )
    ranked = sorted(known, key=lambda name: -known[name])
    tied = [name for name in ranked if known[name] == known[ranked[0]]]
    if len({sample.decode(name) for name in tied}) == 1:
        return ranked[0], True
    if not re.search(rb"[\x80-\xff]{3}", sample):  # accents among Latin letters
        return ranked[0], False
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[name.replace("-", "_") for name in tied]).best()
    return (best.encoding if best else ranked[0]), False
