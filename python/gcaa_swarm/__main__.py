"""`python -m gcaa_swarm` is the command `gcaa`."""

from ._commands import gcaa

if __name__ == "__main__":
    gcaa()
