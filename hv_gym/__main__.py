"""``python -m hv_gym`` is the ``hv-gym`` command."""

from hv_gym.cli import main

if __name__ == "__main__":
    main()
