"""Training scripts to copy. The folder ``trained`` has an agent for each built-in problem."""
