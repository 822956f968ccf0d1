"""What an agent sees, with one file for each kind of observation."""

from hv_gym.base.arguments import one_of
from hv_gym.tasks.observations.belief import BeliefObserver, LogBeliefObserver
from hv_gym.tasks.observations.features import FeaturesObserver
from hv_gym.tasks.observations.observer import Observer
from hv_gym.tasks.observations.outcome import OutcomeObserver
from hv_gym.tasks.observations.queries import QueriesObserver
from hv_gym.tasks.scenario import Scenario

OBSERVATIONS: dict[str, type[Observer]] = {
    "belief": BeliefObserver,
    "log_belief": LogBeliefObserver,
    "features": FeaturesObserver,
    "queries": QueriesObserver,
    "outcome": OutcomeObserver,
}


def make_observer(observation: str, scenario: Scenario) -> Observer:
    """Return the observer that a user named with ``observation=``."""
    return OBSERVATIONS[one_of("observation", observation, OBSERVATIONS)](scenario)
