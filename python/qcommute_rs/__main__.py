"""`python -m qcommute_rs` is the command line."""

from qcommute_rs.cli import main

if __name__ == "__main__":
    main()
