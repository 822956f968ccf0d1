"""The policy ``general``: a network for each task, which agents/train_general.py has trained."""

from dataclasses import replace
from functools import cache
from pathlib import Path

from hv_gym.policies.saved_agents.agent import Agent, load_agent
from hv_gym.policies.saved_agents.network import RowNetwork, network_for_any_problem
from hv_gym.policies.wrappers import Declaring
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.tasks.decision import Decision
from hv_gym.tasks.rules import NO_RULES
from hv_gym.tasks.task import Objective, Task

GENERAL_FOLDER = Path(__file__).parent / "general_agents"


def general(objective: Objective) -> BeliefPolicy:
    """A network that scores each query, trained once on generated problems and tied to none."""
    return network_for_any_problem(_agent("verification"), objective)


def general_for_hidden_truth(task: Task) -> BeliefPolicy:
    """Return ``general`` for a task in which the true hypothesis is hidden."""
    without_rules = replace(task, rules=NO_RULES)  # The networks take no features of rules.
    if isinstance(task, Decision) and not task.rules.change_scores:
        return RowNetwork(_agent("decision"), without_rules)

    # Reaching a threshold at the least cost is much like a decision.
    name = {"rate": "testing", "error": "fixed-budget"}.get(task.metric, "decision")
    query_policy = RowNetwork(_agent(name), without_rules, only_asks=True)
    return Declaring(task, query_policy) if task.verdicts else query_policy


@cache
def _agent(task_name: str) -> Agent:
    return load_agent(GENERAL_FOLDER / task_name)
