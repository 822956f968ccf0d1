"""The table of likelihoods that defines a problem."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hv_gym.base.arguments import parse_options, real_number
from hv_gym.base.arrays import Bools, Floats, frozen
from hv_gym.base.errors import InputError
from hv_gym.base.storage import PathLike, about, as_path
from hv_gym.base.text import listing, quote
from hv_gym.problems import catalogue, documents, labelled, validation
from hv_gym.problems.binning_loss import notify_of_binning_loss
from hv_gym.problems.missing import check_blank_and_missing
from hv_gym.problems.names import Names, axis_names, outcome_names
from hv_gym.problems.notes import Notes, revised, tell_of_fitting
from hv_gym.problems.quantisation import quantise

_KEPT: Any = type("Kept", (), {"__repr__": lambda _: "<unchanged>"})()


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    """A validated, immutable table ``p[h, u, y]`` with a prior, costs and names.

    Args:
        likelihoods: The probability of outcome y for query u under hypothesis h. Queries with
            fewer outcomes may be shorter lists, or padded with zeros.
        prior: One positive probability for each hypothesis, in order or by name. The default is
            uniform.
        hypotheses: Names. The default is h0, h1, ...
        queries: Names. The default is u1, u2, ..., as in the paper.
        outcomes: One list of names for all queries, or a list for each. The default is 0, 1, ...
        smoothing: Added to every possible outcome's probability before rows are normalised again.
        notes: Sentences on how the table was made. They are saved with it.
        costs: What each query costs: a positive number for all, or one for each, in order or by
            name. The default is 1, also for a query that is not named.
        once: Whether asking a query again gives no news, as with one individual: True for all
            queries, or the names, indices or flags of those for which it holds.
        blank: The answer that a blank cell stands for when `Cases` reads rows for this problem.
        missing: The codes that `Cases` reads as missing values. `fit` sets this and `blank`.
    """

    likelihoods: Floats
    prior: Floats
    hypotheses: Names
    queries: Names
    outcomes: tuple[Names, ...]
    notes: tuple[str, ...]
    costs: Floats
    once: Bools
    blank: str | None = None
    missing: tuple[str, ...] = ()

    def __init__(
        self,
        likelihoods: ArrayLike,
        prior: ArrayLike | None = None,
        *,
        hypotheses: Sequence[str] | None = None,
        queries: Sequence[str] | None = None,
        outcomes: Sequence[str] | Sequence[Sequence[str]] | None = None,
        smoothing: float = 0.0,
        notes: Sequence[str] = (),
        costs: Any = None,
        once: Any = False,
        blank: Any = None,
        missing: Any = (),
    ) -> None:
        table = validation.as_table(likelihoods)
        hypotheses = axis_names("hypotheses", hypotheses, table.shape[0], "h", first=0)
        queries = axis_names("queries", queries, table.shape[1], "u", first=1)
        named = outcome_names(outcomes, queries, table)
        table = validation.distributions(table, hypotheses, queries, named, smoothing)
        vars(self).update(
            likelihoods=frozen(table),
            prior=frozen(labelled.prior(prior, hypotheses)),
            hypotheses=hypotheses,
            queries=queries,
            outcomes=named,
            notes=(notes,) if isinstance(notes, str) else tuple(map(str, notes)),
            costs=frozen(labelled.costs(costs, queries)),
            once=frozen(labelled.once(once, queries)),
        )
        blank, missing = check_blank_and_missing(blank, missing)
        if blank is not None or missing:  # Any other problem is pickled and digested without them.
            vars(self).update(blank=blank, missing=missing)

    def replace(self, *, prior: Any = _KEPT, costs: Any = _KEPT, once: Any = _KEPT) -> "Problem":
        """A copy with another prior, other costs or other once-only queries.

        Each is given as to `Problem` and replaces the old one whole. None restores the default.
        """
        given = {"prior": prior, "costs": costs, "once": once}
        fields = {key: value for key, value in vars(self).items() if key != "fingerprint"}
        fields.update((key, new) for key, new in given.items() if new is not _KEPT)
        told = None if prior is _KEPT else "a uniform prior" if prior is None else "a given prior"
        fields["notes"] = revised(self.notes, told, labelled.once(fields["once"], self.queries))
        return Problem(**fields)

    @classmethod
    def load(cls, source: "ProblemLike", **options: Any) -> "Problem":
        """A built-in problem by name, a JSON, ``.npy``, CSV, TSV or xlsx file, or a `to_dict`.

        A built-in family takes its options as keywords or in the name, as in ``random:seed=3``.
        A file takes ``smoothing``, ``encoding`` (CSV and TSV) and ``sheet`` (xlsx). A matrix
        takes ``blank``, the probability of a yes that a blank cell stands for. A built-in name
        wins over a file of the same name.
        """
        if isinstance(source, Problem):
            if options:
                raise InputError(f"a Problem takes no options, but got {listing(list(options))}")
            return source
        if isinstance(source, Mapping):
            options = parse_options("a mapping", documents.from_document, options)
            return cls(**documents.from_document(source, **options))
        if isinstance(source, str) and source.split(":")[0] in catalogue.CATALOGUE:
            made = catalogue.build(source, options)
            if not isinstance(made, Problem | validation.Fields):
                raise InputError(f"the factory of {source} must return a Problem: {quote(made)}")
            return made if isinstance(made, Problem) else cls(**made)
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"problem must be a Problem, a built-in name or a path, not "
                f"{type(source).__name__}; wrap a table as Problem(table)"
            )
        with about(path := as_path("problem", source)):
            if not path.exists():
                raise InputError(
                    "no such file or built-in problem; "
                    f"the built-in ones are {listing(list(catalogue.CATALOGUE))}"
                )
            from hv_gym.data.problem_files import read

            return cls(**read(path, **parse_options("a file", read, options)))

    @classmethod
    def fit(
        cls,
        data: Any,
        label: str,
        drop: Sequence[str] = (),
        smoothing: float = 1.0,
        *,
        bins: int = 4,
        keep: Sequence[str] = (),
        encoding: str | None = None,
        sheet: str | None = None,
        once: Any = False,
        costs: Any = None,
        prior: Any = None,
        weight: str | None = None,
        header: bool = True,
        blank: Any = None,
        missing: Any = (),
    ) -> "Problem":
        """Estimate a problem from labelled rows. Its `notes` say what was done.

        Args:
            data: A CSV, TSV, ARFF or xlsx file, or a pandas DataFrame.
            label: The column that holds each row's hypothesis. Every other one becomes a query.
            drop: Columns to leave out.
            smoothing: The count added to every value that a column takes anywhere.
            bins: How many quantile bins replace a numeric column with many values.
            keep: Columns to use although they look like identifiers, counts or probabilities.
            encoding: A text file's encoding, where it is neither UTF-8 nor UTF-16.
            sheet: A workbook's sheet, where several would do.
            once: As for `Problem`. Pass True if all queries will go to one individual.
            costs: As for `Problem`.
            prior: As for `Problem`, or "frequencies" for the classes' shares of the rows.
            weight: A column that tells how many individuals each row stands for.
            header: False if the first row is data. The columns are then named 1, 2, 3.
            blank: The answer that a blank cell stands for, such as "no" beside ticks. By default
                a blank is missing.
            missing: Codes that stand for a missing value, such as ``[-9]``.
        """
        from hv_gym.data.fitting.fit import Recipe, fit
        from hv_gym.data.labelled_rows import opened

        recipe = Recipe(drop, smoothing, bins, keep, prior, costs, once, blank, missing)
        notes = Notes()
        with opened(data, label, notes, weight, header, encoding, sheet, recipe.missing) as rows:
            return cls(**fit(rows, recipe, notes))

    @classmethod
    def from_distributions(
        cls,
        distributions: Sequence[Sequence[Any]],
        prior: ArrayLike | None = None,
        *,
        bins: int = 32,
        hypotheses: Sequence[str] | None = None,
        queries: Sequence[str] | None = None,
        smoothing: float = 0.0,
    ) -> "Problem":
        """Cut distributions into bins. A notice tells if that loses more than 1% of R*.

        Args:
            distributions: Frozen SciPy distributions, as ``distributions[h][u]``.
            prior: As for `Problem`.
            bins: The largest number of outcomes that a query gets.
            hypotheses: As for `Problem`.
            queries: As for `Problem`.
            smoothing: Added to every bin's probability. It is needed where a bin is impossible
                under some hypothesis, or so unlikely that its probability underflows.
        """
        smoothing = real_number("smoothing", smoothing, 0, 1e15, closed=True)
        table, outcomes, fine_tables = quantise(distributions, bins, allow_zeros=smoothing > 0)
        problem = cls(
            table,
            prior,
            hypotheses=hypotheses,
            queries=queries,
            outcomes=outcomes,
            smoothing=smoothing,
        )
        notify_of_binning_loss(problem.likelihoods, fine_tables, problem.hypotheses, smoothing)
        return problem

    def save(self, path: PathLike) -> None:
        """Write the whole problem to a ``.json`` file, or its bare table to a ``.npy`` file."""
        from hv_gym.data.problem_files import write

        write(vars(self), as_path("path", path))

    def to_dict(self) -> dict[str, Any]:
        """What `save` writes, as plain lists and numbers. It is taken wherever a problem is."""
        return documents.to_document(vars(self))

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the table, the prior, `costs` and `once`, to 12 digits, but not of names."""
        digest = hashlib.sha256(repr(self.likelihoods.shape).encode())
        extras = (self.costs, self.once * 1.0) if (self.costs != 1).any() or self.once.any() else ()
        for values in (self.likelihoods, self.prior, *extras):
            # The last bits of a computed table differ between machines.
            digest.update(((values.view(np.int64) + 2**11) >> 12).astype("<i8").tobytes())
        return digest.hexdigest()[:32]

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Problem)
            and (self.hypotheses, self.queries) == (other.hypotheses, other.queries)
            and self.outcomes == other.outcomes
            and np.array_equal(self.likelihoods, other.likelihoods)
            and np.array_equal(self.prior, other.prior)
            and np.array_equal(self.costs, other.costs)
            and np.array_equal(self.once, other.once)
        )

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return "<Problem: {} hypotheses, {} queries, up to {} outcomes>".format(
            *self.likelihoods.shape
        )

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        count = len(state["queries"])  # Release 1.0.0 pickled neither costs nor once.
        state = {"costs": np.ones(count), "once": np.zeros(count, bool), **state}
        arrays = {key: frozen(state[key]) for key in ("likelihoods", "prior", "costs", "once")}
        vars(self).update(state, **arrays)


ProblemLike: TypeAlias = Problem | PathLike | Mapping[str, Any]


def was_fitted(problem: Problem) -> bool:
    """Whether `Problem.fit` made it, which its first note tells."""
    return tell_of_fitting(problem.notes)
