"""The advise command: a dialogue over standard input and output."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import hv_gym
from hv_gym.base.errors import InputError
from hv_gym.base.text import counted, printable, quote
from hv_gym.cli import options
from hv_gym.cli.own_policy import load_policy

if TYPE_CHECKING:
    from hv_gym.advice.verifier import Verifier
    from hv_gym.problems.problem import Problem

_SHOWN_RIVALS = 3


def advise(
    problem: options.ProblemArgument,
    target: options.TargetOption = None,
    policy: Annotated[str, Option(help="A name, a saved agent's folder or FILE.py:NAME.")] = "klz",
    stop_at: Annotated[float, Option(metavar="L", help="The odds that give a verdict.")] = 100.0,
    log: Annotated[
        Path | None, Option(help="Save each answer here at once, and go on from earlier ones.")
    ] = None,
    seed: options.SeedOption = 0,
) -> None:
    """Guide a real experiment, one outcome a line.

    Answer with the outcome's name or index, or with QUERY=OUTCOME if you made another query.
    """
    from hv_gym.advice.log import AnswerLog

    loaded, key = options.load(problem, target)
    verifier = hv_gym.Verifier(
        loaded, key, load_policy(policy, loaded, key), stop_at=stop_at, seed=seed
    )
    answers = None if log is None else AnswerLog(log, verifier)
    name = loaded.hypotheses[verifier.target]
    _show(f"Verifying {quote(name)} until some hypothesis has odds above {stop_at:g} to 1.")
    if verifier.history:
        _show(f"Going on after {_answers(verifier)} in {log}.")
    _show_standing(verifier)
    while verifier.verdict is None:
        _show_question(verifier)
        line = sys.stdin.readline()
        if not line:
            _show(f"No verdict yet after {_answers(verifier)}.")
            return
        try:
            verifier.tell(*_understand(line, loaded, verifier.ask()))
        except InputError as error:
            _show(f"Not recorded: {error}. Try again.")
            continue
        if answers is not None:
            answers.save()
        query, outcome = verifier.history[-1]
        _show(f"Recorded {loaded.queries[query]} = {loaded.outcomes[query][outcome]}.")
        _show_standing(verifier)
    ending = "is confirmed" if verifier.verdict == name else f"wins, and {quote(name)} is rejected"
    _show(f"Verdict after {_answers(verifier)}: {quote(verifier.verdict)} {ending}.")


def _understand(line: str, problem: "Problem", proposed: int) -> tuple[int | str, int | str]:
    """The query and the outcome that a typed line means."""
    from hv_gym.problems.names import typed_key
    from hv_gym.problems.tabular.sheet import folded, trimmed

    def key(text: str, names: tuple[str, ...]) -> int | str:
        text = trimmed(text)
        alike = [name for name in names if folded(printable(name)) == folded(printable(text))]
        return typed_key(alike[0] if len(alike) == 1 else text, names)

    outcome = key(line, problem.outcomes[proposed])
    if outcome not in problem.outcomes[proposed]:
        for at in (at for at, character in enumerate(line) if character == "="):
            query = key(line[:at], problem.queries)
            if query in problem.queries or query in range(len(problem.queries)):
                u = problem.queries.index(query) if isinstance(query, str) else query
                return u, key(line[at + 1 :], problem.outcomes[u])
    return proposed, outcome


def _answers(verifier: "Verifier") -> str:
    return counted(len(verifier.history), "answer")


def _show_question(verifier: "Verifier") -> None:
    query = verifier.ask()
    names = verifier.problem.outcomes[query]
    # A name wins over an index, so an index is offered only where no name hides one.
    numbered = not any(str(index) in names for index in range(len(names)))
    menu = [f"[{index}] {name}" if numbered else name for index, name in enumerate(names)]
    _show(f"Next query: {verifier.problem.queries[query]}. Outcome? {' | '.join(menu)}")


def _show_standing(verifier: "Verifier") -> None:
    belief = dict(zip(verifier.problem.hypotheses, verifier.belief.tolist(), strict=True))
    rivals = ", ".join(
        f"{name} {belief[name]:.3g}" for name in list(verifier.rivals)[:_SHOWN_RIVALS]
    )
    _show(
        f"  Confidence {verifier.confidence:.3f} (probability "
        f"{verifier.belief[verifier.target]:.6g}). Leading rivals: {rivals}"
    )


def _show(line: str) -> None:
    print(printable(line), flush=True)
