"""Guesses at what a whole table holds, when it may not be what the user asked us to read.

A user may fit a table of likelihoods, load labelled rows as a problem, or bring a layout that
hv-gym does not read, such as a table of sensitivities and specificities.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array
from hv_gym.base.cells import AXIS_ROLES, MISSING_MARKS, folded, role_of
from hv_gym.base.errors import InputError
from hv_gym.base.text import listing, quote
from hv_gym.data.guesses.columns import would_be_query
from hv_gym.data.labelled_rows import LabelledRows, Notes
from hv_gym.data.readers.sheet import Column, Sheet, column_names
from hv_gym.problems.names import Names, name_positions

_SUPPORTED_LAYOUTS = (
    "hv-gym reads a matrix of probabilities with named rows and columns, for hypotheses and yes/no "
    "queries; likelihoods under a header with the columns 'hypothesis' and 'query'; and, to fit a "
    "problem, labelled rows with one row for each individual and one column for each query"
)
_MOST_CLASSES_PER_ROW = 0.7  # A column with more distinct values than this share holds no labels.

_DECIMAL_NUMBER = re.compile(r"-?\d*[.,]\d+")
_LIST_SEPARATOR = re.compile("[,;|]")
# The parameters of an item in item response theory, also as R's package ltm abbreviates them.
_ITEM_PARAMETER = re.compile(r"(difficulty|discrimination|guess(ing)?|slip|dffclt|dscrmn)\b.*")
# The first names always mean a weight. The others may also name a measurement.
_NAME_OF_WEIGHTS = re.compile(r"freq|weights|(sample|case|row)[ _.]?weights?")
_POSSIBLE_NAMES_OF_COUNTS = frozenset({"frequency", "count", "counts", "n", "cases"})

_MOST_FURTHER_HEADER_ROWS = 4
_FEWEST_ROWS_TO_JUDGE = 6  # Among fewer rows, a value that occurs once is nothing unusual.
_FEWEST_ROWS_FOR_ONE_CELL = 10  # Among fewer rows, a single unusual cell is no evidence.
_RARE_SHARE = 0.05  # A new value is unusual if less than this share of the rows has its own value.
_SAMPLE_SIZE = 1000  # So many rows or texts are enough to show a layout.
_SUM_TOLERANCE = 0.02  # Rounded probabilities sum to 1 within this.
_MAX_FACTORS = 64  # No table can hold most combinations of more columns than this.
_FEW_TEXTS = 20  # A column with no more texts than this can be a factor of a table of counts.
_LARGEST_RATING = 9  # A column of whole numbers up to this is more likely a scale than counts.


def unknown_layout_error(sheet: Sheet | None, reason: str) -> InputError:
    """Return the error for a file that holds no problem. It lists the layouts that are read.

    Args:
        sheet: The file's table, or None if it has none.
        reason: Why it was refused. This is replaced by what the table looks like, if that is known.
    """
    if sheet is None:
        return InputError(f"{reason}. {_SUPPORTED_LAYOUTS}")
    description = _describe_unsupported_layout(sheet, sheet.columns)
    if description:
        return InputError(f"{description}. {_SUPPORTED_LAYOUTS}")
    if not _could_be_labelled_rows(sheet):
        return InputError(f"{reason}. {_SUPPORTED_LAYOUTS}")
    return InputError(
        f"{reason}. {_SUPPORTED_LAYOUTS}. If these are such rows, run {_fit_command(sheet)}"
    )


def check_rows_are_individuals(rows: LabelledRows, columns: Sequence[Column], notes: Notes) -> None:
    """Refuse to fit a table of likelihoods, and warn if the rows seem to be no individuals.

    Args:
        rows: The rows that are about to be fitted.
        columns: The columns that would become queries, except those that the user named in `keep`.
        notes: The notes that receive the warning.
    """
    columns = [column for column in columns if column.kind != "ignored"]
    label_column = rows.label_column
    name_column = label_column
    if _holds_probabilities(label_column) and rows.sheet.columns[0].is_text:
        name_column = rows.sheet.columns[0]  # The label is one of a matrix's queries.
    # A table in which every class has a single row may be a matrix.
    matrix_columns = []
    if rows.weight is None and not name_column.has_repeats:
        if is_item_bank([name_column, *columns]):
            raise unknown_layout_error(rows.sheet, "this looks like an item bank")
        matrix_columns = [column.rough_numbers[column.codes] for column in columns]

    roles = {role_of(column.name) for column in rows.sheet.columns}
    has_axis_headings = roles.issuperset(AXIS_ROLES) and role_of(label_column.name) in AXIS_ROLES
    is_likelihood_table = has_axis_headings and (
        "count" in roles or any(_holds_probabilities(column) for column in columns)
    )
    if is_likelihood_table or _are_mostly_probabilities(matrix_columns):
        raise InputError(
            "this is a table of likelihoods, not labelled rows, so it needs no fitting: pass the "
            "file to hv-gym solve or convert (Problem.load) as it is"
        )

    if has_axis_headings and "outcome" in roles:
        description: str | None = "each row seems to hold one query and its outcome"
    else:
        description = _describe_unsupported_layout(rows.sheet, columns)
    if description is None and _are_mostly_large_numbers(matrix_columns):
        description = "each class has a single row, whose numbers count as categories"
    if description is not None:
        notes.warn(f"This may not be labelled data: {description}. {_SUPPORTED_LAYOUTS}.")
    elif rows.weight is None:
        _warn_of_count_column(label_column, columns, notes)


def _could_be_labelled_rows(sheet: Sheet) -> bool:
    """Return whether some column could hold labels, and none holds probabilities."""
    first = sheet.columns[0]
    candidates = sheet.columns
    if first.is_text and not first.has_repeats:
        # Beside the names of a matrix's rows, numbers that recur are no labels.
        candidates = [column for column in sheet.columns if column.is_text]
    most_classes = _MOST_CLASSES_PER_ROW * sheet.row_count
    has_classes = any(2 <= column.is_present.sum() <= most_classes for column in candidates)
    return has_classes and not any(_holds_probabilities(column) for column in sheet.columns)


def _fit_command(sheet: Sheet) -> str:
    """Return the command that would fit the sheet, with the flags that it seems to need."""
    command = "hv-gym fit FILE --label COLUMN"
    count_column = find_count_column(sheet.columns, sheet.columns)
    if count_column is not None:
        command += f" --weight {quote(count_column.name)}"
    if header_looks_like_data(sheet):
        command += " --no-header"
    return command


def _are_mostly_probabilities(columns: list[Float64Array]) -> bool:
    """Return whether more numbers lie strictly between 0 and 1 than outside that range."""
    if not columns:
        return False
    numbers = np.concatenate(columns)
    is_inside = (numbers > 0) & (numbers < 1)
    is_outside = (numbers < 0) | (numbers > 1)
    return bool(is_inside.sum() > is_outside.sum())


def _are_mostly_large_numbers(columns: list[Float64Array]) -> bool:
    """Return whether most columns, and at least two, hold a number beyond 1 in size."""
    large_count = sum(1 for numbers in columns if (np.abs(numbers) > 1).any())
    return large_count > max(len(columns) / 2, 1)


def _warn_of_count_column(label_column: Column, columns: Sequence[Column], notes: Notes) -> None:
    count_column = find_count_column(columns, [label_column, *columns])
    if count_column is not None:
        notes.warn(
            f"Column {quote(count_column.name)} became a query, but looks like a count of "
            "individuals. If it is, name it under weight (--weight); if not, under keep."
        )


def header_looks_like_data(sheet: Sheet) -> bool:
    """Return whether most headings are decimal numbers or recur in their own columns."""
    columns = [column for column in sheet.columns if column.heading]
    headings = [column.heading for column in columns]
    for first in (0, 1):  # Headings that only number the columns are a real header.
        if headings == [str(first + index) for index in range(len(headings))]:
            return False
    like_data = [
        column
        for column in columns
        if column.heading in column.texts or _DECIMAL_NUMBER.fullmatch(column.heading)
    ]
    return len(like_data) > len(columns) / 2


def _holds_probabilities(column: Column) -> bool:
    """Return whether all of a column's values lie from 0 to 1, and some lie strictly between."""
    numbers = column.rough_numbers[column.is_present]
    return bool(((numbers >= 0) & (numbers <= 1)).all() and (numbers % 1).any())


def has_item_parameters(names: Sequence[str]) -> bool:
    """Return whether several names are those of a test item's parameters, such as difficulty."""
    return sum(1 for name in set(map(folded, names)) if _ITEM_PARAMETER.fullmatch(name)) > 1


def is_item_bank(columns: Sequence[Column]) -> bool:
    """Return whether the columns hold the parameters of test items, as in item response theory."""
    names = {folded(column.name) for column in columns}
    if has_item_parameters(column_names(columns)):
        return True
    # The usual short names count only if the table also speaks of items.
    has_short_names = names > {"a", "b"} or names > {"a1", "d"}
    if not has_short_names:
        return False
    first_cell = folded(columns[0].texts[0])
    return any(text.startswith("item") for text in [*names, first_cell])


def find_count_column(candidates: Sequence[Column], columns: Sequence[Column]) -> Column | None:
    """Return the first candidate that seems to count individuals, or None.

    It is known by its name, or because the other `columns` list their combinations.
    """
    for candidate in candidates:
        numbers = candidate.rough_numbers
        if not (numbers >= 0).all() or not would_be_query(candidate):
            continue
        name = folded(candidate.name)
        if _NAME_OF_WEIGHTS.fullmatch(name):
            return candidate
        if name in _POSSIBLE_NAMES_OF_COUNTS:
            most_texts = max(len(candidate.codes) / 2, _FEW_TEXTS)
            others = [column for column in columns if column is not candidate]
            if all(len(column.texts) <= most_texts for column in others):
                return candidate
        could_be_counts = numbers.max() > _LARGEST_RATING and not (numbers % 1).any()
        factors = [column for column in columns[:_MAX_FACTORS] if column is not candidate]
        if could_be_counts and _rows_list_combinations(factors):
            return candidate
    return None


def _describe_unsupported_layout(sheet: Sheet, columns: Sequence[Column]) -> str | None:
    """Return what some `columns` of a sheet look like, if that is a layout that we do not read."""
    if any(column.is_text and "}" in column.texts for column in columns):
        return "this looks like the definition of a Bayesian network"
    sign_columns = (
        _find_numbered_sign_columns(columns)
        or _find_columns_of_lists(columns)
        or _find_class_and_sign_columns(sheet, columns)
    )
    if sign_columns:
        return (
            f"the columns {listing(column_names(sign_columns), most=3)} look like a list of each "
            "row's signs, in which a position means nothing; give each sign a yes/no column of "
            "its own"
        )
    if is_item_bank(columns):
        return "this looks like an item bank"
    probability_columns = [column for column in columns if _holds_probabilities(column)]
    if probability_columns and _are_conditional_probabilities(sheet, probability_columns):
        return (
            f"the numbers under {listing(column_names(probability_columns), most=3)} look like "
            "conditional probabilities, as in a Bayesian network or a table of likelihoods"
        )
    return None


def _are_conditional_probabilities(sheet: Sheet, columns: list[Column]) -> bool:
    """Return whether columns of numbers from 0 to 1 seem to be distributions, not measurements."""
    if any(role_of(column.name) == "probability" for column in columns):
        return True
    numbers = [np.nan_to_num(column.rough_numbers)[column.codes] for column in columns]
    if len(columns) > 1 and np.allclose(sum(numbers), 1, rtol=_SUM_TOLERANCE):
        return True
    # A column may also sum to 1 over the rows that share the first column's text.
    groups = sheet.columns[0].codes
    group_sums = [np.bincount(groups, weights=values) for values in numbers]
    if all(np.allclose(sums, 1, rtol=_SUM_TOLERANCE) for sums in group_sums):
        return True
    probability_columns = set(columns)
    conditions = [column for column in sheet.columns if column not in probability_columns]
    return _rows_list_combinations(conditions)


def _find_numbered_sign_columns(columns: Sequence[Column]) -> list[Column]:
    """Return columns such as "symptom 1" and "symptom 2", which together list a row's findings.

    They draw on the same words, and a row has each word at most once.
    """
    columns_by_stem = defaultdict(list)
    for column in columns:
        is_numbered = re.search(r"\d", column.name) or not column.name
        if is_numbered and not column.is_numeric:
            stem = re.sub(r"\d+", "", folded(column.name))
            columns_by_stem[stem].append(column)
    for group in columns_by_stem.values():
        words = [word for column in group for word in column.present_texts]
        share_words = len(set(words)) < len(words)
        if share_words and _rows_rarely_repeat_a_word(group):
            return group
    return []


def _rows_rarely_repeat_a_word(columns: list[Column]) -> bool:
    """Return whether at least three rows have several words, and at most 1 in 20 repeats one."""
    rows_with_several = 0
    rows_with_repeat = 0
    for row in range(min(len(columns[0].codes), _SAMPLE_SIZE)):
        texts = [column.text_in_row(row) for column in columns]
        words = [text for text in texts if text not in MISSING_MARKS]
        if len(words) > 1:
            rows_with_several += 1
        if len(set(words)) < len(words):
            rows_with_repeat += 1
    return rows_with_several >= 3 and rows_with_repeat <= rows_with_several / 20


def _find_columns_of_lists(columns: Sequence[Column]) -> list[Column]:
    """Return the columns whose cells list findings, as in "cough, fever" and "fever, rash".

    In at least two cells and a quarter of all, the first word comes later in some other list.
    """
    found = []
    for column in columns:
        if not column.is_text:
            continue
        lists = []
        for text in column.texts[:_SAMPLE_SIZE]:
            lists.append([word.strip() for word in _LIST_SEPARATOR.split(text)])
        later_words = {word for words in lists for word in words[1:]}
        unordered = [words for words in lists if len(words) > 1 and words[0] in later_words]
        if len(unordered) >= max(len(lists) / 4, 2):
            found.append(column)
    return found


def _find_class_and_sign_columns(sheet: Sheet, columns: Sequence[Column]) -> list[Column]:
    """Return a sheet's only two columns if each row seems to pair a class with one of its findings.

    Both columns then hold recurring words, and yet no pair repeats. In data with a row for each of
    five or more individuals, some pair would.
    """
    if not columns or len(sheet.columns) != 2 or sheet.row_count < 5:
        return []
    if not all(column.is_text and column.has_repeats for column in sheet.columns):
        return []
    left, right = sheet.columns
    pair_codes = left.codes.astype(np.int64) * sheet.row_count + right.codes
    if len(np.unique(pair_codes)) < sheet.row_count:
        return []
    return sheet.columns


def _rows_list_combinations(columns: Sequence[Column]) -> bool:
    """Return whether the rows hold at least half of all combinations of values, and none twice.

    A table of counts or of conditions does that, and a sample of individuals does not.
    """
    factors = [column for column in columns if column.name and len(column.texts) > 1]
    factors = factors[:_MAX_FACTORS]
    if len(factors) < 2:
        return False
    row_count = len(factors[0].codes)
    sizes = [len(column.texts) for column in factors]
    if max(sizes) > row_count / 2 or not row_count <= math.prod(sizes) <= 2 * row_count:
        return False
    combinations = np.ravel_multi_index([column.codes for column in factors], sizes)
    return bool(np.bincount(combinations).max() == 1)


def warn_of_further_header_rows(
    sheet: Sheet, label: str, header_rows: int, known_labels: Names | None, notes: Notes
) -> tuple[str, ...]:
    """Warn if the first rows are unlike all the others, as a survey's questions or units are.

    Args:
        sheet: The rows under the header, including those without a label.
        label: The name of the column that holds the classes.
        header_rows: How many rows have been read as the header.
        known_labels: The labels that are surely classes, or None if none is known.
        notes: The notes that receive the warning.

    Returns:
        The labels of those rows.
    """
    label_column = sheet.find_column(label, "the label")
    for count in range(_MOST_FURTHER_HEADER_ROWS, 0, -1):
        if sheet.row_count - count < _FEWEST_ROWS_TO_JUDGE:
            continue
        labels = [label_column.text_in_row(row) for row in range(count)]
        if known_labels is not None and max(name_positions(labels, known_labels)) >= 0:
            continue
        if _are_header_rows(sheet, label_column, count):
            total = header_rows + count
            noun = "Line" if count == 1 else "Lines"
            notes.warn(
                f"{noun} {listing(sheet.lines[:count].tolist())} may belong to the header, since "
                f"no later row has the label {listing(labels)}. If so, pass --header-rows {total} "
                f"(header_rows={total}), so that the header is not read as data."
            )
            return tuple(labels)
    return ()


def _are_header_rows(sheet: Sheet, label_column: Column, count: int) -> bool:
    """Return whether each of the first `count` rows seems to describe the columns.

    Such a row has no real class, and some of its cells are unlike those below them.
    """
    label_is_blank = ~label_column.is_present[label_column.codes[:count]]
    # A label that is only misspelt gets another notice.
    spellings = np.array([folded(text).rstrip(".") for text in label_column.texts], object)
    later_spellings = set(spellings[np.flatnonzero(np.bincount(label_column.codes[count:]))])
    label_is_new = np.array(
        [spelling not in later_spellings for spelling in spellings[label_column.codes[:count]]]
    )
    if not (label_is_blank | label_is_new).all() or label_is_blank.all():
        return False  # Rows without a label are left out anyway, with a notice.
    unlike_cells = sum(_unlike_the_rest(column, count).astype(int) for column in sheet.columns)
    if count == 1 and sheet.row_count > _FEWEST_ROWS_FOR_ONE_CELL:
        return bool(np.all(unlike_cells >= 1))
    # The label alone is too little evidence here, since the rows may be sorted by a rare class.
    return bool(np.all(unlike_cells >= 2))


def _unlike_the_rest(column: Column, count: int) -> BoolArray:
    """Return for each of the first `count` cells whether it is unlike those below them.

    It is so if it is a text above numbers, or a new value above values that nearly all recur.
    """
    first_codes = column.codes[:count]
    uses = np.bincount(column.codes[count:], minlength=len(column.texts)) * column.is_present
    is_word = np.isnan(column.rough_numbers)
    is_new_word = (column.is_present & is_word & (uses == 0))[first_codes]
    holds_numbers = uses.any() and not uses[is_word].any()
    values_recur = np.count_nonzero(uses == 1) < _RARE_SHARE * uses.sum()
    return is_new_word & (holds_numbers or values_recur)
