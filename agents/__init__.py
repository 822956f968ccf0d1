"""Training scripts to copy, and under ``trained`` an agent for each built-in problem."""
