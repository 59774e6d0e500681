"""The folder in which compiled programs are kept between runs.

Trouble with it is never an error: whatever cannot be read or written is compiled.
"""

import contextlib
import os
import re
import time
import uuid
import zlib
from pathlib import Path

import jax
import platformdirs

MOST_BYTES = 500 * 10**6
_UNUSED_SECONDS = 30 * 86_400
_OUR_FILE = re.compile(r"[0-9a-f]{64}|[0-9a-f]{32}\.part")


def folder() -> Path | None:
    """None if the cache is off, or if others could put machine code of their own in it."""
    if not jax.config.jax_enable_compilation_cache:  # type: ignore[attr-defined]
        return None
    try:
        root = os.environ.get("MVGP_CACHE_DIR") or platformdirs.user_cache_dir("mvgp_jax")
        programs = Path(root).expanduser() / "programs"
        for each in (programs.parent, programs):
            each.mkdir(0o700, parents=True, exist_ok=True)
            status = each.stat()
            if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
                return None
    except (OSError, RuntimeError):
        return None
    return programs


def read(path: Path) -> bytes | None:
    """None if the entry is absent, or fails zlib's checksum."""
    try:
        content = zlib.decompress(path.read_bytes())
    except (OSError, zlib.error):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return content


def write(path: Path, content: bytes) -> None:
    """Readers and other writers see a whole entry or none."""
    scratch = path.with_name(f"{uuid.uuid4().hex}.part")
    try:
        scratch.write_bytes(zlib.compress(content, 1))
        scratch.replace(path)
        _trim(path.parent)
    except OSError:
        discard(scratch)


def discard(path: Path | str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)


def _trim(programs: Path) -> None:
    """Keep the entries that were used last, as far as there is room."""
    entries = []
    for entry in os.scandir(programs):
        if _OUR_FILE.fullmatch(entry.name):
            with contextlib.suppress(OSError):  # another process may be trimming too
                status = entry.stat()
                entries.append((time.time() - status.st_mtime, status.st_size, entry.path))
    total = 0
    for age, size, path in sorted(entries):
        total += size
        if total > MOST_BYTES or age > _UNUSED_SECONDS:
            discard(path)
