"""The module under which release 1.1.0 pickled `Cases`. Only those pickles import it."""

from hv_gym.data.cases import Cases

__all__ = ["Cases"]
