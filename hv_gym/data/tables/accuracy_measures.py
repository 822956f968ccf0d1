"""Tables of sensitivities, specificities or error rates, which look like a matrix but are none."""

import re
import unicodedata
from collections.abc import Sequence

from hv_gym.base.errors import InputError
from hv_gym.base.text import listing

# Each measure has two patterns. The first finds its stem anywhere in a name, in English and in
# related languages. The second lists its abbreviations, which must be the whole name.
_PATTERNS_OF_MEASURE = {
    "sensitivity": (
        r"sensitivit|sensibili[td]|true ?pos|positive (percent )?agreement",
        r"se|sn|sens?|tpr?|recall|hit|pd|ppa",
    ),
    "specificity": (
        r"spe[cz]ifi(ci)?[td](y|ies|e|a|ad)|true ?neg|negative (percent )?agreement",
        r"spe?c?|spez|tnr?|npa",
    ),
    "false positives": (r"false ?(pos|alarm|accept)|type (i|1) error", r"fpr?|p?fa|far|fall ?out"),
    "false negatives": (r"false ?(neg|reject)|type (ii|2) error", r"fnr?|frr|miss(es)?|pm"),
    "positive predictions": (r"positive predictive", r"ppv|precision"),
    "negative predictions": (r"negative predictive", r"npv"),
}
# What may stand beside an abbreviation: anything in brackets, and a few words.
_FILLERS = re.compile(r"\(.*?\)|\[.*?\]|\b(rates?|pct|percent|test|p|prob|probability|of|in)\b")
_WORD = re.compile(r"[^\W_]+")  # A run of letters and digits.
_PLUS_SIGN = re.compile(r"(false|true) ?\+")  # As in "false +".
_MINUS_SIGN = re.compile(r"(false|true) ?[-−](?= |$|ve)")  # As in "false -" and "false -ve".
_ONE_MINUS_SPECIFICITY = re.compile(r"1 ?[-−–] ?spec")
_ONE_MINUS_SENSITIVITY = re.compile(r"1 ?[-−–] ?sens")


def check_no_accuracy_measures(names: Sequence[str], are_hypotheses: bool) -> None:
    """Refuse rows or columns of which two are different measures of a test's accuracy.

    Args:
        names: The names of a matrix's rows, or of its columns.
        are_hypotheses: Whether these names would be read as the hypotheses.
    """
    name_of_measure = {}
    for name in names:
        measure = _measure_named(name)
        if measure is not None:
            name_of_measure[measure] = name
    if len(name_of_measure) < 2:
        return
    # These two are the probabilities of a yes when ill and when well, as a matrix should hold.
    are_rates_of_yes = set(name_of_measure) == {"sensitivity", "false positives"}
    if are_rates_of_yes and are_hypotheses and len(names) == 2:
        return
    raise InputError(
        f"sensitivity and specificity are not read, nor are error rates, and "
        f"{listing(list(name_of_measure.values()))} look like those. With a row for each test and "
        "the header query,ill,well, the probabilities of a yes are the sensitivity (1 − the false "
        "negative rate) and 1 − specificity (the false positive rate)"
    )


def _measure_named(name: str) -> str | None:
    """Return the measure of accuracy that a name stands for, or None."""
    text = _without_accents(name.casefold().replace("_", " "))
    text = _PLUS_SIGN.sub(r"\1 pos", text)
    text = _MINUS_SIGN.sub(r"\1 neg", text)
    if _ONE_MINUS_SPECIFICITY.match(text):
        return "false positives"
    if _ONE_MINUS_SENSITIVITY.match(text):
        return "false negatives"
    words = " ".join(_WORD.findall(text))
    words_without_fillers = " ".join(_WORD.findall(_FILLERS.sub(" ", text)))
    for measure, (stem, abbreviation) in _PATTERNS_OF_MEASURE.items():
        if re.search(stem, words) or re.fullmatch(abbreviation, words_without_fillers):
            return measure
    return None


def _without_accents(text: str) -> str:
    decomposed = unicodedata.normalize("NFKD", text)
    return "".join(character for character in decomposed if not unicodedata.combining(character))
