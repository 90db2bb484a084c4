"""JSON files that carry their format version and a checksum, and appear whole or not at all.

A file is `{"qcommute-rs":1,"body":...,"crc32":"89abcdef"}` and a newline. The checksum covers
every byte before `,"crc32"`. Later formats must keep this envelope, so that an older release can
tell them from damage.
"""

import errno
import json
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from qcommute_rs.errors import DamageError, InputError, RunError

FORMAT = 1
_MAGIC = b'{"qcommute-rs":'
_HEAD = re.compile(re.escape(_MAGIC) + rb'(\d{1,9}),"body":')
_TAIL = b',"crc32":"%08x"}\n'
_TAIL_BYTES = len(_TAIL % 0)


def damage(path: Path, cause: str) -> DamageError:
    return DamageError(f"{path} {cause}")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the file system into an error that names `path`."""
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None


def sync_directory(path: Path) -> None:
    """Make the renames in a directory survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some network file systems cannot.
            raise
    finally:
        os.close(descriptor)


def write_sealed(path: Path, body: dict[str, Any]) -> None:
    """Replace `path` in one step. The caller holds the lock, and syncs the directory."""
    head = _MAGIC + b'%d,"body":' % FORMAT
    text = json.dumps(body, separators=(",", ":")).encode()
    part = path.with_name(f".{path.name}.part")
    with writing(path):
        try:
            part.unlink(missing_ok=True)
            with part.open("xb") as file:
                file.writelines((head, text, _TAIL % zlib.crc32(text, zlib.crc32(head))))
                file.flush()
                os.fsync(file.fileno())
            part.replace(path)
        except BaseException:
            with suppress(OSError):
                part.unlink()
            raise


def is_sealed(path: Path) -> bool:
    """Whether `path` begins as a sealed file, of any format, damaged or not."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(_MAGIC)) == _MAGIC
    except OSError:
        return False


def checked_bytes(path: Path) -> bytes:
    """Return the contents of a sealed file, unparsed, if every byte is as it was written."""
    try:
        data = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        raise damage(path, "is missing") from None
    except OSError as error:
        raise RunError(f"cannot read {path}: {error.strerror}") from None
    head = _HEAD.match(data)
    if not head or data[-_TAIL_BYTES:] != _TAIL % zlib.crc32(memoryview(data)[:-_TAIL_BYTES]):
        raise damage(path, "is cut or changed: its checksum does not match")
    if int(head[1]) > FORMAT:
        raise InputError(
            f"{path} has result format {int(head[1])}, newer than the format {FORMAT} that this "
            "release reads. Upgrade qcommute-rs."
        )
    return data


def read_sealed(path: Path, **expected: object) -> dict[str, Any]:
    """Return the body of a sealed file, less the `expected` fields, which tie it to its place."""
    body: dict[str, Any] = json.loads(checked_bytes(path))["body"]
    for field, value in expected.items():
        if body.pop(field, None) != value:
            raise damage(path, f"belongs to another {field}")
    return body
