"""Verification of a class: the target class is true, and which member is true stays hidden."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax

from hv_gym.base.arrays import Float64Array
from hv_gym.base.errors import InputError
from hv_gym.base.text import quote
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.tasks.confidence import ConfidenceTask
from hv_gym.tasks.world import World


@dataclass(frozen=True, eq=False)
class ClassVerification(ConfidenceTask):
    """The task of ``HypothesisVerification-v0`` on a problem with classes.

    No single hypothesis is the agent's target, so `target` is None, and the beliefs follow the
    leader as in testing. `target_class` is what the agent verifies, and `target_name` is what the
    user named.

    Attributes:
        truths: The hypotheses from which the truth is drawn, in proportion to the prior. They are
            the target class, or the one member of it that the user named.
    """

    name = "verification"

    truths: tuple[int, ...] = ()

    @property
    def target_class(self) -> int:
        return int(self.problem.partition.class_of[self.truths[0]])

    @property
    def _is_whole_class(self) -> bool:
        return self.truths == self.problem.partition.members(self.target_class)

    @property
    def target_name(self) -> str:
        if self._is_whole_class:
            return self.problem.partition.names[self.target_class]
        return self.problem.hypotheses[self.truths[0]]

    @property
    def arguments(self) -> dict[str, Any]:
        target = self.target_class if self._is_whole_class else self.target_name
        return super().arguments | {"target": target}

    @property
    def possible_truths(self) -> tuple[int, ...]:
        return self.truths

    def truth_probabilities(self, beliefs: Beliefs) -> Float64Array:
        truths = list(self.truths)
        probabilities = np.zeros_like(beliefs.log_weights)
        probabilities[truths] = softmax(beliefs.log_weights[truths], axis=0)
        return probabilities

    def __str__(self) -> str:
        if self._is_whole_class:
            return f"target {quote(self.target_name)}"
        class_name = self.problem.partition.names[self.target_class]
        return f"target {quote(self.target_name)} of the class {quote(class_name)}"

    def check_world(self, world: World) -> None:
        if not world.has_table and not self._is_whole_class:
            raise InputError(
                "a recorded case has a class and no hypothesis, so the target must be a class, "
                f"not {quote(self.target_name)}"
            )
