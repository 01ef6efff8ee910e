"""`python -m ipp_torch` is the `ipp-torch` command."""

from ipp_torch._cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
