"""A user's policy learns nothing about one episode from the other rows of its batch."""

import numpy as np
import pandas as pd
import pytest

from hv_gym import Cases, Problem, backtest, evaluate
from tests.support import binary

SHARP = [0.95, 0.05]
BLUNT = [0.5, 0.5]
# In each table one query is sharp. It says yes under the target, and the other is a fair coin.
POOL = [binary(np.transpose([SHARP, BLUNT])), binary(np.transpose([BLUNT, SHARP]))]


def sharp_query_finder(shares):
    """Ask both queries, and then keep to the one that said yes more often."""

    def act(obs, state):
        if state is None:
            state = (0, np.zeros((len(obs), 2)))
        step, yeses = state
        if step in (1, 2):
            yeses = yeses + obs[:, :2] * obs[:, 3:]
        if step < 2:
            return np.full(len(obs), step), (step + 1, yeses)
        if shares:
            return np.full(len(obs), yeses.sum(axis=0).argmax()), (step + 1, yeses)
        return yeses.argmax(axis=1), (step + 1, yeses)

    return act


@pytest.mark.parametrize("stop_at", [None, 1e6])
@pytest.mark.filterwarnings("ignore:.* reached the cap")
def test_pooling_the_evidence_of_a_batch_does_not_reveal_its_table(stop_at):
    options = {"horizon": 20, "episodes": 2000, "observation": "outcome", "stop_at": stop_at}
    alone = evaluate(POOL, sharp_query_finder(shares=False), **options)
    sharing = evaluate(POOL, sharp_query_finder(shares=True), **options)
    if stop_at is None:
        # Whichever query the batch agrees on is the sharp one for half of its rows.
        assert sharing.rate == pytest.approx(0.9 * np.log(19) / 2)
        assert sharing.rate < alone.rate
    else:
        assert sharing.mean_steps > alone.mean_steps


def test_the_entries_of_a_pool_come_in_no_order():
    answers = []

    def watch(obs):
        answers.append(obs[:, -1])
        return np.zeros(len(obs), int)

    tables = [binary([[1e-9], [0.5]]), binary([[1 - 1e-9], [0.5]])]
    evaluate(tables, watch, horizon=2, episodes=4000, observation="outcome")
    entries = np.concatenate(answers[1::2])
    assert entries.sum() == 2000
    for lag in (1, 2, 3):
        assert np.mean(entries[lag:] == entries[:-lag]) == pytest.approx(0.5, abs=0.04)


def numbered_rows(count=64):
    """Rows sorted by class, whose six answers spell each row's number."""
    bits = (np.arange(count)[:, None] >> np.arange(6)) & 1
    return pd.DataFrame(bits, columns=[f"u{u + 1}" for u in range(6)]).assign(
        label=np.where(np.arange(count) < count // 2, "h0", "h1")
    )


class NumberReader:
    """Asks the six queries in turn, and notes which individual each row of a batch is."""

    observation = "outcome"

    def __init__(self):
        self.batches = []

    def predict(self, obs, state=None):
        step = 0 if state is None else state
        if step == 0:
            self.batches.append(np.zeros(len(obs), int))
        else:
            self.batches[-1] += obs[:, 7].astype(int) << (step - 1)
        return np.full(len(obs), step), step + 1


@pytest.mark.parametrize("episodes", [10, 64, 10_000])
def test_a_users_policy_plays_no_individual_twice(episodes):
    problem = binary(np.full((2, 6), 0.5) + np.array([[0.1], [-0.1]]), once=True)
    cases = Cases(problem, numbered_rows(), "label")
    reader = NumberReader()
    result = evaluate(problem, reader, task="decision", world=cases, episodes=episodes)
    played = np.concatenate(reader.batches).tolist()
    assert len(set(played)) == len(played) == result.episodes == min(episodes, 64)
    assert played != sorted(played)


def test_a_rows_place_in_a_backtest_does_not_tell_its_class():
    classes = []

    def ask_the_telling_query_first(obs, state):
        step = 0 if state is None else state
        if step == 1:
            classes.append(obs[:, 3])
        return np.full(len(obs), step), step + 1

    truth = np.repeat([0, 1], 200)
    noise = np.random.default_rng(0).integers(2, size=400)
    rows = pd.DataFrame({"sign": truth, "noise": noise, "label": np.array(["a", "b"])[truth]})
    backtest(rows, "label", [ask_the_telling_query_first], folds=2, observation="outcome")
    assert len(classes) == 2
    for seen in classes:
        assert seen[:100].mean() == pytest.approx(0.5, abs=0.15)
    assert np.mean(classes[0] == classes[1]) == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("options", [{"stop_at": 50}, {"horizon": 7}])
def test_running_marks_the_rows_whose_episodes_go_on_and_the_others_take_any_action(options):
    asked = []

    def plain(observations):
        return (observations[:, 2] > observations[:, 1]).astype(int)

    def sparing(observations, running):
        asked.append(running.sum())
        actions = np.where(running, plain(observations), -1)
        running[:] = False  # That changes nothing, since it is a copy.
        return actions

    arguments = {"observation": "log_belief", "episodes": 300, **options}
    result = evaluate("setup1", sparing, **arguments)
    assert result.interval == evaluate("setup1", plain, **arguments).interval
    assert sum(asked) == round(300 * getattr(result, "mean_steps", 7))


def test_a_policy_that_has_a_value_for_running_keeps_it():
    def policy(observations, running="mine"):
        assert running == "mine"
        return np.zeros(len(observations), int)

    assert evaluate("setup1", policy, observation="belief", horizon=2, episodes=30).rate > 0


def test_an_episode_that_has_run_out_of_queries_is_not_running():
    asked = []

    def policy(observations, running, action_masks):
        asked.append(int(running.sum()))
        return action_masks.argmax(axis=1)

    once = Problem.load("setup1").replace(once=True)
    evaluate(once, policy, observation="belief", horizon=4, episodes=30)
    assert asked == [30, 30, 0, 0]
