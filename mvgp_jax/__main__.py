"""``python -m mvgp_jax``: the same as the ``mvgp`` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
