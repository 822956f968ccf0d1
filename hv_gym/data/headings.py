"""The headings that have a meaning in a table of likelihoods. That meaning is called a role."""

from hv_gym.base.cells import folded

HEADINGS_OF_ROLE = {
    "hypothesis": ("hypothesis", "hypotheses"),
    "query": ("query", "queries", "experiment"),
    "outcome": ("outcome", "outcomes", "observation"),
    "probability": ("probability", "probabilities", "likelihood", "prob", "p"),
    "count": ("count", "counts"),
    "cost": ("cost", "costs"),
    "prior": ("prior", "priors"),
}
AXIS_ROLES = ("hypothesis", "query")

_ROLE_OF_HEADING = {
    heading: role for role, headings in HEADINGS_OF_ROLE.items() for heading in headings
}


def role_of(heading: str) -> str | None:
    """Return the role that a heading stands for, such as "query" for "Queries", or None."""
    return _ROLE_OF_HEADING.get(folded(heading))
