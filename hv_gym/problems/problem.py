"""The table of likelihoods that defines a problem.

Pickles name this module and its class `Problem`, so neither may move.
"""

from __future__ import annotations

import copy
import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hv_gym.base.arguments import parse_options
from hv_gym.base.arrays import BoolArray, Float64Array, frozen
from hv_gym.base.digests import Digester
from hv_gym.base.errors import InputError
from hv_gym.base.frames import is_table
from hv_gym.base.storage import PathLike, as_path, errors_naming
from hv_gym.base.text import listing, quote
from hv_gym.problems import fit_notes
from hv_gym.problems.built_ins.parts import ProblemArguments
from hv_gym.problems.catalogue import (
    CATALOGUE,
    Title,
    call_factory,
    names_a_factory,
    size_in_words,
    title_of_spec,
)
from hv_gym.problems.classes import (
    Partition,
    check_classes,
    is_prior_of_classes,
    spread_over_members,
)
from hv_gym.problems.documents import VERSION_OF_KEY, from_document, to_document
from hv_gym.problems.labelled import check_costs, check_once, check_prior, labels_and_values
from hv_gym.problems.missing import check_blank_and_missing
from hv_gym.problems.names import Names, axis_names, outcome_names
from hv_gym.problems.quantisation import notify_of_binning_loss, quantise
from hv_gym.problems.validation import as_table, check_and_smooth, check_smoothing

# The last bits of a computed table differ between machines, so a fingerprint rounds them off.
_BITS_ROUNDED_OFF = 12
_FINGERPRINT_LENGTH = 32
_TITLE = "_title"  # The key of the title in a problem's __dict__. It is no field, and never stored.


class _Unchanged:
    """The default of the arguments of `Problem.replace`, for which None has a meaning."""

    def __repr__(self) -> str:
        return "<unchanged>"


_UNCHANGED: Any = _Unchanged()


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    """A validated, immutable table ``p[h, u, y]`` with a prior, costs and names.

    A hypothesis h is one possible truth, a query u is a test that the agent can make, and an
    outcome y is what a query returns. There are H hypotheses, U queries, and at most Y outcomes of
    a query. Two problems are equal if their tables, priors, costs, once-only queries, classes and
    names are.

    Args:
        likelihoods: Nested lists or an array, in which ``likelihoods[h][u][y]`` is the probability
            that query u gives outcome y if hypothesis h is true. Queries with fewer outcomes may
            be shorter lists, or padded with zeros. H × U × Y may be at most 25 million.
        prior: How probable each hypothesis is before any query. It is a list in the order of the
            hypotheses, or by name a dict, a pandas Series or a table of names and numbers. The
            numbers are positive and sum to 1. By default all hypotheses are equally probable.
        hypotheses: The names of the hypotheses. The default is h0, h1, ...
        queries: The names of the queries. The default is u1, u2, ..., as in the paper.
        outcomes: The names of the outcomes, as one list for all queries or a list for each query.
            The default is 0, 1, ...
        smoothing: A number that is added to the probability of every possible outcome, before
            the rows are normalised again. A small one, such as 1e-6, removes the zeros of an
            outcome that is impossible under only some hypotheses.
        notes: Sentences on how the table was made. They are saved with it.
        costs: What the queries cost. Give one positive number for all, a list with a number for
            each, or a dict, Series or table by name. A query that is not named costs 1.
        once: Which queries are once-only, which means that a repeat gives the same outcome again,
            as when one patient is asked twice. Give True for all queries, a list of names or
            indices, or a bool for each query. By default every repeat is an independent draw.
        classes: The name of each hypothesis's class, as a list or as a dict by hypothesis. Give it
            if you care which class is true and not which member. Verdicts, `stop_at` and `target`
            then concern the classes, which are numbered in order of first appearance.
        blank: The answer that a blank cell stands for when `Cases` reads rows for this problem.
            By default a blank cell is a missing value.
        missing: The codes that `Cases` reads as missing values. `fit` sets this and `blank`.
        _fitted: Only `fit` and `replace` pass this. Otherwise the notes are taken for stored
            ones, which say whether the problem was fitted.

    Attributes:
        likelihoods: The table, ``[H, U, Y]``. Like the other arrays, it is read-only.
        prior: The probability of each hypothesis, ``[H]``.
        hypotheses: The names of the hypotheses.
        queries: The names of the queries.
        outcomes: The names of each query's outcomes.
        notes: The sentences on how the table was made.
        costs: The cost of each query, ``[U]``.
        once: Whether each query is once-only, ``[U]``.
        classes: The name of each hypothesis's class, or None.
        blank: The answer that a blank cell stands for, or None if a blank is missing.
        missing: The codes for a missing value, as texts.
        fitted: Whether `fit` estimated the table from labelled rows.

    Raises:
        InputError: If the probabilities of a query's outcomes are invalid or do not sum to 1, or if
            an outcome is impossible under only some hypotheses. The message then names the cell.
            Also if the table is too large, or another argument does not fit it.

    Example:
        >>> problem = Problem(
        ...     [[[0.9, 0.1]], [[0.2, 0.8]]],
        ...     prior={"well": 0.75, "ill": 0.25},
        ...     hypotheses=["well", "ill"],
        ...     queries=["swab"],
        ...     outcomes=["negative", "positive"],
        ... )
        >>> problem
        <Problem: 2 hypotheses, 1 queries, up to 2 outcomes>
        >>> problem.likelihoods[1, 0]
        array([0.2, 0.8])
    """

    likelihoods: Float64Array
    prior: Float64Array
    hypotheses: Names
    queries: Names
    outcomes: tuple[Names, ...]
    notes: tuple[str, ...]
    costs: Float64Array
    once: BoolArray
    classes: Names | None = None
    blank: str | None = None
    missing: tuple[str, ...] = ()
    fitted: bool = False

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
        classes: Any = None,
        blank: Any = None,
        missing: Any = (),
        _fitted: bool | None = None,
    ) -> None:
        table = as_table(likelihoods)
        hypotheses = axis_names("hypotheses", hypotheses, table.shape[0], prefix="h", first=0)
        queries = axis_names("queries", queries, table.shape[1], prefix="u", first=1)
        outcomes = outcome_names(outcomes, queries, table)
        table = check_and_smooth(table, hypotheses, queries, outcomes, smoothing)
        if isinstance(notes, str):
            notes = [notes]

        # The class is frozen, so its fields are set through its __dict__. A sweep's digest of a
        # policy that holds a problem depends on their order.
        vars(self).update(
            likelihoods=frozen(table),
            prior=frozen(check_prior(prior, hypotheses)),
            hypotheses=hypotheses,
            queries=queries,
            outcomes=outcomes,
            notes=tuple(str(note) for note in notes),
            costs=frozen(check_costs(costs, queries)),
            once=frozen(check_once(once, queries)),
        )
        # A problem without the next three keeps their defaults, and the digest of release 1.1.0.
        if classes is not None:
            vars(self).update(classes=check_classes(classes, hypotheses))
        blank, missing = check_blank_and_missing(blank, missing)
        if blank is not None or missing:
            vars(self).update(blank=blank, missing=missing)
        if _fitted is None:
            _fitted = fit_notes.begin_with_summary(self.notes)
        vars(self).update(fitted=_fitted)

    def replace(
        self,
        *,
        prior: Any = _UNCHANGED,
        costs: Any = _UNCHANGED,
        once: Any = _UNCHANGED,
        classes: Any = _UNCHANGED,
    ) -> Problem:
        """Return a copy with another prior, or other costs, once-only queries or classes.

        An argument replaces the old value whole, and None restores the default.

        Args:
            prior: The new probability of each hypothesis, as a list or a dict by name. It may
                instead have a probability for each class, whose members then keep their shares of
                it. For a fitted problem, None makes the classes equally likely, as `fit` does.
            costs: The new costs, as one number, a list, or a dict by name. A query that is not
                named costs 1, whatever it cost before.
            once: The new once-only queries, as True for all, a list of names or indices, or a
                bool for each query.
            classes: The new class of each hypothesis, as a list or a dict by hypothesis. None
                removes the classes.

        Returns:
            The new problem. If it was fitted, its notes describe the new values.

        Raises:
            InputError: If `Problem` would refuse a value.

        Example:
            >>> Problem.load("setup1").replace(costs={"u2": 5}).costs
            array([1., 5.])
        """
        arguments = self._stored_fields()
        if costs is not _UNCHANGED:
            arguments["costs"] = costs
        if once is not _UNCHANGED:
            arguments["once"] = check_once(once, self.queries)
        if classes is not _UNCHANGED:
            arguments["classes"] = check_classes(classes, self.hypotheses)
        if prior is not _UNCHANGED:
            if is_table(prior):  # Its length must be that of its labels, even if it has one row.
                prior = _as_dict("prior", prior)
            arguments["prior"] = prior
            partition = Partition.from_names(self.hypotheses, arguments["classes"])
            if is_prior_of_classes(prior, partition, self.fitted):
                arguments["prior"] = spread_over_members(prior, partition, self.prior)
        if self.fitted:
            notes = fit_notes.with_note_on_repeats(self.notes, arguments["once"])
            if prior is None:
                notes = fit_notes.with_prior_reworded(notes, fit_notes.UNIFORM_PRIOR)
            elif prior is not _UNCHANGED:
                notes = fit_notes.with_prior_reworded(notes, fit_notes.USERS_PRIOR)
            arguments["notes"] = notes
        changed = Problem(**arguments, _fitted=self.fitted)
        title = _title_of(self)
        if title is not None and changed != self:
            title = Title(title.name, is_modified=True)
        return _with_title(changed, title)

    @classmethod
    def load(cls, source: ProblemLike, **options: Any) -> Problem:
        """Return the problem that a name, a file or a dictionary stands for.

        Args:
            source: The name of a built-in or registered problem, the path of a JSON, ``.npy``,
                CSV, TSV or xlsx file, a dictionary from `to_dict`, or a `Problem`. A name of
                release 1.1.0 wins over a file of the same name, and a later one yields to it.
            **options: A named problem takes its options here or in its name, as in
                ``random:seed=3``. A dictionary takes ``smoothing``. A file takes ``smoothing``,
                ``encoding`` (CSV and TSV) and ``sheet`` (xlsx). A file that holds a matrix also
                takes ``blank``, the probability of a yes that a blank cell stands for.

        Returns:
            The problem. If `source` is a `Problem`, it is that very object.

        Raises:
            InputError: If there is no such problem or file, if the file holds no valid problem,
                or if an option is unknown or invalid.

        Example:
            >>> Problem.load("setup2")
            <Problem: 3 hypotheses, 4 queries, up to 2 outcomes>
            >>> Problem.load("random:seed=3") == Problem.load("random", seed=3)
            True
        """
        if isinstance(source, Problem):
            if options:
                raise InputError(f"a Problem takes no options, but got {listing(list(options))}")
            return source
        if isinstance(source, Mapping):
            options = parse_options("a mapping", from_document, options)
            return cls(**from_document(source, **options))
        if isinstance(source, str) and names_a_factory(source):
            return cls._from_catalogue(source, options)
        if isinstance(source, str | os.PathLike):
            return cls._from_file(as_path("problem", source), options)
        raise InputError(
            f"problem must be a Problem, a built-in name or a path, not "
            f"{type(source).__name__}; wrap a table as Problem(table)"
        )

    @classmethod
    def _from_catalogue(cls, spec: str, options: Mapping[str, Any]) -> Problem:
        result = call_factory(spec, options)
        if isinstance(result, ProblemArguments):
            result = cls(**result)
        if isinstance(result, Problem):
            return _with_title(result, title_of_spec(spec, options))
        raise InputError(f"the factory of {spec} must return a Problem: {quote(result)}")

    @classmethod
    def _from_file(cls, path: Path, options: Mapping[str, Any]) -> Problem:
        from hv_gym.data.problem_files import read_problem_file

        with errors_naming(path):
            if not path.exists():
                raise InputError(
                    "no such file or built-in problem; "
                    f"the built-in ones are {listing(list(CATALOGUE))}"
                )
            options = parse_options("a file", read_problem_file, options)
            return _with_title(cls(**read_problem_file(path, **options)), Title(path.name))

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
        header_rows: int = 1,
        blank: Any = None,
        missing: Any = (),
        components: int | str = 1,
        group: str | None = None,
        seed: int | None = None,
    ) -> Problem:
        """Estimate a problem from labelled rows, by counting each column's values in each class.

        Args:
            data: The rows, as the path of a CSV, TSV, ARFF or xlsx file, or as a table of pandas,
                polars or pyarrow.
            label: The name of the column that holds each row's true class. Its values become the
                hypotheses, and every other column becomes a query.
            drop: The names of the columns to leave out, such as a patient's number.
            smoothing: The count that is added, in each class, to every value that a column takes
                anywhere. It keeps a value that a class never showed from being impossible.
            bins: How many ranges a numeric column with many different values is cut into. The cuts
                are quantiles, so each range has about equally many rows.
            keep: The names of columns to use although they look like identifiers, counts or
                probabilities, or although a value looks like a code for a missing one.
            encoding: A text file's encoding, such as "cp1252", if it is neither UTF-8 nor UTF-16.
            sheet: The name of the sheet to read, if several sheets of a workbook hold a table.
            once: The queries whose repeat gives the same outcome again, as a list of their names.
                Pass True if all queries will go to one individual.
            costs: What the queries cost, as one number, a list, or a dict by column name. A query
                that is not named costs 1.
            prior: The probability of each class, as a list or a dict by name, or "frequencies"
                for the classes' shares of the rows. By default all are equally probable.
            weight: The name of a column that tells how many individuals each row stands for.
            header: Whether the first row holds the names of the columns. If it is False, the
                columns are named 1, 2, 3 and so on.
            header_rows: How many rows the header has. The first names the columns, and the others,
                such as a survey's questions or a row of units, are left out.
            blank: The answer that a blank cell stands for, such as "no" beside ticks. By default
                a blank is missing.
            missing: The codes that stand for a missing value, such as ``[-9]``.
            components: The most tables that a class may be a mixture of, or "auto" to choose by
                cross-validation. A mixture models correlated columns. Its components become the
                hypotheses and the labels their `classes`, which `prior` then concerns.
            group: The name of a column that identifies the individual, if one can have several
                rows. It becomes no query, and the cross-validation of "auto" keeps the rows of an
                individual together.
            seed: The seed of the random start from which a mixture is fitted. The default is 0.
                A fit with one component is not random, and takes no seed.

        Returns:
            The fitted problem. Its `notes` say what was done to the data, and anything doubtful
            also gives a `Notice`.

        Raises:
            InputError: If the data cannot be read, has fewer than two classes or no usable
                column, if an argument is invalid or names no column, or if the table would have
                more than 25 million cells.

        Example:
            >>> import pandas as pd
            >>> rows = pd.DataFrame(
            ...     {"illness": ["flu", "flu", "cold", "cold"], "fever": ["yes", "yes", "no", "no"]}
            ... )
            >>> problem = Problem.fit(rows, "illness")
            >>> problem.hypotheses, problem.outcomes
            (('cold', 'flu'), (('no', 'yes'),))
            >>> problem.likelihoods[1, 0]
            array([0.25, 0.75])
        """
        from hv_gym.data.fit_options import FitOptions
        from hv_gym.data.fitting.fit import fit_rows
        from hv_gym.data.labelled_rows import Notes
        from hv_gym.data.row_reading import open_rows

        options = FitOptions(
            drop=drop,
            smoothing=smoothing,
            bins=bins,
            keep=keep,
            prior=prior,
            costs=costs,
            once=once,
            blank=blank,
            missing=missing,
            components=components,
            seed=seed,
        )
        notes = Notes()
        with open_rows(
            data,
            label,
            notes,
            weight=weight,
            group=group,
            header=header,
            header_rows=header_rows,
            encoding=encoding,
            sheet=sheet,
            missing=options.missing,
        ) as rows:
            problem = cls(**fit_rows(rows, options, notes))
        is_file = isinstance(data, str | os.PathLike)
        return _with_title(problem, Title(Path(data).name) if is_file else None)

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
    ) -> Problem:
        """Make a problem by cutting the distributions of measurements into bins.

        Args:
            distributions: Nested lists, in which ``distributions[h][u]`` is the distribution of
                what query u measures if hypothesis h is true. Each is a SciPy distribution with its
                parameters, such as ``scipy.stats.norm(0, 1)``, ``Normal()`` or an ``rv_histogram``.
            prior: The probability of each hypothesis, as a list or a dict by name. By default all
                are equally probable.
            bins: The largest number of bins, and so of outcomes, that a query gets. It is at
                least 2. More bins lose less information.
            hypotheses: The names of the hypotheses. The default is h0, h1, ...
            queries: The names of the queries. The default is u1, u2, ...
            smoothing: A number that is added to every bin's probability. It is needed where a bin
                is impossible under some hypothesis, or so unlikely that its probability underflows.

        Returns:
            The problem, whose outcomes are named after their bins. A `Notice` tells if the bins
            lose more than 1% of the optimal rate R*.

        Raises:
            InputError: If an entry is no such distribution, if its `cdf` does not rise from 0 to 1,
                if smoothing is needed and is 0, or if another argument is invalid.

        Example:
            >>> from scipy.stats import norm
            >>> Problem.from_distributions([[norm(0, 1)], [norm(1, 1)]])
            <Problem: 2 hypotheses, 1 queries, up to 32 outcomes>
        """
        smoothing = check_smoothing(smoothing)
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
        """Write the problem to a file that `load` reads.

        Args:
            path: A ``.json`` file for the whole problem, or a ``.npy`` file for its bare table.
                Its folder is made if need be, and an existing file is replaced.

        Raises:
            InputError: If the path has another suffix, cannot be written, or holds another kind
                of hv-gym file, such as a saved agent.

        Example:
            >>> import tempfile
            >>> problem = Problem.load("setup1")
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     problem.save(f"{folder}/problem.json")
            ...     Problem.load(f"{folder}/problem.json") == problem
            True
        """
        from hv_gym.data.problem_files import write_problem_file

        write_problem_file(self, as_path("path", path))

    def to_dict(self) -> dict[str, Any]:
        """Return what `save` writes to a JSON file.

        Returns:
            A dictionary of plain lists, texts and numbers. It is accepted wherever a problem is.

        Example:
            >>> Problem.load("setup1").to_dict()["queries"]
            ['u1', 'u2']
        """
        return to_document(self._stored_fields())

    @cached_property
    def fingerprint(self) -> str:
        """Return 32 hexadecimal digits that tell this problem from others.

        A saved agent holds the fingerprint of its problem. It is a hash of the table, the prior,
        `costs`, `once`, and which hypotheses share a class. The numbers count to about 12
        significant digits, and the names do not count.
        """
        arrays = [self.likelihoods, self.prior]
        if (self.costs != 1).any() or self.once.any():
            arrays += [self.costs, self.once.astype(np.float64)]
        digest = hashlib.sha256(repr(self.likelihoods.shape).encode())
        for array in arrays:
            bits = array.view(np.int64)
            rounded_bits = (bits + 2 ** (_BITS_ROUNDED_OFF - 1)) >> _BITS_ROUNDED_OFF
            digest.update(rounded_bits.astype("<i8").tobytes())
        if self.partition.is_composite:
            digest.update(b"classes" + self.partition.class_of.astype("<i8").tobytes())
        return digest.hexdigest()[:_FINGERPRINT_LENGTH]

    @cached_property
    def partition(self) -> Partition:
        """Return how the hypotheses are grouped into classes.

        The result's `names` are the names of the classes, in order of first appearance. Its
        `class_of` is an array with the index of each hypothesis's class. Without `classes`, each
        hypothesis is a class of its own.

        Example:
            >>> partition = Problem.load("setup1").replace(classes=["ok", "bad", "bad"]).partition
            >>> partition.names, partition.class_of.tolist()
            (('ok', 'bad'), [0, 1, 1])
        """
        return Partition.from_names(self.hypotheses, self.classes)

    def _stored_fields(self) -> dict[str, Any]:
        """Return the fields that a file can hold. Each is also an argument of `Problem`."""
        return {key: getattr(self, key) for key in VERSION_OF_KEY}

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        return (
            isinstance(other, Problem)
            and self.hypotheses == other.hypotheses
            and self.queries == other.queries
            and self.outcomes == other.outcomes
            and self.classes == other.classes
            and np.array_equal(self.likelihoods, other.likelihoods)
            and np.array_equal(self.prior, other.prior)
            and np.array_equal(self.costs, other.costs)
            and np.array_equal(self.once, other.once)
        )

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        hypotheses, queries, outcomes = self.likelihoods.shape
        subject = f"{hypotheses} hypotheses"
        if self.classes is not None:
            subject += f" in {len(self.partition.names)} classes"
        return f"<Problem: {subject}, {queries} queries, up to {outcomes} outcomes>"

    def __deepcopy__(self, memo: object) -> Self:
        return self  # It is immutable, so copies can share it.

    def __getstate__(self) -> dict[str, Any]:
        # The partition is quick to make again, and no stored pickle should name its module.
        # A title would change the digest of a sweep's policy that holds the problem.
        left_out = ("partition", _TITLE)
        return {name: value for name, value in vars(self).items() if name not in left_out}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        """Restore a pickle of any release, and make its arrays read-only again."""
        query_count = len(state["queries"])
        # Release 1.0.0 pickled neither costs nor once.
        fields: dict[str, Any] = {
            "costs": np.ones(query_count),
            "once": np.zeros(query_count, bool),
        }
        fields.update(state)
        if "fitted" not in fields:  # Up to release 1.1.0, only the notes said so.
            fields["fitted"] = fit_notes.begin_with_summary(fields["notes"])
        for key in ("likelihoods", "prior", "costs", "once"):
            fields[key] = frozen(fields[key])
        vars(self).update(fields)


def name_in_headings(problem: Problem) -> str:
    """Return the name or the file that `problem` came from, or else its size in words."""
    title = _title_of(problem)
    if title is None:
        return size_in_words(problem.partition, len(problem.queries))
    return str(title)


def _as_dict(argument: str, table: Any) -> dict[str, Any]:
    """Return the values in a table by their labels."""
    labels, values = labels_and_values(argument, table)
    if len(set(labels)) < len(labels):
        raise InputError(f"{argument} has a name twice among {listing(labels)}")
    return dict(zip(labels, values, strict=True))


def _title_of(problem: Problem) -> Title | None:
    return vars(problem).get(_TITLE)


def _with_title(problem: Problem, title: Title | None) -> Problem:
    """Set the title, which only headings read, and return the same `problem`."""
    vars(problem)[_TITLE] = title
    return problem


ProblemLike: TypeAlias = Problem | PathLike | Mapping[str, Any]


class ProblemDigester(Digester):
    """Digests a user's objects, and each problem among them by its value and not by its caches."""

    def parts(self, value: Any) -> list[Any]:
        if not isinstance(value, Problem):
            return super().parts(value)
        names = [value.hypotheses, value.classes, value.queries, value.outcomes]
        # A problem caches its fingerprint, and that would change its digest of release 1.2.0.
        return ["problem", copy.copy(value).fingerprint, names]
