"""Advice over standard input and output."""

import math
import sys
from pathlib import Path

from hv_gym.advice.answers import is_word, menu, understand
from hv_gym.advice.log import AnswerLog
from hv_gym.advice.verifier import Verifier
from hv_gym.base.cells import folded
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import counted, printable, quote
from hv_gym.problems.problem import was_fitted
from hv_gym.theory.game import has_costs

_SHOWN = 3


class Dialogue:
    """Asks until there is a verdict, no query is left, or the input ends."""

    def __init__(self, verifier: Verifier, log: Path | None) -> None:
        self._verifier, self._problem, self._stop_at = verifier, verifier.problem, verifier.stop_at
        self._path, self._log = log, None if log is None else AnswerLog(log, verifier)
        self._target = (
            None if verifier.target is None else self._problem.hypotheses[verifier.target]
        )
        self._heeds_repeats, self._terminal = was_fitted(self._problem), sys.stdin.isatty()

    def run(self) -> None:
        """Hold the whole dialogue. At a terminal, even the last answer can be taken back."""
        verifier = self._verifier
        aim = "Asking" if self._target is None else f"Verifying {quote(self._target)}"
        _show(f"{aim} until some hypothesis has odds above {self._stop_at:g} to 1.")
        _show("Type ? if an answer cannot be had, and undo to take one back.")
        if verifier.events:
            _show(f"Going on after {self._answers} in {self._path}.")
        self._show_standing()
        while True:
            if verifier.verdict is None and (query := verifier.ask()) is not None:
                self._show_question(query)
                if not (line := sys.stdin.readline()):
                    _show(f"No verdict yet after {self._answers}.")
                    return
            else:
                self._show_ending()
                if not (self._terminal and verifier.events):
                    return
                _show("Press Enter to finish, or type undo.")
                if folded(line := sys.stdin.readline()) != "undo":
                    return
                query = None
            rejected = self._rejected
            try:
                self._take(line, query)
            except InputError as error:
                _show(f"Not recorded: {error}. Try again.")
                continue
            if self._log is not None:
                self._log.save()
            self._show_standing()
            if self._rejected and not rejected and verifier.verdict is None:
                _show(
                    f"{quote(self._target)} is rejected. Go on only to learn which rival is true."
                )

    @property
    def _rejected(self) -> bool:
        return self._target is not None and self._verifier.confidence < -math.log(self._stop_at)

    def _take(self, line: str, proposed: int | None) -> None:
        verifier, problem = self._verifier, self._problem
        if proposed is None or is_word(line, "undo", problem.outcomes[proposed]):
            last = verifier.events[-1:]
            verifier.undo()
            _show(f"Took back the answer to {problem.queries[last[0][0]]}.")
            return
        query, readings = understand(line, problem, proposed)
        name, meanings = problem.queries[query], [problem.outcomes[query][y] for y in readings]
        if not meanings:
            verifier.skip(name)
            _show(f"Skipped {name}.")
            return
        outcome = self._chosen(*meanings) if meanings[1:] else meanings[0]
        verifier.tell(name, outcome)
        _show(f"Recorded {name} = {outcome}.")

    def _chosen(self, indexed: str, measured: str) -> str:
        if not self._terminal:
            notify(
                f"a whole number was taken as an index, which is {quote(indexed)}; as a "
                f"measurement it is {quote(measured)}, for which write it with a decimal point"
            )
            return indexed
        _show(f"Is that the measurement (m), in {measured}, or the index (i) of {indexed}?")
        if (reply := folded(sys.stdin.readline())) in ("m", "measurement", "i", "index"):
            return measured if reply[0] == "m" else indexed
        raise InputError("that was neither m nor i")

    @property
    def _answers(self) -> str:
        spent = f", at a cost of {self._verifier.cost:g}" * has_costs(self._problem)
        return counted(len(self._verifier.history), "answer") + spent

    def _show_question(self, query: int) -> None:
        problem = self._problem
        if self._heeds_repeats and any(query == made for made, _ in self._verifier.history):
            self._heeds_repeats = False
            notify(
                f"{quote(problem.queries[query])} is asked again, and the answer counts as news, "
                "as from another individual of the same class; for one individual, use --once"
            )
        outcomes = menu(problem.outcomes[query])
        price = f" (cost {problem.costs[query]:g})" * has_costs(problem)
        _show(f"Next query: {problem.queries[query]}{price}. Outcome? {outcomes}")

    def _show_standing(self) -> None:
        verifier = self._verifier
        if self._target is None:
            _show(f"  Confidence {verifier.confidence:.3f}. Leading: {self._leaders(None)}")
        else:
            _show(
                f"  Confidence {verifier.confidence:.3f} (probability "
                f"{verifier.belief[verifier.target]:.6g}). "
                f"Leading rivals: {self._leaders(self._target)}"
            )

    def _show_ending(self) -> None:
        verdict, target = self._verifier.verdict, self._target
        if verdict is None:
            _show(
                f"Undecided after {self._answers}: no query is left. "
                + f"{quote(target)} is rejected. " * self._rejected
                + f"Leading: {self._leaders(None)}."
            )
            return
        ending = (
            "is confirmed"
            if target in (None, verdict)
            else f"wins, and {quote(target)} is rejected"
        )
        _show(f"Verdict after {self._answers}: {quote(verdict)} {ending}.")

    def _leaders(self, left_out: str | None) -> str:
        belief = dict(zip(self._problem.hypotheses, self._verifier.belief.tolist(), strict=True))
        ranked = sorted(belief.keys() - {left_out}, key=lambda name: (-belief[name], name))
        return ", ".join(f"{name} {belief[name]:.3g}" for name in ranked[:_SHOWN])


def _show(line: str) -> None:
    print(printable(line), flush=True)
