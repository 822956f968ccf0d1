"""The policy of point-based planning. `hv_gym.theory.point_based` does the planning."""

from dataclasses import replace

from hv_gym.base.arguments import whole_number
from hv_gym.base.arrays import Float64Array
from hv_gym.base.errors import notify
from hv_gym.base.progress import with_progress
from hv_gym.base.seeds import Stream, generator
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import keep_best
from hv_gym.policies.formulas.baselines import EJS, MutualInformation
from hv_gym.policies.formulas.class_formulas import EC2, class_information
from hv_gym.policies.wrappers.declaring import Declaring, tuning_sampling
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.simulation.estimates import EPISODE_STATISTICS
from hv_gym.simulation.sampled import simulate_episodes
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import Task
from hv_gym.theory.point_based import PointBasedPlan

_STANDARD_ERRORS = 2  # A formula replaces the plans if it is ahead by so many.
_UNSEEN_EPISODES = 3  # A sample can lack an event that is expected this often, one time in twenty.


def point_based(task: Task, *, rounds: int = 20, seed: int = 0) -> BeliefPolicy:
    """Point-based value iteration, for decisions among up to a few hundred hypotheses.

    With many hypotheses the plans can be too few to match a formula. The formula then plays in
    their place, and a notice says so.
    """
    rounds = whole_number("rounds", rounds, 1)
    random = generator(whole_number("seed", seed, 0), Stream.PLANNING)
    plan = PointBasedPlan(task.problem, task.loss.regrets.matrix, task.horizon, rounds, random)
    planner = _Planner(task, plan)

    name, formula = _best_formula(task)
    if not _is_surely_better(formula, planner, task):
        return planner
    notify(
        f"point-based found no plan as good as {name} on this problem, so it plays {name}, and its "
        "risk may be well above the least possible; more rounds may help"
    )
    # What `predict` takes and returns must not depend on which of the two plays.
    formula.depends_on_step = True
    return formula


class _Planner(BeliefPolicy):
    """Takes the action with the least risk, if the best plans were to follow it."""

    relevant_depth = 0.0
    depends_on_step = True

    def __init__(self, task: Task, plan: PointBasedPlan) -> None:
        super().__init__(task.objective)
        self.plan = plan

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        risks = self.plan.action_risks(
            beliefs.probabilities(), beliefs.available, self.steps_left(step)
        )
        return keep_best(-risks)


def _best_formula(task: Task) -> tuple[str, Declaring]:
    """Return the best of the formulas that need no target, and its name."""
    query_policies = {
        "mutual-information": MutualInformation(task.objective),
        "ejs": EJS(task.objective),
        "ec2": EC2(task.objective),
    }
    if task.has_classes:
        query_policies["class-information"] = class_information(task.objective)
    formulas = {
        name: Declaring(task, query_policies[name])
        for name in with_progress(query_policies, len(query_policies), "Formulas tried")
    }
    return min(formulas.items(), key=lambda entry: entry[1].tuned_risk)


def _is_surely_better(formula: Declaring, planner: _Planner, task: Task) -> bool:
    """Return whether the formula's risk is below the planner's by more than noise."""
    if planner.plan.risk <= formula.tuned_risk:
        return False
    # The planner looks one query ahead of its plans, so it often does better than they promise.
    scenario = Scenario((replace(task, loss=task.loss.regrets),))
    sampling = tuning_sampling(task.problem)
    estimate = simulate_episodes(scenario, planner, task.horizon, sampling, use_posterior=True)
    index = EPISODE_STATISTICS.index("risk")
    planner_risk = min(planner.plan.risk, estimate.means[index])
    margin = _STANDARD_ERRORS * estimate.stderrs[index]
    if planner.plan.depends_on_step:  # The horizon forces rare bad verdicts, which samples miss.
        margin += _UNSEEN_EPISODES * task.loss.regrets.largest / sampling.episodes
    return bool(formula.tuned_risk + margin < planner_risk)
