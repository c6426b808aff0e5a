"""Looking words up in synonyms.toml."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from pathlib import Path

Words = tuple[str, ...]

# Articles and prepositions, dropped everywhere: "épaisseur du boudin" is "épaisseur boudin".
_GLUE = {"of", "the", "de", "du", "des", "la", "le", "del", "do", "da", "dem", "x", "en", "em"}
_SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa"})
# Shorter words than this hide in too many others ("bearing" would end in a side), so only a few may end one.
_SHORTEST_PIECE, _ENDINGS = 3, {"id", "no", "nr", "mm", "km", "lh", "rh"}
_LONGEST_PHRASE = 6  # words
_TOKEN = re.compile(r"[\u3400-\u9fff⌀]|\d+|[^\W\d_\u3400-\u9fff]+")


@lru_cache(maxsize=4096)
def words_of(text: str) -> Words:
    """Lower case, without accents or punctuation. Chinese has no spaces, so each character is a word."""
    text = re.sub(r"(?<=[a-zåäöé]{2})(?=[A-ZÅÄÖ])|[º°№#]", " ", text)
    text = re.sub(r"\b[dDlL]['’](?=\w)", "", text)
    text = re.sub("(?i)tåg", "taag", text)  # the Swedish train is not the German day
    plain = "".join(char for char in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(char))
    return tuple(word for word in _TOKEN.findall(plain) if word not in _GLUE)


@cache
def phrases(topic: str) -> dict[Words, str]:
    """Each phrase of one table, and what it means."""
    return {
        words: meaning
        for meaning, listed in _tables()[topic].items()
        for phrase in listed.split(",")
        for spelling in (phrase.translate(_SPELT_OUT), phrase)
        if (words := words_of(spelling))
    }


@lru_cache(maxsize=4096)
def parted(word: str, topics: tuple[str, ...]) -> Words:
    """A word that is known phrases run together, as their words: "flangethicknessleft". Any other stays whole."""
    pieces = _pieces(topics)
    partings: dict[int, Words] = {len(word): ()}  # of the word's end, from each place on
    for start in reversed(range(len(word))):
        ends = (end for end in partings if word[start:end] in pieces)
        if end := max(
            (end for end in ends if end - start >= _SHORTEST_PIECE or (start and end == len(word))), default=0
        ):
            partings[start] = pieces[word[start:end]] + partings[end]
    return partings.get(0, (word,))


@cache
def _pieces(topics: tuple[str, ...]) -> dict[str, Words]:
    known = {"".join(words): words for topic in topics for words in phrases(topic)}
    return {piece: words for piece, words in known.items() if len(piece) >= _SHORTEST_PIECE or piece in _ENDINGS}


def meaning_of(text: str, topic: str) -> str | None:
    return phrases(topic).get(words_of(text))


def segment(words: Words, topics: tuple[str, ...]) -> list[tuple[str, str]]:
    """Words as (topic, meaning), by the longest phrase at each point. One in no phrase is ("", the word)."""
    found, at, known = [], 0, _phrases_of(topics)
    while at < len(words):
        lengths = range(min(_LONGEST_PHRASE, len(words) - at), 0, -1)
        length = next((length for length in lengths if words[at : at + length] in known), 1)
        found.append(known.get(words[at : at + length], ("", words[at])))
        at += length
    return found


@cache
def _phrases_of(topics: tuple[str, ...]) -> dict[Words, tuple[str, str]]:
    """A phrase that is in several of the topics has its meaning in the first."""
    return {words: (topic, meaning) for topic in reversed(topics) for words, meaning in phrases(topic).items()}


@lru_cache(maxsize=4096)
def is_blank(text: str) -> bool:
    """Whether a cell says that there is no value: "n/a", "nicht gemessen", "-", "?"."""
    return not any(char.isalnum() for char in text) or meaning_of(text, "blank") is not None


@cache
def _tables() -> dict[str, dict[str, str]]:
    return tomllib.loads(Path(__file__).with_name("synonyms.toml").read_text(encoding="utf-8"))
