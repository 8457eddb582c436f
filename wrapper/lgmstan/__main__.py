"""`python -m lgmstan`."""

from ._cli import main

if __name__ == "__main__":
    main(prog_name="lgmstan")
