"""The game, the ceiling, the regret identity, exact rates and the finite-horizon optimum."""
