"""Pure maths: the game, the ceiling, the regret identity and the optima."""
