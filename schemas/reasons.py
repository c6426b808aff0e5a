"""Why a wheel was turned: the codes of Lin 2014. A record stores the code as text."""

import polars as pl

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
}


def reason_words(reason: str = "reason") -> pl.Expr:
    """A reason in words. The depot's own reasons stay as they are."""
    return pl.col(reason).replace(REASONS).fill_null(REASONS["13"])
