"""What an agent sees, one file for each kind."""

from hv_gym.base.arguments import one_of
from hv_gym.tasks.observations.belief import Belief, LogBelief
from hv_gym.tasks.observations.features import Features
from hv_gym.tasks.observations.observer import Observer
from hv_gym.tasks.observations.outcome import Outcome
from hv_gym.tasks.observations.queries import Queries
from hv_gym.tasks.pool import Pool

OBSERVATIONS: dict[str, type[Observer]] = {
    each.name: each for each in (Belief, LogBelief, Features, Queries, Outcome)
}


def make_observer(observation: str, pool: Pool) -> Observer:
    """The observer that a public function's argument names."""
    return OBSERVATIONS[one_of("observation", observation, OBSERVATIONS)](pool)
