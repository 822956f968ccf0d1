"""Guesses at what the names and the numbers of a matrix of probabilities were meant to be.

A table of sensitivities, specificities or error rates looks like a matrix, but is none.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.cells import NAMES_OF_TOTALS, folded
from hv_gym.base.errors import InputError, notify
from hv_gym.base.numerals import smaller_reading
from hv_gym.base.text import listing, quote
from hv_gym.data.guesses.layouts import is_item_bank
from hv_gym.data.readers.sheet import Column, Sheet, column_names
from hv_gym.problems.names import describe_near_duplicates
from hv_gym.problems.validation import is_probability

# Each measure has two patterns. The first finds its stem anywhere in a name, in English and in
# related languages. The second lists its abbreviations, which must be the whole name.
_PATTERNS_OF_MEASURE = {
    "sensitivity": (
        r"sensitivit|sensibili[td]|true ?pos|positive (percent )?agreement",
        r"se|sn|sens?|tpr?|recall|hit|pd|ppa",
    ),
    "specificity": (
        r"spe[cz]ifi(ci)?[td](y|ies|e|a|ad)|true ?neg|correct reject|negative (percent )?agreement",
        r"spe?c?|spez|tnr?|npa",
    ),
    # In a test of skills, a guess is a false positive and a slip is a false negative.
    "false positives": (
        r"false ?(pos|alarm|accept|match)|type (i|1) error|commission error",
        r"fpr?|p?fa|far|fmr|fall ?out|guess(es|ing)?|commission",
    ),
    "false negatives": (
        r"false ?(neg|reject|non ?match)|type (ii|2) error|missed detection|omission error",
        r"fnr?|frr|fnmr|miss(es)?|pmd?|slip(s|ping|page)?|lapses?|omission",
    ),
    "positive predictions": (r"positive predictive", r"ppv|precision"),
    "negative predictions": (r"negative predictive", r"npv"),
    "false discoveries": (r"false discovery", r"fdr"),
    "false omissions": (r"false omission", r"for"),
}
# What may stand beside an abbreviation: anything in brackets, and a few words.
_FILLERS = re.compile(
    r"\(.*?\)|\[.*?\]|\b(rates?|pct|percent|test|p|prob|probability|parameter|param|est|estimate|of|in)\b"
)
_WORD = re.compile(r"[^\W_]+")  # A run of letters and digits.
_PLUS_SIGN = re.compile(r"(false|true) ?\+")  # As in "false +".
_MINUS_SIGN = re.compile(r"(false|true) ?[-−](?= |$|ve)")  # As in "false -" and "false -ve".
_ONE_MINUS_SPECIFICITY = re.compile(r"1 ?[-−–] ?spec")
_ONE_MINUS_SENSITIVITY = re.compile(r"1 ?[-−–] ?sens")
_ONE_MINUS_SLIP = re.compile(r"1 ?[-−–] ?slip")

# Names that suggest a prior, a cost or a summary, although they are not read as one.
_LIKE_PRIOR_OR_COST = re.compile(
    r"(prior([ _]prob\w*)?|prevalence|base[ _]rate|(cost|price)(_\w+)?|mean|average)"
    r" ?([(\[].*)?"  # A unit may follow in brackets.
)
_SUM_TOLERANCE = 0.015  # Rounded probabilities sum to 1 within this.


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
        "negative rate, or 1 − slip) and 1 − specificity (the false positive rate, or guess)"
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
    if _ONE_MINUS_SLIP.match(text):
        return "sensitivity"
    words = " ".join(_WORD.findall(text))
    words_without_fillers = " ".join(_WORD.findall(_FILLERS.sub(" ", text)))
    for measure, (stem, abbreviation) in _PATTERNS_OF_MEASURE.items():
        if re.search(stem, words) or re.fullmatch(abbreviation, words_without_fillers):
            return measure
    return None


def _without_accents(text: str) -> str:
    decomposed = unicodedata.normalize("NFKD", text)
    return "".join(character for character in decomposed if not unicodedata.combining(character))


def check_looks_like_matrix(sheet: Sheet, name_column: Column, columns: list[Column]) -> None:
    """Refuse a table that does not declare itself a matrix, and seems to be something else."""
    if is_item_bank(sheet.columns):
        raise InputError("this looks like an item bank")
    for axis, names in (("columns", column_names(columns)), ("rows", name_column.texts)):
        numbers = smaller_reading(names)
        # Beside a blank corner cell, 0 and 1 may be names, as pandas writes them.
        could_be_names = not name_column.name and not (numbers % 1).any()
        if is_probability(numbers).all() and not could_be_names:
            raise InputError(f"the {axis} have no names, but begin with {listing(names, most=3)}")
    for column in columns:
        # A column of remarks is allowed. Labels differ from remarks in that several recur.
        uses = np.bincount(column.codes)[column.is_present]
        if column.is_text and len(uses) > 1 and uses.max() > 1:
            raise InputError(f"column {quote(column.name)} holds no probabilities")


def notify_of_names_like_extras(names: list[str]) -> None:
    for name in names:
        if _LIKE_PRIOR_OR_COST.fullmatch(folded(name)):
            notify(
                f"{quote(name)} is read as a hypothesis or a query; if it is neither, call it just "
                "'prior' or 'cost', or leave it out"
            )


def notify_of_likely_outcomes(queries: list[str], probabilities: Float64Array) -> None:
    """Give a notice if some queries sum to 1, and so may be the outcomes of a single query.

    All queries together are tried, and then each group with names like fever_low and fever_high.
    """
    queries_by_stem = defaultdict(list)
    for u, name in enumerate(queries):
        stem = tuple(_WORD.findall(name)[:-1])
        queries_by_stem[stem].append(u)
    all_queries = list(range(len(queries)))
    for group in [all_queries, *queries_by_stem.values()]:
        if len(group) < 2:
            continue
        if np.allclose(probabilities[:, group].sum(axis=1), 1, rtol=_SUM_TOLERANCE):
            notify(
                f"{listing([queries[u] for u in group], most=3)} sum to 1 under every hypothesis, "
                "but each was read as a yes/no query. If they are the outcomes of one query, make "
                "them columns beside a 'query' and a 'hypothesis' column"
            )
            return


def notify_of_doubtful_names(place: str, names: list[str]) -> None:
    """Give a notice for names that are likely to be slips. `place` says where they stand."""
    near_duplicates = describe_near_duplicates(names)
    if near_duplicates:
        notify(f"{place} has {near_duplicates}, which count as different names")
    totals = [name for name in names if folded(name) in NAMES_OF_TOTALS]
    if totals:
        notify(f"{quote(totals[0])} in {place} is read as a name, not as a sum")
