"""Everything that chooses actions.

The kinds of policy:

- `formulas`: the paper's baselines, such as KLZ and EJS, and formulas that users register.
- `class_formulas`: the formulas that seek the true class.
- `planners`: the policies that look ahead to the horizon.
- `saved_agents`: trained networks, and the folders that hold them.
- `user_policies`: a user's function or model. `user_models` checks one of Stable-Baselines3.
- `wrappers`: policies that fit other policies to a hidden truth, or to a decision.

What they share:

- `registry` has the table of names, and `making` turns a name or a folder into a policy.
- `policy` gives those a `predict` method.
- `training_cases` notices when a policy is scored on the recorded cases that it was trained on.
"""
