"""What a person may type as an answer, and what it means."""

import numpy as np

from hv_gym.base.cells import folded, trimmed
from hv_gym.base.errors import InputError
from hv_gym.base.numerals import read_numbers
from hv_gym.base.text import listing, printable, quote
from hv_gym.problems.bins import bin_edges
from hv_gym.problems.names import Names, index_of, typed_key
from hv_gym.problems.problem import Problem


def menu(outcomes: Names) -> str:
    """The answers that a query takes."""
    if not _takes_index(outcomes):
        return " | ".join(outcomes)
    listed = " | ".join(f"[{index}] {name}" for index, name in enumerate(outcomes))
    if bin_edges(outcomes) is None:
        return listed
    return f"{listed} | or the measurement with a decimal point, as in 1.0"


def understand(line: str, problem: Problem, proposed: int) -> tuple[int, list[int]]:
    """The query in ``OUTCOME`` or ``QUERY=OUTCOME``, and the outcomes that the line can mean.

    ``?`` means none. A number means two if it is an index, and as a measurement is in another bin.
    """
    if _named(line, problem.outcomes[proposed]) not in problem.outcomes[proposed]:
        for at in (at for at, character in enumerate(line) if character == "="):
            key = typed_key(_named(line[:at], problem.queries), problem.queries)
            if key in problem.queries or key in range(len(problem.queries)):
                query = index_of("query", key, problem.queries)
                return query, _readings(line[at + 1 :], problem.outcomes[query])
    return proposed, _readings(line, problem.outcomes[proposed])


def is_word(line: str, word: str, outcomes: Names) -> bool:
    """Whether `line` is the command `word`. An outcome of that name wins."""
    return folded(line) == word and _named(line, outcomes) not in outcomes


def _readings(text: str, outcomes: Names) -> list[int]:
    if is_word(text, "?", outcomes):
        return []
    text, edges = _named(text, outcomes), bin_edges(outcomes)
    key = typed_key(text, outcomes) if _takes_index(outcomes) else text
    known = key in outcomes or key in range(len(outcomes))
    readings = [index_of("the outcome", key, outcomes)] if known else []
    (number,) = read_numbers([text], ".")
    if edges is not None and np.isfinite(number) and "," not in text:
        readings.append(int(np.searchsorted(edges, number)))
    elif edges is None and not known and np.isfinite(number) and "," not in text:
        readings = np.flatnonzero(read_numbers(outcomes, ".") == number).tolist()[:1]
    if not readings:
        raise InputError(f"{quote(text)} is none of the outcomes {listing(outcomes)}")
    return list(dict.fromkeys(readings))


def _named(text: str, names: Names) -> str:
    """The one name that `text` spells, in any letter case, or else `text`."""
    alike = [name for name in names if folded(printable(name)) == folded(printable(trimmed(text)))]
    return alike[0] if len(alike) == 1 else trimmed(text)


def _takes_index(outcomes: Names) -> bool:
    """Among outcomes such as 2, 4 and 6, a typed 1 is a slip and not an index."""
    return not any(name.isdigit() for name in outcomes)
