"""Replaces a file atomically, so that a failed write leaves the old file intact."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from dispatcher.errors import UserError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield the path of an empty draft, which replaces `path` only if the block succeeds."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".pgtaxi-{uuid4().hex}")
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise UserError(f"cannot write {path} (it is read-only, or not a file): choose another name")
        draft.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, draft)
        yield draft
        draft.replace(target)
    except OSError as error:
        raise UserError(f"cannot write {path} ({error.strerror}): choose another place") from None
    finally:
        with suppress(OSError):
            draft.unlink()
