"""The numbers that docs/model.md works out by hand are those that the code gives."""

import re

import numpy as np
import pytest
from scipy.special import log_softmax, softmax

import hv_gym
from hv_gym import model
from tests.support import ROOT

PAGE = (ROOT / "docs" / "model.md").read_text()
PROBLEM = hv_gym.Problem.load("setup1")
LOG_PRIOR = np.log(PROBLEM.prior)


def assert_page_says(template, *values):
    """Assert that the page has `template`, with each {} filled by a value to three decimals."""
    numbers = [f"{value:.3f}".replace("-", "−") for value in values]
    assert template.format(*numbers) in " ".join(PAGE.split())


def after_u1(outcome):
    return model.update(PROBLEM, LOG_PRIOR, "u1", outcome)


def gain(outcome):
    return model.confidence(after_u1(outcome), 0) - model.confidence(LOG_PRIOR, 0)


def test_the_examples_print_what_their_comments_say(capsys):
    code = "\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", PAGE))
    with np.printoptions():  # The page sets options, which must not reach other tests.
        exec(code, {})
    comments = re.findall(r"(?m)^print\(.*\)  # (.*)", code)
    assert capsys.readouterr().out.splitlines() == comments


def test_the_table_is_that_of_setup1():
    for name, likelihoods in zip(PROBLEM.hypotheses, PROBLEM.likelihoods, strict=True):
        cells = " | ".join(f"{probability:g}" for probability in likelihoods.ravel())
        assert_page_says(f"| {name} | {cells} |")


@pytest.mark.parametrize("outcome", [0, 1])
def test_the_next_belief(outcome):
    column = ", ".join(f"{probability:g}" for probability in PROBLEM.likelihoods[:, 0, outcome])
    row = f"| {outcome} | ({column}) |"
    assert_page_says(row + " ({}, {}, {}) |", *np.exp(after_u1(outcome)))


def test_the_confidence():
    assert_page_says("C = log(1/2) = {}", model.confidence(LOG_PRIOR, 0))
    assert_page_says("| 0 | 4 to 5 | {} | {} |", model.confidence(after_u1(0), 0), gain(0))
    assert_page_says("| 1 | 1 to 5 | {} | {} |", model.confidence(after_u1(1), 0), gain(1))


def test_the_reward():
    reward = model.reward(PROBLEM, LOG_PRIOR, 0)[0]
    assert_page_says("0.8 × {} − 0.2 × {} = {}", gain(0), -gain(1), reward)
    assert_page_says("0.8 log(0.8 / 0.5) + 0.2 log(0.2 / 0.5) = {}", reward)
    assert_page_says("ρ̃ = ({:.1f}, {:.1f}), so h2".format(*softmax(after_u1(0)[1:])))
    next_rewards = model.reward(PROBLEM, after_u1(0), 0)
    assert_page_says("u1 falls to {}, and that of u2 rises to {}", *next_rewards)


def test_the_game():
    game = hv_gym.solve(PROBLEM)
    assert_page_says("0.8 log(0.8 / 0.2) + 0.2 log(0.2 / 0.8) = {}", game.payoff[1, 0])
    assert_page_says("α\\* = ({:g}, {:g}), β\\* = ({:g}, {:g})".format(*game.alpha, *game.beta[1:]))
    assert_page_says("R\\* = {} / 2 = {}", game.payoff[2, 1], game.optimal_rate)


@pytest.mark.parametrize("outcome", [0, 1])
def test_the_lemma(outcome):
    game = hv_gym.solve(PROBLEM)
    before = -game.beta[1:] @ log_softmax(LOG_PRIOR[1:])
    after = -game.beta[1:] @ log_softmax(after_u1(outcome)[1:])
    reward = model.reward(PROBLEM, LOG_PRIOR, 0)[0]
    assert_page_says("w = −log 0.5 = {}", before)
    assert_page_says("w = −0.5 log 0.2 − 0.5 log 0.8 = {}", after)
    assert_page_says("{} + {} − {} = {}", reward, after, before, game.optimal_rate)


def test_the_scores_of_klz():
    payoff = hv_gym.solve(PROBLEM).payoff
    scores = model.klz(PROBLEM, after_u1(0), 0)
    assert_page_says("u1 at 0.2 × {} = {}", payoff[1, 0], scores[0])
    assert_page_says("u2 at 0.8 × {} = {}", payoff[2, 1], scores[1])
