"""The compiled kernel: Bayes' update, confidence and rewards, in the log domain."""
