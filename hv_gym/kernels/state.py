"""The named arrays that a step reads and writes: `EnvParams`, `EnvState` and `AgentState`."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from hv_gym.base.arrays import BoolArray, Float32Array, Float64Array, Int32Array, Int64Array
from hv_gym.kernels.beliefs import NO_OUTCOME, Beliefs
from hv_gym.kernels.compilation import Struct
from hv_gym.kernels.tables import NO_NEWS


@dataclass(frozen=True, eq=False)
class EnvParams(Struct):
    """Everything about an environment that no episode changes.

    The agent updates its belief with its own table. Outcomes and rewards follow the world's table,
    which is usually the same. `Table` describes how both are laid out.

    Attributes:
        query_count: U. The actions from U on are verdicts.
        costs: The cost of each column's query.
        once: Whether each column's query is once-only.
        log_likelihoods: The logs of the agent's table.
        has_other_table: Whether the world's table differs from the agent's.
        world_likelihoods: The world's table.
        world_log_likelihoods: Its logs.
        world_cumulative: Its running sums over the outcomes.
        recorded_answers: The outcomes that recorded cases give, ``[cases, U]``, with -1 for a
            missing cell. It has no rows if the outcomes are drawn from the world's table.
        prior_beliefs: The agent's first belief, for each entry of the pool.
        world_prior_beliefs: The first belief under the world's table, likewise.
        query_counts: How many queries each entry of the pool has.
    """

    query_count: int
    costs: Float64Array
    once: BoolArray
    log_likelihoods: Float64Array
    has_other_table: bool
    world_likelihoods: Float64Array
    world_log_likelihoods: Float64Array
    world_cumulative: Float64Array
    recorded_answers: Int32Array
    prior_beliefs: Beliefs
    world_prior_beliefs: Beliefs
    query_counts: Int64Array


@dataclass(frozen=True)
class AgentState:
    """The part of an `EnvState` that the agent may know. Observations are made from it alone.

    A simulator adds which episodes are `running`, and under a user's rules their `rule_features`.
    """

    beliefs: Beliefs
    steps: Int64Array
    entries: Int64Array
    actions: Int64Array
    outcomes: Int64Array
    running: BoolArray | None = None
    rule_features: Float32Array | None = None

    @classmethod
    def at_step(
        cls, beliefs: Beliefs, step: int, action: int = 0, outcome: int = NO_OUTCOME
    ) -> Self:
        """Make the state of `beliefs` that are about one problem and all at the same step."""
        return cls(
            beliefs,
            steps=np.full(len(beliefs), step, np.int64),
            entries=np.zeros(len(beliefs), np.int64),
            actions=np.full(len(beliefs), action, np.int64),
            outcomes=np.full(len(beliefs), outcome, np.int64),
        )

    def copy_rows(self, rows: Int64Array) -> "AgentState":
        """Return a copy of some of the episodes."""
        return AgentState(
            self.beliefs.copy_rows(rows),
            self.steps[rows],
            self.entries[rows],
            self.actions[rows],
            self.outcomes[rows],
            running=None if self.running is None else self.running[rows],
            rule_features=None if self.rule_features is None else self.rule_features[rows],
        )


@dataclass(frozen=True, eq=False)
class EnvState(Struct):
    """The state of n episodes and the results of their latest step. Each array is ``[n]``.

    Attributes:
        params: What no episode changes.
        beliefs: The agent's beliefs.
        world_beliefs: The beliefs that the world's table gives, from which rewards are computed.
            They are the same object as `beliefs` unless the world has another table.
        entries: Which of the pool's problems each episode plays.
        true_hypotheses: The hypothesis that generates each episode's outcomes.
        cases: Which recorded case each episode plays, if the world has cases.
        steps: How many actions each episode has taken.
        total_costs: What its queries have cost so far.
        queries_left: How many different queries it can still make.
        actions: The action of the latest step, which the caller writes before the step.
        draws: A uniform number that fixes the outcome, which the caller writes too.
        columns: Where the action's query stands in the tables. Only kernels read it.
        outcomes: The query's outcome, or `NO_OUTCOME`.
        rewards: The reward of the latest step.
        terminated: Whether the latest step ended the episode.
        verdicts: The verdict with which it ended, or else -1.
        ended_by_rule: Whether that verdict was forced by a user's rule. No kernel reads it.
    """

    params: EnvParams
    beliefs: Beliefs
    world_beliefs: Beliefs
    entries: Int64Array
    true_hypotheses: Int64Array
    cases: Int64Array
    steps: Int64Array
    total_costs: Float64Array
    queries_left: Int64Array
    actions: Int64Array
    draws: Float64Array
    columns: Int64Array
    outcomes: Int64Array
    rewards: Float64Array
    terminated: BoolArray
    verdicts: Int64Array
    ended_by_rule: BoolArray

    @classmethod
    def at_start(cls, params: EnvParams, batch_size: int) -> Self:
        """Make `batch_size` episodes of the pool's first entry, which have no truth yet."""
        entries = np.zeros(batch_size, np.int64)
        beliefs = params.prior_beliefs.copy_rows(entries)
        world_beliefs = beliefs
        if params.has_other_table:
            world_beliefs = params.world_prior_beliefs.copy_rows(entries)
        return cls(
            params=params,
            beliefs=beliefs,
            world_beliefs=world_beliefs,
            entries=entries,
            true_hypotheses=np.zeros(batch_size, np.int64),
            cases=np.zeros(batch_size, np.int64),
            steps=np.zeros(batch_size, np.int64),
            total_costs=np.zeros(batch_size),
            queries_left=params.query_counts[entries],
            actions=np.zeros(batch_size, np.int64),
            draws=np.zeros(batch_size),
            columns=np.zeros(batch_size, np.int64),
            outcomes=np.full(batch_size, NO_OUTCOME, np.int64),
            rewards=np.zeros(batch_size),
            terminated=np.zeros(batch_size, bool),
            verdicts=np.full(batch_size, -1, np.int64),
            ended_by_rule=np.zeros(batch_size, bool),
        )

    def __len__(self) -> int:
        return len(self.steps)

    def agent_state(self) -> AgentState:
        """Return a view of what the agent may know. It changes as the episodes go on."""
        return AgentState(self.beliefs, self.steps, self.entries, self.actions, self.outcomes)

    @property
    def gave_news(self) -> BoolArray:
        """Whether the latest action could change the belief. A repeat or a verdict cannot."""
        return self.columns != NO_NEWS

    @property
    def nbytes(self) -> int:
        """The memory that the arrays take."""
        structs = {self, self.beliefs, self.world_beliefs}
        values = [getattr(struct, field.name) for struct in structs for field in fields(struct)]
        return sum(value.nbytes for value in values if isinstance(value, np.ndarray))

    def copy_rows(self, rows: Int64Array) -> "EnvState":
        """Return a copy of some of the episodes."""
        beliefs = self.beliefs.copy_rows(rows)
        world_beliefs = beliefs
        if self.world_beliefs is not self.beliefs:
            world_beliefs = self.world_beliefs.copy_rows(rows)
        names = [field.name for field in fields(self) if field.type not in (EnvParams, Beliefs)]
        arrays = {name: getattr(self, name)[rows] for name in names}
        return EnvState(self.params, beliefs, world_beliefs, **arrays)
