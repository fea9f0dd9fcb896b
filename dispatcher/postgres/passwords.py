"""Keeping passwords out of messages."""

import re
from collections.abc import Mapping

from dispatcher.errors import UserError

_RAW_SEPARATOR = re.compile(r"postgres(ql)?://[^/@]*:[^/@]*[/@][^?]*@")
_IN_A_URL = re.compile(r"(://?[^\s/@:]*:)\S*@")  # As a path, it has lost a slash.
_AS_AN_OPTION = re.compile(r"(password\s*=\s*)('(\\.|[^'])*'|\S+)", re.IGNORECASE)


def refuse_misread_password(name: str, conninfo: str, options: Mapping[str, object]) -> None:
    """libpq would take a part of it for the host, the port or the database, and quote that in its error."""
    if _RAW_SEPARATOR.match(conninfo) or not re.fullmatch(r"[\d,\s]*", str(options.get("port", ""))):
        raise UserError(
            f"{name} has a stray @ or / in its URL, or a port that is no number: "
            "write postgresql://USER:PASSWORD@HOST:5432/NAME, with %40 for @ and %2F for / inside its parts"
        )


def without_passwords(message: str) -> str:
    """For a message that may quote the command line, where a URL can be in any place by mistake."""
    return _AS_AN_OPTION.sub(r"\1***", _IN_A_URL.sub(r"\1***@", message))
