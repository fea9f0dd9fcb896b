"""The entry point of the `pgtaxi` command."""

import sys


def main() -> None:
    try:
        from dispatcher.cli import main as cli  # Loading is slow enough for a user to press Ctrl-C during it.
    except KeyboardInterrupt:
        sys.exit(130)
    cli.main()


if __name__ == "__main__":
    main()
