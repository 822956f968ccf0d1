"""The headings that have a meaning in a table of likelihoods."""

from hv_gym.base.cells import folded

AXES = ("hypothesis", "query")
HEADINGS = {
    "hypothesis": ("hypothesis", "hypotheses"),
    "query": ("query", "queries", "experiment"),
    "outcome": ("outcome", "outcomes", "observation"),
    "probability": ("probability", "probabilities", "likelihood", "prob", "p"),
    "count": ("count", "counts"),
    "cost": ("cost", "costs"),
    "prior": ("prior", "priors"),
}
_ROLE_OF = {name: role for role, names in HEADINGS.items() for name in names}


def role_of(heading: str) -> str | None:
    """What a heading stands for, such as "query" for "Queries"."""
    return _ROLE_OF.get(folded(heading))
