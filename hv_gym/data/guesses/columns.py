"""Guesses at what one column of labelled rows means.

A column may identify the rows and not describe them. Its values may include slips, or codes for a
missing value. Each notice names the option that settles the doubt.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.cells import (
    MISSING_MARKS,
    NAMES_OF_TOTALS,
    YES_OR_NO,
    cell_text,
    folded,
    plain_spelling,
)
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import listing, quote
from hv_gym.data.labelled_rows import LabelledRows, Notes
from hv_gym.data.outcomes import (
    MAX_SCALE_LEVELS,
    ColumnOutcomes,
    log_likelihood,
)
from hv_gym.data.readers.sheet import Column, Sheet
from hv_gym.problems.names import describe_near_duplicates
from hv_gym.problems.problem import Problem

IDENTIFIER_NAME = re.compile(
    r"(?i:(.*[ _.-])?(id|uuid))"  # As in "ID" and "patient_id", but not "lipid".
    r"|(?i:#|unnamed: \d+)"  # pandas calls an index that was saved without a name "Unnamed: 0".
    r"|.*[a-z](Id|ID)"  # As in "patientId".
)

_SPREADSHEET_ERRORS = frozenset({"#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"})
_MIN_DISTINCT_SHARE = 0.9  # An identifier has at least so many distinct values for each row.
_MAX_RANGE_PER_ROW = 1.1  # Row numbers may have a few gaps, so their range can exceed the rows.

# What people and programs write for a missing value, but what could also be a real answer.
_MISSING_WORD = re.compile(
    r"~|\.\.?|--|\\n|#?n/?a|n\.a\.|-?nan|nat|<na>|null|\(null\)|missing|<missing>|<undefined>"
    r"|\.[a-z_]"  # Stata and SAS have .a to .z, and SAS also has ._
    r"|-?1\.#(ind|qnan)",  # Old programs for Windows print NaN in this way.
    re.IGNORECASE,
)
_MISSING_NUMBER = re.compile(
    r"-[178]"  # Surveys use -1, -7 and -8.
    r"|-?(9+[6-9]?|77+|88+)(\.9+)?"  # As in -9, 99, 998, 77, 888 and 99.9.
    r"|-999\.25"  # Well logs use this one.
)
# A number with something beside it, as in "36.1 C", "$12", "EUR 12", "pH 7.4" and "120/80".
_NUMBER_WITH_UNIT = re.compile(r"\W*\d|[A-Z]{3} \d|.*[$€£¥₹] ?\d|\D*\d+[.,]\d")
_LEVELS_AT_EACH_END = 4  # Codes lie at the ends of a column's range, and it has only a few.
_MIN_ROWS_OF_CODE = 3  # A number that is only a little apart must recur to look like a code.
_MOSTLY_BLANK = 2 / 3
_HEAVY_SMOOTHING = 0.1  # An added count of this size swamps a class of a single row.
_SIZEABLE_CLASS = 5  # Beside a class of so many rows, a class of one row is suspicious.


def is_usable(column: Column, is_kept: bool, notes: Notes) -> bool:
    """Return whether a column can become a query, and if it cannot, say why in the notes.

    A column that the user named in `keep` needs only a header and a value.
    """
    if not column.name:
        start = listing(column.texts, most=3)
        notes.warn(f"A column without a header was left out. It begins {start}.")
        return False
    subject = f"Column {quote(column.name)}"
    if not column.is_present.any():
        notes.warn(f"{subject} has no values and was left out.")
        return False
    if is_kept:
        return True
    if column.kind in ("ignored", "weight"):
        notes.append(f"{subject} was left out, since the file marks it as no feature.")
        return False
    reason = why_identifier(column)
    if reason is not None:
        notes.warn(
            f"{subject} looks like an identifier ({reason}) and was left out. Name it under keep "
            "to use it, or under drop to say so yourself."
        )
        return False
    return True


def would_be_query(column: Column) -> bool:
    """Return whether `is_usable` accepts a column that the user did not name in `keep`."""
    return is_usable(column, False, Notes(quiet=True))


def why_identifier(column: Column) -> str | None:
    """Return why a column seems to name the rows rather than describe them, or None."""
    distinct_values = np.count_nonzero(column.is_present)
    filled_rows = np.count_nonzero(column.present_rows)
    has_many_values = distinct_values > MAX_SCALE_LEVELS
    has_identifier_name = IDENTIFIER_NAME.fullmatch(column.heading)
    if has_identifier_name and (has_many_values or distinct_values == filled_rows):
        return "its name says so"
    if not has_many_values or distinct_values < _MIN_DISTINCT_SHARE * filled_rows:
        return None
    # Of the two readings, the larger one takes 1.234 for a row number.
    with_point, with_comma = column.readings
    numbers = np.fmax(with_point, with_comma)[column.is_present]
    if np.isnan(numbers).mean() > 0.5:
        return "nearly every row has a text of its own"
    are_all_distinct = distinct_values == len(column.codes)
    are_whole = (numbers == np.round(numbers)).all()
    if are_all_distinct and are_whole and np.ptp(numbers) < _MAX_RANGE_PER_ROW * filled_rows:
        return "it numbers the rows"
    return None


def check_no_stray_text(sheet: Sheet, column: Column) -> None:
    """Refuse a column that is not numeric although most of its many values are numbers."""
    number_count = np.count_nonzero(np.isfinite(column.rough_numbers))
    value_count = np.count_nonzero(column.is_present)
    if number_count <= max(MAX_SCALE_LEVELS, value_count / 2):
        return
    # The decimal mark with fewer failures is the one that was meant.
    failures = [np.isnan(reading) & column.is_present for reading in column.readings]
    code = int(np.argmax(min(failures, key=np.count_nonzero)))
    raise InputError(
        f"{sheet.describe_cell(column, code)} is not a number like the rest of its column; "
        "correct it, name it under missing (--missing), or drop the column"
    )


def check_texts(sheet: Sheet, outcomes: ColumnOutcomes, notes: Notes, *, is_label: bool) -> None:
    """Refuse a spreadsheet's error as an outcome, and warn of texts that look like slips."""
    column = outcomes.column
    errors = _SPREADSHEET_ERRORS.intersection(outcomes.names)
    if errors:
        cell = sheet.describe_cell(column, column.texts.index(min(errors)))
        raise InputError(
            f"{cell} is a formula's error; correct it, leave it empty, or drop the column"
        )
    description = _describe_doubtful_texts(column, outcomes.names, is_label)
    if description is not None:
        notes.warn(f"Column {quote(column.name)} {description}.")


def _describe_doubtful_texts(column: Column, names: list[str], is_label: bool) -> str | None:
    """Return a sign that a column's values `names` are not all meant as outcomes, or None."""
    near_duplicates = describe_near_duplicates(names)
    if near_duplicates:
        return f"has {near_duplicates}, which count as different values"
    # With more than one text for every four rows, the column is likely to be free text.
    is_free_text = len(names) > max(2 * MAX_SCALE_LEVELS, len(column.codes) / 4)
    many_texts = (
        f"has {len(names):,} different texts, such as {quote(names[0])}, and none is binned"
    )
    if not is_label and _holds_measurements_as_text(column):
        return (
            f"{many_texts}. If they are measurements, write them as plain numbers, without units; "
            "if not, name the column under keep"
        )
    if is_free_text:
        return many_texts
    words = _words_among_numbers(column)
    if words:
        return (
            f"has {listing(words)} among numbers, which is taken as a value and not as missing. If "
            f"it is missing, pass --missing={words[0]} (missing=[{words[0]!r}])"
        )
    return None


def _holds_measurements_as_text(column: Column) -> bool:
    """Return whether a column has more texts than a scale, and most are numbers with a unit."""
    texts = column.present_texts
    if column.kind == "category" or len(texts) <= MAX_SCALE_LEVELS:
        return False
    if _words_among_numbers(column):
        return False
    return sum(1 for text in texts if _NUMBER_WITH_UNIT.match(text)) > len(texts) / 2


def _words_among_numbers(column: Column) -> list[str]:
    """Return the values that are no numbers, if at most a third of all values are such words."""
    with_point, _ = column.readings
    words = list(compress(column.texts, column.is_present & np.isnan(with_point)))
    return words if len(words) <= np.count_nonzero(column.is_present) / 3 else []


def notify_of_doubtful_columns(
    rows: LabelledRows,
    truth: Int64Array,
    queries: Sequence[ColumnOutcomes],
    smoothing: float,
    is_label_kept: bool,
) -> None:
    """Give the notices about the label and the `queries` that are not stored with the problem."""
    columns = [query.column for query in queries]
    _notify_of_identification_key(rows, columns, smoothing)
    _notify_of_blanks(queries)
    labels = [] if is_label_kept or not label_has_missing_code(rows) else [rows.label_column]
    notify_of_missing_codes([*labels, *columns], "name the column under keep")
    for query in queries:
        if query.is_measurement:
            _notify_of_binned_categories(rows, query, truth)


def _notify_of_identification_key(
    rows: LabelledRows, columns: Sequence[Column], smoothing: float
) -> None:
    """Give a notice if each class is one row of yes and no, which smoothing would swamp."""
    has_one_row_per_class = rows.weight is None and not rows.label_column.has_repeats
    if not has_one_row_per_class or smoothing < _HEAVY_SMOOTHING:
        return
    words = {folded(text) for column in columns for text in column.present_texts}
    if len(columns) > 1 and words <= YES_OR_NO:
        notify(
            "Each class is a single row of yes and no, as in an identification key, and adding "
            f"{smoothing:g} to every count leaves a verdict in doubt. A key needs no fitting: run "
            "hv-gym convert --smoothing 1e-6 FILE --out FILE.json (Problem.load)."
        )


def _notify_of_blanks(queries: Sequence[ColumnOutcomes]) -> None:
    """Name the columns in which a blank is likely to be an answer, as in a column of ticks."""
    names = []
    for query in queries:
        column = query.column
        if not column.has_blanks or query.is_measurement:
            continue
        blank_share = np.mean(column.codes == column.blank_code)
        if len(query.names) == 1 or blank_share > _MOSTLY_BLANK:
            names.append(column.name)
    if names:
        notify(
            f"The columns {listing(names)} hold a single value beside their blanks, or are "
            "mostly blank, and a blank was skipped as missing. If a blank is an answer, name it, "
            "as in --blank no (blank='no'); --blank '?' confirms that it is missing."
        )


def label_has_missing_code(rows: LabelledRows) -> bool:
    """Return whether a class looks like a code for a missing value, beside two or more others."""
    labels = rows.label_column
    code_count = len(_likely_missing_codes(labels))
    return 0 < code_count <= len(labels.present_texts) - 2


def notify_of_missing_codes(columns: Sequence[Column], confirmation: str) -> None:
    """Name the values that are likely to be codes for a missing value.

    `confirmation` says what the user should do if they are real values.
    """
    names_by_code: dict[str, list[str]] = {}
    for column in columns:
        for code in _likely_missing_codes(column):
            names_by_code.setdefault(code, []).append(column.name)
    for code, names in names_by_code.items():
        notify(
            f"{quote(code)} in {listing(names)} was read as a value, but looks like a code for a "
            f"missing one. If it is, pass --missing={code} (missing=[{code!r}]); if not, "
            f"{confirmation}."
        )


def _likely_missing_codes(column: Column) -> list[str]:
    """Return the values of a column that are likely to stand for a missing value, as texts."""
    codes = _likely_numeric_codes(column)
    if column.is_numeric:
        return codes
    words = [text for text in column.present_texts if _MISSING_WORD.fullmatch(text)]
    # A file may declare NA as a value. Words among numbers have had a notice already.
    settled = (column.declared_values & MISSING_MARKS) | set(_words_among_numbers(column))
    return codes + [word for word in words if word not in settled]


def _likely_numeric_codes(column: Column) -> list[str]:
    """Return the numbers of a column that are likely to stand for a missing value, as texts."""
    levels = np.unique(column.rough_numbers[column.is_present])
    levels = levels[np.isfinite(levels)]
    ends = np.union1d(levels[:_LEVELS_AT_EACH_END], levels[-_LEVELS_AT_EACH_END:]).tolist()
    candidates = [level for level in ends if _MISSING_NUMBER.fullmatch(cell_text(level))]
    ordinary = levels[~np.isin(levels, candidates)]
    if len(ordinary) == 0 and not column.is_numeric:  # Only these numbers stand among the words.
        return [cell_text(level) for level in candidates]
    if len(ordinary) < 2:
        return []
    return [cell_text(level) for level in candidates if _stands_apart(level, ordinary, column)]


def _stands_apart(level: float, ordinary: Float64Array, column: Column) -> bool:
    """Return whether a number lies too far from the column's `ordinary` ones to be one of them."""
    lowest = ordinary[0]
    highest = ordinary[-1]
    spread = highest - lowest
    distance = max(lowest - level, level - highest)
    if distance >= spread and distance > 2:  # A scale may skip a step or two, as in 6, 7, 9.
        return True
    is_only_negative = bool(level < 0 <= lowest)
    if is_only_negative and level < -1:
        return True
    if len(ordinary) <= MAX_SCALE_LEVELS:  # A scale may well include -1.
        return False
    row_count = np.count_nonzero(column.rough_numbers[column.codes] == level)
    if row_count < _MIN_ROWS_OF_CODE:
        return False
    # In a measurement, a gap is wide if it exceeds a tenth of the range and five usual steps.
    usual_step = np.median(np.diff(ordinary))
    return is_only_negative or bool(distance > max(spread / 10, 5 * usual_step))


def _notify_of_binned_categories(
    rows: LabelledRows, query: ColumnOutcomes, truth: Int64Array
) -> None:
    """Give a notice if bins hide most of what whole numbers say, as when they name categories.

    The numbers must predict the class better than the bins do, by more than the bins' own gain
    and by more than noise would give under the Bayesian information criterion.
    """
    column = query.column
    has_value = column.present_rows
    levels, level_of_text = np.unique(column.rough_numbers, return_inverse=True)
    levels = levels[np.isfinite(levels)]
    level_count = len(levels)
    bin_count = len(query.names)
    are_whole = not (levels % 1).any()
    levels_recur = level_count <= np.count_nonzero(has_value) / 2
    if not (are_whole and levels_recur and level_count > bin_count):
        return

    codes = column.codes[has_value]
    classes = truth[has_value]
    weights = rows.weights[has_value]
    without_column = _class_log_likelihood(np.zeros(len(codes), np.int64), classes, weights)
    with_bins = _class_log_likelihood(query.outcome_of_text[codes], classes, weights)
    with_levels = _class_log_likelihood(level_of_text[codes], classes, weights)
    class_count = int(classes.max()) + 1
    extra_parameters = (level_count - bin_count) * (class_count - 1)
    gain_from_noise = extra_parameters / 2 * np.log1p(weights.sum())
    if with_levels - with_bins > max(gain_from_noise, with_bins - without_column):
        notify(
            f"Column {quote(column.name)} was cut into {bin_count} bins, which hide most of "
            f"what its {level_count:,} numbers say about the class. If they are codes, pass "
            f"--bins {level_count} (bins={level_count}), or make it a pandas category column."
        )


def _class_log_likelihood(groups: Int64Array, classes: Int64Array, weights: Float64Array) -> float:
    """Return the log likelihood of the rows' classes under each group's own class frequencies."""
    class_count = classes.max() + 1
    _, pair_of_row = np.unique(groups * class_count + classes, return_inverse=True)
    pair_weights = np.bincount(pair_of_row, weights).astype(np.float64)
    group_weights = np.bincount(groups, weights).astype(np.float64)
    # This is log p(class | group) = log p(group, class) − log p(group), summed over the rows.
    return float(log_likelihood(pair_weights) - log_likelihood(group_weights))


def warn_of_totals(sheet: Sheet, notes: Notes) -> None:
    """Warn of cells such as "Total", since a table of counts often has rows that sum the others."""
    for column in sheet.columns:
        for code, text in enumerate(column.texts):
            if text.casefold() in NAMES_OF_TOTALS:
                cell = sheet.describe_cell(column, code)
                notes.warn(f"{cell} is read as a value, and not as a sum of rows.")


def note_small_classes(
    rows: LabelledRows,
    truth: Int64Array,
    class_weights: Float64Array,
    hypotheses: list[str],
    notes: Notes,
) -> None:
    """Note the classes of a single row, which may be a row of units or totals, or a typo."""
    sizes = np.maximum(np.bincount(truth), class_weights)
    names = [hypotheses[h] for h in np.flatnonzero(sizes == 1)]
    if not names:
        return
    note = f"These hypotheses rest on a single row each: {listing(names)}."
    have_had_notice = set(names) <= set(rows.labels_like_header)
    if sizes.max() >= _SIZEABLE_CLASS and not have_had_notice:
        notes.warn(note)
    else:
        notes.append(note)


def notify_of_tick_columns(problem: Problem, columns: Mapping[int, Column]) -> None:
    """Give a notice for the yes/no queries whose column has a yes or a blank in every row."""
    for no, yes in (("no", "yes"), ("False", "True")):
        names = [
            column.name
            for u, column in columns.items()
            if set(map(plain_spelling, problem.outcomes[u])) == {no, yes}
            and set(map(plain_spelling, column.texts)) == {"", yes}
        ]
        if names:
            notify(
                f"The columns {listing(names)} hold only {yes!r} and blanks, and a blank counts as "
                f"missing. If it is a no, pass blank={no!r}; blank='?' confirms that it is missing."
            )
