"""`python -m weakly` is the `weakly` command."""

from pipeline.cli import main

if __name__ == "__main__":
    main()
