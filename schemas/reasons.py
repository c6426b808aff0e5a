"""Why a wheel was turned: the codes of Lin 2014, and a few more. A record stores the code as text."""

import polars as pl

from schemas.vocabulary.words import meaning_of

LOW_DIAMETER = "low diameter"  # a reason for renewing a wheel, not for turning it
REASONS = {
    "1": "high flange",
    "2": "thin flange",
    "3": "rolling contact fatigue",
    "4": "unbalanced",
    "5": "qR",
    "6": "out of round",
    "7": "diameter difference in the bogie",
    "8": "vibration",
    "9": "thick flange",
    "10": "cracks",
    "11": "profile-gauge remark",
    "12": "other defect",
    "13": "none given",
    "14": "planned",
    "15": "double flange",
    # These have no code in Lin 2014, and a depot's own 16 must not be taken for one.
    **{words: words for words in ("flat", "shelling", "spalling", "hollow wear", "thermal cracks", LOW_DIAMETER)},
}
PLANNED, NONE_GIVEN = "14", "13"
UNKNOWN_CAUSE = "unknown"  # of a renewal


def reason_words(reason: str = "reason") -> pl.Expr:
    """A reason in words. The depot's own reasons stay as they are."""
    return pl.col(reason).replace(REASONS).fill_null(REASONS[NONE_GIVEN])


def standard_reasons(reasons: pl.Series) -> pl.Series:
    """Stored rows may hold, in a depot's words, a reason that has a standard name by now."""
    return reasons.replace(
        {text: code for text in reasons.unique().drop_nulls() if (code := meaning_of(text, "reason"))}
    )
