"""`python -m citytraffic`."""

from citytraffic.cli.commands import command

if __name__ == "__main__":
    command()
