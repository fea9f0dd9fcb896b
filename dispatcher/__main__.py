"""The `pgtaxi` command's entry."""

import sys


def main() -> None:
    try:
        from dispatcher.cli import main as cli  # Loading takes long enough to be interrupted.
    except KeyboardInterrupt:
        sys.exit(130)
    cli.main()


if __name__ == "__main__":
    main()
