"""Problems that are written out as tables of probabilities or counts. Start at `likelihoods.py`.

The long form has a row for each hypothesis, query and outcome. The wide form has a row for each
hypothesis and query, and a column for each outcome. A matrix has the probability of a yes for each
hypothesis and query.
"""
