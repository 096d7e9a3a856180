"""`python -m focus_isaac`, which is what torchrun needs."""

from focus_isaac.cli.main import main

if __name__ == "__main__":
    main()
