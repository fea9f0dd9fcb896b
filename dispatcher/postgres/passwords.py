"""Keeps passwords out of messages."""

import re
from collections.abc import Mapping

from dispatcher.errors import UserError

_UNESCAPED_SEPARATOR = re.compile(r"postgres(ql)?://[^/@]*:[^/@]*[/@][^?]*@")
_PASSWORD_IN_URL = re.compile(r"(://?[^\s/@:]*:)\S*@")  # A URL that was read as a file's path has lost a slash.
_PASSWORD_OPTION = re.compile(r"(password\s*=\s*)('(\\.|[^'])*'|\S+)", re.IGNORECASE)


def refuse_misread_password(name: str, conninfo: str, options: Mapping[str, object]) -> None:
    """Refuse a URL in which libpq would take part of the password for the host, port or database, and quote it."""
    if _UNESCAPED_SEPARATOR.match(conninfo) or not re.fullmatch(r"[\d,\s]*", str(options.get("port", ""))):
        raise UserError(
            f"{name} has a stray @ or / in its URL, or a port that is no number: "
            "write postgresql://USER:PASSWORD@HOST:5432/NAME, with %40 for @ and %2F for / inside its parts"
        )


def without_passwords(message: str) -> str:
    """Mask the passwords in a message that may quote the command line, where a URL can be misplaced anywhere."""
    return _PASSWORD_OPTION.sub(r"\1***", _PASSWORD_IN_URL.sub(r"\1***@", message))
