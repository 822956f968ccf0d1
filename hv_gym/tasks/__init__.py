"""What is asked of a problem, with one file for each task, and the worlds and observations."""
