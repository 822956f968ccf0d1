"""The compiled versions of `hv_gym.model`, and everything else that Numba compiles.

Only this package indexes the packed tables of likelihoods. Other packages read the named fields of
`Beliefs` and `EnvState`. The code here follows three conventions:

- A function works on a batch of n beliefs or episodes, and the batch is the last axis of every
  array. The inner loops then vectorise even when there are only three hypotheses.
- An inner loop loads its values first and then chooses among them with a conditional expression.
  A load inside an ``if`` would stop the loop from vectorising.
- An index that is read from an array is cast with ``np.uint64``, which spares Numba's test for a
  negative index. No index is checked, so callers check whatever comes from a user.

A "row" of a batch is one episode, as in Gymnasium, although it is a position on the last axis. A
"column" is always a query's place in a `Table`.

Shapes use H for hypotheses, U for queries, Y for outcomes, C for classes and D for verdicts.
"""
