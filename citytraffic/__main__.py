"""`python -m citytraffic`."""

from citytraffic.cli import main

if __name__ == "__main__":
    main()
