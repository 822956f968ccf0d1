"""What a person may type as an answer, and what it means."""

import numpy as np

from hv_gym.base.errors import InputError
from hv_gym.base.text import listing, printable, quote
from hv_gym.problems.bins import bin_edges
from hv_gym.problems.names import Names, index_of, typed_key
from hv_gym.problems.problem import Problem
from hv_gym.readers.cells import folded, trimmed
from hv_gym.readers.numerals import read_numbers


def menu(outcomes: Names) -> str:
    """The answers that a query takes."""
    if not _takes_index(outcomes):
        return " | ".join(outcomes)
    listed = " | ".join(f"[{index}] {name}" for index, name in enumerate(outcomes))
    if bin_edges(outcomes) is None:
        return listed
    return f"{listed} | or the measurement with a decimal point, as in 1.0"


def understand(line: str, problem: Problem, proposed: int) -> tuple[int, int]:
    """The query and the outcome in ``OUTCOME`` or ``QUERY=OUTCOME``."""
    if _named(line, problem.outcomes[proposed]) not in problem.outcomes[proposed]:
        for at in (at for at, character in enumerate(line) if character == "="):
            key = typed_key(_named(line[:at], problem.queries), problem.queries)
            if key in problem.queries or key in range(len(problem.queries)):
                query = index_of("query", key, problem.queries)
                return query, _outcome(line[at + 1 :], problem.outcomes[query])
    return proposed, _outcome(line, problem.outcomes[proposed])


def _outcome(text: str, outcomes: Names) -> int:
    text, edges = _named(text, outcomes), bin_edges(outcomes)
    key = typed_key(text, outcomes) if _takes_index(outcomes) else text
    if key in outcomes or key in range(len(outcomes)):
        return index_of("the outcome", key, outcomes)
    (number,) = read_numbers([text], ".")
    if edges is not None and np.isfinite(number) and "," not in text:
        return int(np.searchsorted(edges, number))
    raise InputError(f"{quote(text)} is none of the outcomes {listing(outcomes)}")


def _named(text: str, names: Names) -> str:
    """The one name that `text` spells, in any letter case, or else `text`."""
    alike = [name for name in names if folded(printable(name)) == folded(printable(trimmed(text)))]
    return alike[0] if len(alike) == 1 else trimmed(text)


def _takes_index(outcomes: Names) -> bool:
    """Among outcomes such as 2, 4 and 6, a typed 1 is a slip and not an index."""
    return not any(name.isdigit() for name in outcomes)
