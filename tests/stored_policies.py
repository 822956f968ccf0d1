"""A user's policies, with which release 1.1.0 stored tests/fixtures/1.1.0/sweep.

The sweep holds a digest of their code, so this file must not change.
"""

import numpy as np

import hv_gym


def formula(problem):
    return lambda log_beliefs: np.exp(log_beliefs) @ problem.likelihoods[:, :, 0]


def policies(any_problem_agent):
    """Return one policy of each kind that a sweep tells apart by a digest."""
    problem = hv_gym.Problem.load("setup2")
    klz = hv_gym.make_policy("klz", problem, observation="log_belief", seed=0)

    def plain(obs):
        return obs[:, 1:].argmax(axis=1)

    def holds_a_problem(obs):
        return (np.exp(obs) @ problem.likelihoods[:, :, 0]).argmax(axis=1)

    def holds_our_policy(obs):
        return klz.predict(obs)[0]

    return {
        "plain": plain,
        "holds a problem": holds_a_problem,
        "holds our policy": holds_our_policy,
        "made": hv_gym.make_policy("tempered", problem, task="testing"),
        "registered": "stored-formula",
        "agent": any_problem_agent,
    }
