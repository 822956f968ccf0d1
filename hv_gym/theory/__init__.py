"""The mathematics behind the bounds and the optimal policies. Nothing here is simulated.

The notation is that of `hv_gym.model`: p[h, u, y] is the probability of outcome y of query u under
hypothesis h, t is the target, and ρ̃ is the belief over the target's alternates.

- `game`: the optimal rate R*, as the value of a zero-sum game that `minimax` solves.
- `critical_queries`: α* of every hypothesis at once, for `critical-information` and its rows.
- `ceiling`: the bound on the rate at a finite horizon, which `barrier_method` finds.
- `regret`: the identity that accounts for what a policy loses against R*.
- `optimal_verification`, `optimal_decision` and `optimal_once_only`: optimal policies, by dynamic
  programming. That of a decision interpolates on a `belief_grid`.
"""
