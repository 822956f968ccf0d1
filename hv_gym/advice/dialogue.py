"""The dialogue of ``hv-gym advise``, over standard input and output."""

import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hv_gym.advice.log import AnswerLog
from hv_gym.advice.verifier import Verifier
from hv_gym.base.cells import folded, trimmed
from hv_gym.base.errors import InputError, notify
from hv_gym.base.numerals import read_numbers
from hv_gym.base.text import counted, listing, printable, quote
from hv_gym.problems.names import Names, bin_edges, index_of, own_spelling, typed_key
from hv_gym.problems.problem import Problem
from hv_gym.tasks.thresholds import stop_at_text
from hv_gym.theory.game import has_costs

_LEADERS_SHOWN = 3


class Dialogue:
    """Asks a person for outcomes until there is a verdict, no query is left, or the input ends.

    Args:
        verifier: Proposes the queries and keeps the belief. It must have a `stop_at`.
        log_path: The file from which earlier answers are read and to which new ones are saved.
    """

    def __init__(self, verifier: Verifier, log_path: Path | None) -> None:
        self._verifier = verifier
        self._problem = verifier.problem
        self._log = None if log_path is None else AnswerLog(log_path, verifier)
        self._target_name: str | None = None
        if verifier.target is not None:
            self._target_name = self._problem.partition.names[verifier.target]
        self._is_terminal = sys.stdin.isatty()
        self._warned_of_repeat = False

    def run(self) -> None:
        """Hold the whole dialogue. At a terminal, even the last answer can be taken back."""
        self._show_introduction()
        self._show_belief()
        while True:
            query = self._verifier.ask() if self._verifier.verdict is None else None
            if query is None:
                self._show_ending()
                if not self._wants_to_undo_the_ending():
                    return
                line = "undo"
            else:
                self._show_question(query)
                line = sys.stdin.readline()
                if not line:
                    _show(f"No verdict yet after {self._answers_so_far()}.")
                    return
            self._respond_to(line, query)

    # Reading what the person types.

    def _respond_to(self, line: str, proposed_query: int | None) -> None:
        """Act on one line, save the log, and show where the experiment stands."""
        was_rejected = self._verifier.is_rejected
        try:
            if proposed_query is None or self._is_undo(line, proposed_query):
                self._undo()
            else:
                self._record_answer(line, proposed_query)
        except InputError as error:
            _show(f"Not recorded: {error}. Try again.")
            return
        if self._log is not None:
            self._log.save()
        self._show_belief()
        if self._verifier.is_rejected and not was_rejected and self._verifier.verdict is None:
            _show(
                f"{quote(self._target_name)} is rejected. Go on only to learn which rival is true."
            )

    def _is_undo(self, line: str, proposed_query: int) -> bool:
        return is_command(line, "undo", self._problem.outcomes[proposed_query])

    def _undo(self) -> None:
        events = self._verifier.events
        self._verifier.undo()
        undone_query, _ = events[-1]
        _show(f"Took back the answer to {self._problem.queries[undone_query]}.")

    def _record_answer(self, line: str, proposed_query: int) -> None:
        query, outcomes = parse_answer(line, self._problem, proposed_query)
        query_name = self._problem.queries[query]
        outcome_names = [self._problem.outcomes[query][outcome] for outcome in outcomes]
        if not outcome_names:
            self._verifier.skip(query_name)
            _show(f"Skipped {query_name}.")
            return
        if len(outcome_names) == 1:
            outcome_name = outcome_names[0]
        else:
            outcome_name = self._choose_index_or_measurement(*outcome_names)
        self._verifier.tell(query_name, outcome_name)
        _show(f"Recorded {query_name} = {outcome_name}.")

    def _choose_index_or_measurement(self, as_index: str, as_measurement: str) -> str:
        """Return the outcome that a whole number means. Only a terminal can be asked which."""
        if not self._is_terminal:
            notify(
                f"a whole number was taken as an index, which is {quote(as_index)}; as a "
                f"measurement it is {quote(as_measurement)}, for which write it with a decimal "
                "point"
            )
            return as_index
        _show(f"Is that the measurement (m), in {as_measurement}, or the index (i) of {as_index}?")
        reply = folded(sys.stdin.readline())
        if reply in ("m", "measurement"):
            return as_measurement
        if reply in ("i", "index"):
            return as_index
        raise InputError("that was neither m nor i")

    def _wants_to_undo_the_ending(self) -> bool:
        if not self._is_terminal or not self._verifier.events:
            return False
        _show("Press Enter to finish, or type undo.")
        return folded(sys.stdin.readline()) == "undo"

    # What the person is shown.

    def _show_introduction(self) -> None:
        activity = "Asking"
        if self._target_name is not None:
            activity = f"Verifying {quote(self._target_name)}"
        winner = "hypothesis" if self._problem.classes is None else "class"
        stop_at = self._verifier.stop_at
        if isinstance(stop_at, Mapping):
            odds = stop_at_text(stop_at)
            _show(f"{activity} until some {winner} has odds above its own L, which is {odds}.")
        else:
            _show(f"{activity} until some {winner} has odds above {stop_at:g} to 1.")
        _show("Type ? if an answer cannot be had, and undo to take one back.")
        if self._log is not None and self._verifier.events:
            _show(f"Going on after {self._answers_so_far()} in {self._log.path}.")

    def _show_question(self, query: int) -> None:
        problem = self._problem
        self._notify_of_repeat(query)
        question = problem.queries[query]
        if has_costs(problem):
            question += f" (cost {problem.costs[query]:g})"
        _show(f"Next query: {question}. Outcome? {outcome_menu(problem.outcomes[query])}")

    def _notify_of_repeat(self, query: int) -> None:
        """Give one notice if a problem that was fitted to individuals repeats a query."""
        if self._warned_of_repeat or not self._problem.fitted:
            return
        if any(query == earlier_query for earlier_query, _ in self._verifier.history):
            self._warned_of_repeat = True
            notify(
                f"{quote(self._problem.queries[query])} is asked again, and the answer counts as "
                "news, as from another individual of the same class; for one individual, use --once"
            )

    def _show_belief(self) -> None:
        verifier = self._verifier
        confidence = f"  Confidence {verifier.confidence:.3f}"
        if self._target_name is None:
            _show(f"{confidence}. Leading: {self._leaders()}")
        else:
            probability = verifier.class_belief[self._target_name]
            alternates = self._leaders(without=self._target_name)
            _show(f"{confidence} (probability {probability:.6g}). Leading rivals: {alternates}")

    def _show_ending(self) -> None:
        verdict = self._verifier.verdict
        answers = self._answers_so_far()
        if verdict is None:
            sentences = [f"Undecided after {answers}: no query is left."]
            if self._verifier.is_rejected:
                sentences.append(f"{quote(self._target_name)} is rejected.")
            sentences.append(f"Leading: {self._leaders()}.")
            _show(" ".join(sentences))
        elif self._target_name is None or verdict == self._target_name:
            _show(f"Verdict after {answers}: {quote(verdict)} is confirmed.")
        else:
            _show(
                f"Verdict after {answers}: {quote(verdict)} wins, and {quote(self._target_name)} "
                "is rejected."
            )

    def _answers_so_far(self) -> str:
        """Return a phrase such as "3 answers, at a cost of 7"."""
        answers = counted(len(self._verifier.history), "answer")
        if has_costs(self._problem):
            return f"{answers}, at a cost of {self._verifier.cost:g}"
        return answers

    def _leaders(self, without: str | None = None) -> str:
        """Return the names and the probabilities of the most probable hypotheses or classes."""
        belief = self._verifier.class_belief
        names = [name for name in belief if name != without]
        names.sort(key=lambda name: (-belief[name], name))
        return ", ".join(f"{name} {belief[name]:.3g}" for name in names[:_LEADERS_SHOWN])


def _show(line: str) -> None:
    print(printable(line), flush=True)


# What a person may type as an answer, and what it means.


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
