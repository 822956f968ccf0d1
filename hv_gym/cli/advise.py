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
    from hv_gym.advice.answers import understand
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
            verifier.tell(*understand(line, loaded, verifier.ask()))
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


def _answers(verifier: "Verifier") -> str:
    return counted(len(verifier.history), "answer")


def _show_question(verifier: "Verifier") -> None:
    from hv_gym.advice.answers import menu

    problem, query = verifier.problem, verifier.ask()
    _show(f"Next query: {problem.queries[query]}. Outcome? {menu(problem.outcomes[query])}")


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
