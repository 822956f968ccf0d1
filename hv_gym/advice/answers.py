"""What a person may type as an answer, and what it means."""

import numpy as np

from hv_gym.base.cells import folded, trimmed
from hv_gym.base.errors import InputError
from hv_gym.base.numerals import read_numbers
from hv_gym.base.text import listing, printable, quote
from hv_gym.problems.bins import bin_edges
from hv_gym.problems.names import Names, index_of, own_spelling, typed_key
from hv_gym.problems.problem import Problem


def outcome_menu(outcomes: Names) -> str:
    """Return the text that lists the answers which a query takes."""
    if not _accepts_an_index(outcomes):
        return " | ".join(outcomes)
    menu = " | ".join(f"[{index}] {name}" for index, name in enumerate(outcomes))
    if bin_edges(outcomes) is None:
        return menu
    return f"{menu} | or the measurement with a decimal point, as in 1.0"


def parse_answer(line: str, problem: Problem, proposed_query: int) -> tuple[int, list[int]]:
    """Read a line of the form ``OUTCOME`` or ``QUERY=OUTCOME``.

    Returns:
        The query, and the outcomes that the line can mean. ``?`` means none. A number means two if
        it is the index of one bin and a measurement in another, and then the index comes first.

    Raises:
        InputError: If the line means no outcome of its query.
    """
    query, text = _split_off_query(line, problem, proposed_query)
    return query, _possible_outcomes(text, problem.outcomes[query])


def is_command(line: str, command: str, outcomes: Names) -> bool:
    """Return whether `line` is `command`. An outcome of the same name takes precedence."""
    return folded(line) == command and _matching_name(line, outcomes) not in outcomes


def _split_off_query(line: str, problem: Problem, proposed_query: int) -> tuple[int, str]:
    """Return the query that `line` answers, and the text of the answer."""
    proposed_outcomes = problem.outcomes[proposed_query]
    if _matching_name(line, proposed_outcomes) in proposed_outcomes:
        return proposed_query, line
    # The name of a query may itself contain an equals sign, so each sign is tried in turn.
    for position, character in enumerate(line):
        if character == "=":
            name = _matching_name(line[:position], problem.queries)
            key = typed_key(name, problem.queries)
            if _is_name_or_index(key, problem.queries):
                return index_of("query", key, problem.queries), line[position + 1 :]
    return proposed_query, line


def _possible_outcomes(text: str, outcomes: Names) -> list[int]:
    if is_command(text, "?", outcomes):
        return []
    text = _matching_name(text, outcomes)
    meanings = []

    key = typed_key(text, outcomes) if _accepts_an_index(outcomes) else text
    if _is_name_or_index(key, outcomes):
        meanings.append(index_of("the outcome", key, outcomes))

    # A number is a measurement if the outcomes are bins. Otherwise it may spell a name another way.
    measured = _outcome_of_number(text, outcomes)
    has_bins = bin_edges(outcomes) is not None
    if measured is not None and measured not in meanings and (has_bins or not meanings):
        meanings.append(measured)

    if not meanings:
        raise InputError(f"{quote(text)} is none of the outcomes {listing(outcomes)}")
    return meanings


def _outcome_of_number(text: str, outcomes: Names) -> int | None:
    """Return the bin that holds the number in `text`, or the outcome that equals it, or None."""
    number = read_numbers([text], ".")[0]
    if not np.isfinite(number) or "," in text:  # A comma could mark decimals or thousands.
        return None
    edges = bin_edges(outcomes)
    if edges is not None:
        return int(np.searchsorted(edges, number))
    equal_outcomes = np.flatnonzero(read_numbers(outcomes, ".") == number)
    if len(equal_outcomes) == 0:
        return None
    return int(equal_outcomes[0])


def _matching_name(text: str, names: Names) -> str:
    """Return the one name that `text` spells in any letter case, or else `text`, trimmed."""
    text = trimmed(text)
    matches = [name for name in names if folded(printable(name)) == folded(printable(text))]
    return matches[0] if len(matches) == 1 else own_spelling(text, names)


def _is_name_or_index(key: int | str, names: Names) -> bool:
    return key in names or key in range(len(names))


def _accepts_an_index(outcomes: Names) -> bool:
    """Return whether an index may be typed. Among the outcomes 2, 4 and 6, a 1 is a slip."""
    return not any(name.isdigit() for name in outcomes)
