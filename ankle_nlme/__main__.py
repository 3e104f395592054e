"""`python -m ankle_nlme` is the `ankle-nlme` command."""

from .cli import main

if __name__ == "__main__":
    main()
