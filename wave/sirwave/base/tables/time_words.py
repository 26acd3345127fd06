"""The words by which a header says that its column holds times."""

from sirwave.base.calendar import DAYS
from sirwave.base.tables.cells import key_of, words_of
from sirwave.base.tables.weeks import WEEK_WORDS

DATE_WORDS = ("date", "datum", "fecha")
YEAR_WORDS = ("year", "yr", "jahr", "meldejahr", "annee", "ano", "isoyear", "epiyear", "mmwryear")
MONTH_WORDS = ("month", "monat", "mois", "mes")
AGO_WORDS = {"bp", "calbp", "ybp", "ago", "bc", "bce", "calbc", "c14age"}
TIME_WORDS = (
    *("time", "t", "bp", "calbp", "bc", "bce"),
    *DATE_WORDS,
    *WEEK_WORDS,
    *YEAR_WORDS,
    *MONTH_WORDS,
    *DAYS,
    *(f"{unit}s" for unit in DAYS),
)


def header_words(header: str) -> set[str]:
    """Return its words, and the whole of it as one word."""
    return {*words_of(header), key_of(header)}
