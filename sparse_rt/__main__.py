"""`python -m sparse_rt`, the same as the command `closed-sparse`."""

from sparse_rt.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
