"""`python -m boxplus` is the `boxplus` command."""

from boxplus.cli import main

if __name__ == "__main__":
    main(prog_name="boxplus")
