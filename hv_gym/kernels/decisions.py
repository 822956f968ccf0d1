"""The compiled parts of a decision: its verdicts, their losses, and the features that show them.

`losses` is ``[H, D, entries]``: the loss of each verdict under each hypothesis, for each entry of
the pool.
"""

import numpy as np

from hv_gym.base.arrays import Float32Array, Float64Array, Int64Array
from hv_gym.kernels.beliefs import probabilities, split_odds
from hv_gym.kernels.choice import draw_actions, keep_best, tie_break_draws
from hv_gym.kernels.compilation import jit, jit_for_one_signature
from hv_gym.kernels.episodes import true_rows
from hv_gym.kernels.fast_math import float32_log
from hv_gym.kernels.features import new_columns
from hv_gym.kernels.state import EnvState


@jit_for_one_signature
def declare_verdicts(state: EnvState, losses: Float64Array, horizon: int) -> None:
    """End each episode whose action is a verdict, or that has reached the `horizon`."""
    query_count = state.params.query_count
    actions = state.actions
    steps = state.steps
    verdicts = state.verdicts
    terminated = state.terminated
    some_ran_out_of_time = False
    for i in range(len(actions)):
        verdicts[i] = max(actions[i] - query_count, -1)
        terminated[i] = (actions[i] >= query_count) | (steps[i] >= horizon)
        some_ran_out_of_time |= (actions[i] < query_count) & (steps[i] >= horizon)
    if some_ran_out_of_time:
        _force_verdicts(state, losses)


@jit
def _force_verdicts(state: EnvState, losses: Float64Array) -> None:
    """Make the best verdict under the agent's belief, wherever an episode ended without one."""
    entries = state.entries
    verdicts = state.verdicts
    terminated = state.terminated
    hypothesis_count, verdict_count, _ = losses.shape
    belief = probabilities(state.beliefs)
    gains = np.zeros((verdict_count, len(verdicts)))
    for verdict in range(verdict_count):
        for h in range(hypothesis_count):
            for i in range(len(verdicts)):
                gains[verdict, i] -= belief[h, i] * losses[h, verdict, entries[i]]
    best = draw_actions(keep_best(gains), tie_break_draws(state.draws))
    for i in range(len(verdicts)):
        if terminated[i] and verdicts[i] < 0:
            verdicts[i] = best[i]


@jit_for_one_signature
def charge_expected_loss(state: EnvState, losses: Float64Array) -> None:
    """Subtract Σ_h ρ_h loss[h, verdict] from the reward of each episode that has ended."""
    leaders = state.world_beliefs.targets
    alternates = state.world_beliefs.alternates
    confidence = state.world_beliefs.confidence
    entries = state.entries
    verdicts = state.verdicts
    rewards = state.rewards
    rows = true_rows(state.terminated)
    of_leader = np.empty(len(rows))
    of_others = np.empty(len(rows))
    for k in range(len(rows)):
        of_leader[k], of_others[k] = split_odds(confidence[np.uint64(rows[k])])
    for k in range(len(rows)):
        i = np.uint64(rows[k])
        verdict = np.uint64(verdicts[i])
        entry = np.uint64(entries[i])
        loss_if_alternate = 0.0
        for h in range(len(losses)):
            loss_if_alternate += alternates[h, i] * losses[h, verdict, entry]
        loss_if_leader = losses[np.uint64(leaders[i]), verdict, entry]
        rewards[i] -= loss_if_alternate * of_others[k] + of_leader[k] * loss_if_leader


@jit_for_one_signature
def charge_realized_loss(state: EnvState, losses: Float64Array) -> None:
    """Subtract loss[truth, verdict] from the reward of each episode that has ended."""
    true_hypotheses = state.true_hypotheses
    entries = state.entries
    verdicts = state.verdicts
    rewards = state.rewards
    for i in true_rows(state.terminated):
        rewards[i] -= losses[true_hypotheses[i], verdicts[i], entries[i]]


@jit
def decision_features(
    regrets: Float32Array,
    scales: Float32Array,
    horizon: int,
    belief: Float32Array,
    steps: Int64Array,
    entries: Int64Array,
) -> Float32Array:
    """Return the D + 2 features that `Decision.extra_features` describes, one in each row.

    Args:
        regrets: Each verdict's regret under each hypothesis, laid out as `losses` is.
        scales: The factor that scales each entry's largest log regret to 1.
        horizon: The most queries in an episode.
        belief: ρ, in the first H rows.
        steps: The steps that each episode has made.
        entries: The entry of the pool that each episode plays.
    """
    hypothesis_count, verdict_count, entry_count = regrets.shape
    batch_size = len(steps)
    one = np.float32(1)
    features = new_columns(verdict_count + 2, batch_size)
    scale = np.full(batch_size, scales[0])
    if entry_count > 1:
        for i in range(batch_size):
            scale[i] = scales[entries[i]]

    expected = np.empty(batch_size, np.float32)
    least = np.full(batch_size, np.float32(np.inf))
    for verdict in range(verdict_count):
        for i in range(batch_size):
            expected[i] = 0
        for h in range(hypothesis_count):
            if entry_count == 1:  # This loop reads no scattered memory, so it is much faster.
                regret = regrets[h, verdict, 0]
                for i in range(batch_size):
                    expected[i] += belief[h, i] * regret
            else:
                for i in range(batch_size):
                    expected[i] += belief[h, i] * regrets[h, verdict, entries[i]]
        for i in range(batch_size):
            least[i] = min(least[i], expected[i])
            features[verdict, i] = min(float32_log(one + expected[i]) * scale[i], one)
    for i in range(batch_size):
        features[verdict_count, i] = min(float32_log(max(least[i], one)) * scale[i], one)
    for i in range(batch_size):
        features[verdict_count + 1, i] = min(steps[i] * (1 / horizon), 1.0)
    return features
