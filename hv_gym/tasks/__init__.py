"""What is asked of a problem: one file a task, with the worlds and the observations."""
