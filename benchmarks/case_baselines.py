"""The decision tree and the mixtures of the track cases-2, as factories like any user's.

They are given what a user's factory is given, and see the same answers:

hv-gym benchmark cases-2 --policy benchmarks/case_baselines.py:Mixture --seeds 5
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

if not __package__:  # The command runs this file on its own.
    sys.path.insert(0, str(Path(__file__).parents[1]))

import hv_gym
from benchmarks.held_out import LABEL, pruned_tree
from hv_gym.base.arrays import Float32Array, Int64Array

UNANSWERED = -1


def answers_shown(problem: hv_gym.Problem, observations: Float32Array) -> Int64Array:
    """Return each row's answer to each query, ``[rows, U]``, or `UNANSWERED`.

    Where every query is once-only, the ``features`` observation ends with the answers, one-hot.
    """
    outcome_counts = [len(outcomes) for outcomes in problem.outcomes]
    one_hot = observations[:, -sum(outcome_counts) :]
    by_query = np.split(one_hot, np.cumsum(outcome_counts)[:-1], axis=1)
    return np.column_stack(
        [np.where(columns.any(axis=1), columns.argmax(axis=1), UNANSWERED) for columns in by_query]
    )


class DecisionTree:
    """scikit-learn's tree, grown on the training cases. It asks what the nodes on its path test."""

    observation = "features"

    def __init__(self, problem: hv_gym.Problem, world: hv_gym.Cases, seed: int = 0) -> None:
        self._problem = problem
        queries = np.arange(len(problem.queries))
        self._model = pruned_tree(world.answers, world.truth, queries, seed)

    def predict(self, observations: Float32Array, action_masks: Any) -> Int64Array:
        """Return each row's next query, or its verdict if it has reached a leaf."""
        answers = answers_shown(self._problem, observations)
        return np.array([self._action(*row) for row in zip(answers, action_masks, strict=True)])

    def _action(self, answers: Int64Array, is_available: Any) -> int:
        tree = self._model.tree_
        node = 0
        while tree.feature[node] >= 0:  # A leaf has a negative feature.
            query = tree.feature[node]
            if is_available[query]:
                return int(query)
            if answers[query] <= tree.threshold[node]:
                node = tree.children_left[node]
            else:
                node = tree.children_right[node]
        verdict = self._model.classes_[tree.value[node].argmax()]
        return len(self._problem.queries) + int(verdict)


class Mixture:
    """Fits each class as a mixture of tables, and plays ``class-information`` on that belief."""

    observation = "features"

    def __init__(
        self,
        problem: hv_gym.Problem,
        world: hv_gym.Cases,
        loss: float,
        seed: int = 0,
        components: int | str = "auto",
    ) -> None:
        self._problem = problem
        mixture = _fit_mixture(problem, world, components, seed)
        self._policy = hv_gym.make_policy(
            "class-information", mixture, 0, "log_belief", task="decision", loss=loss, seed=seed
        )
        self._log_prior = np.log(mixture.prior)

        # The mixture has its own queries, outcomes and verdicts, which are matched by their names.
        self._queries = [problem.queries.index(query) for query in mixture.queries]
        verdicts = [problem.hypotheses.index(name) for name in mixture.partition.names]
        self._actions = np.array([*self._queries, *(len(problem.queries) + v for v in verdicts)])
        # The last outcome is `UNANSWERED`. It adds nothing to a log belief.
        shape = (len(problem.queries), problem.likelihoods.shape[2] + 1, len(mixture.hypotheses))
        self._log_likelihoods = np.zeros(shape)
        for own_query, query in enumerate(self._queries):
            for own_outcome, name in enumerate(mixture.outcomes[own_query]):
                likelihoods = mixture.likelihoods[:, own_query, own_outcome]
                self._log_likelihoods[query, _outcome_index(name)] = np.log(likelihoods)

    def predict(self, observations: Float32Array, action_masks: Any) -> Int64Array:
        """Return each row's next query or its verdict."""
        answers = answers_shown(self._problem, observations)
        log_beliefs = np.tile(self._log_prior, (len(answers), 1))
        for query in self._queries:
            log_beliefs += self._log_likelihoods[query, answers[:, query]]
        log_beliefs -= np.logaddexp.reduce(log_beliefs, axis=1, keepdims=True)
        actions, _ = self._policy.predict(log_beliefs, action_masks=action_masks[:, self._actions])
        return self._actions[actions]


def _fit_mixture(
    problem: hv_gym.Problem, cases: hv_gym.Cases, components: int | str, seed: int
) -> hv_gym.Problem:
    """Fit the answers of `cases`. They are written as texts, so that they are not binned again."""
    columns = {}
    for query, answers in zip(problem.queries, cases.answers.T, strict=True):
        if len(np.unique(answers)) > 1:  # A query with one answer tells nothing.
            columns[query] = [None if each == UNANSWERED else f"outcome {each}" for each in answers]
    columns[LABEL] = [problem.hypotheses[truth] for truth in cases.truth]
    return hv_gym.Problem.fit(
        pd.DataFrame(columns),
        LABEL,
        once=True,
        prior="frequencies",
        components=components,
        seed=seed,
    )


def _outcome_index(name: str) -> int:
    return int(name.removeprefix("outcome "))
