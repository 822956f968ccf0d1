"""The costs and the prior, where they stand beside a table of likelihoods."""

from collections.abc import Sequence

import numpy as np

from hv_gym.base.arrays import Floats, Ints
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote
from hv_gym.data.readers.decimals import amounts, grid
from hv_gym.data.readers.sheet import Column, Sheet
from hv_gym.problems.validation import SUM_TOLERANCE, is_probability, rounding_explains


def read(
    role: str, sheet: Sheet, columns: Sequence[Column], owners: Ints, names: Sequence[str]
) -> dict[str, Floats]:
    """The "cost" or "prior" of each of `names`. `owners` tells whose each cell of `columns` is.

    Where a name has several cells, one is enough, and all that are filled must agree.
    """
    if role == "cost":
        numbers = amounts(sheet, columns, "a positive cost", lambda cost: cost > 0, blanks=True)
    else:
        numbers = amounts(sheet, columns, "a prior probability", is_probability, blanks=True)
    cells = grid(columns, numbers).ravel()
    given = np.flatnonzero(~np.isnan(cells))
    source = np.full(len(names), -1)
    source[owners[given]] = given
    for owner in np.flatnonzero(source < 0)[:1]:
        raise InputError(f"the {role} of {quote(names[owner])} is blank")
    values = cells[source]
    for cell in given[cells[given] != values[owners[given]]][:1]:
        raise InputError(
            f"the {role} of {quote(names[owners[cell]])} is given as {cells[cell]:g} and as "
            f"{values[owners[cell]]:g}"
        )
    if role == "cost":
        return {"costs": values}
    places = (divmod(cell, len(columns)) for cell in source.tolist())
    texts = [columns[at].values[columns[at].codes[row]] for row, at in places]
    if abs(values.sum() - 1) > SUM_TOLERANCE and rounding_explains(values.sum(), texts):
        notify(f"the prior summed to {values.sum():.9g}, as rounding explains, and was normalised")
        values /= values.sum()
    return {"prior": values}
