"""Tables of sensitivities, specificities or error rates, which look like a matrix but are none."""

import re
import unicodedata
from collections.abc import Sequence

from hv_gym.base.errors import InputError
from hv_gym.base.text import listing

# A whole word may stand anywhere in a name. An abbreviation must be all of the name.
_SPELLINGS = {
    "sensitivity": (r"sensitivit|sensibili[td]|true ?pos", r"se|sn|sens?|tpr?|recall|hit|pd"),
    "specificity": (r"spe[cz]ifi(ci)?[td](y|ies|e|a|ad)|true ?neg", r"spe?c?|spez|tnr?"),
    "false positives": (r"false ?(pos|alarm|accept)|type (i|1) error", r"fpr?|p?fa|far|fall ?out"),
    "false negatives": (r"false ?(neg|reject)|type (ii|2) error", r"fnr?|frr|miss(es)?|pm"),
    "positive predictions": (r"positive predictive", r"ppv|precision"),
    "negative predictions": (r"negative predictive", r"npv"),
}
_FILLERS = re.compile(r"\(.*?\)|\[.*?\]|\b(rates?|pct|percent|test|p|prob|probability|of|in)\b")


def check_no_accuracy_measures(names: Sequence[str], are_hypotheses: bool) -> None:
    """Refuse rows or columns of which two are different measures of a test's accuracy."""
    name_of_measure = {measure: name for name in names if (measure := _measure(name))}
    if len(name_of_measure) < 2:
        return
    # These two are the chances of a yes when ill and when well, which is what a matrix holds.
    if are_hypotheses and len(names) == 2:
        both_positive = name_of_measure.keys() == {"sensitivity", "false positives"}
        if both_positive:
            return
    raise InputError(
        f"sensitivity and specificity are not read, nor are error rates, and "
        f"{listing(list(name_of_measure.values()))} look like those. With a row for each test and "
        "the header query,ill,well, the chances of a yes are the sensitivity (1 − the false "
        "negative rate) and 1 − specificity (the false positive rate)"
    )


def _measure(name: str) -> str | None:
    letters = unicodedata.normalize("NFKD", name.casefold().replace("_", " "))
    letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    letters = re.sub(r"(false|true) ?\+", r"\1 pos", letters)
    letters = re.sub(r"(false|true) ?[-−](?= |$|ve)", r"\1 neg", letters)
    words = " ".join(re.findall(r"[^\W_]+", letters))
    core = " ".join(re.findall(r"[^\W_]+", _FILLERS.sub(" ", letters)))
    if re.match(r"1 ?[-−–] ?spec", letters):
        return "false positives"
    if re.match(r"1 ?[-−–] ?sens", letters):
        return "false negatives"
    for measure, (word, abbreviation) in _SPELLINGS.items():
        if re.search(word, words) or re.fullmatch(abbreviation, core):
            return measure
    return None
