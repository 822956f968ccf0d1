"""Problems that are written out as tables of probabilities. Start at `likelihoods.py`."""
