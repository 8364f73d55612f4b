"""The one way in which a file reaches a user's folder: written beside its place, checked, and moved in.

Files are written in a hidden folder inside the one that they are for. They then take its
permissions, and moving them needs no room on the disk.
"""

import hashlib
import secrets
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ammocoete.core.errors import InputError, WriteError
from ammocoete.report.wholeness import check_whole

Move = tuple[Path, Path]  # from, and to


@contextmanager
def working_folder(out: Path, command: str) -> Iterator[Path]:
    """Yield a new hidden folder inside `out`, which is deleted afterwards.

    A second run of `command` into `out` is refused meanwhile. A failure to write in the folder
    becomes a `WriteError` that names `out`.
    """
    name = f".ammocoete-{hashlib.sha256(command.encode()).hexdigest()[:6]}"
    busy = (
        f"{out}: another run of {command} is writing there. Wait for it, or choose another folder."
    )
    # Not mkdtemp: on Windows, files made in its folders stay unreadable to other users.
    work = out / f"{name}-{secrets.token_hex(4)}"
    with _made_unless_left_empty(out), locked(out / f"{name}.lock", 0, busy) as is_alone:
        abandoned = list(out.glob(f"{name}-*")) if is_alone else []  # by runs that were killed
        _make(work, out)
        try:
            yield work
        except WriteError:
            raise
        except OSError as error:
            if error.filename and out.absolute() not in Path(error.filename).absolute().parents:
                raise
            raise WriteError.of(out, error) from error
        finally:
            shutil.rmtree(work, ignore_errors=True)
        for folder in abandoned:
            shutil.rmtree(folder, ignore_errors=True)


def _make(folder: Path, out: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{out}: cannot write results there ({error.strerror}). Choose another folder."
        ) from None


@contextmanager
def _made_unless_left_empty(out: Path) -> Iterator[None]:
    """Make a folder and its parents. Afterwards, remove those that were made and stayed empty."""
    made = [folder for folder in (out, *out.parents) if not folder.exists()]
    try:
        _make(out, out)
        yield
    finally:
        for folder in made:
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def locked(path: Path, wait_seconds: float, busy: str) -> Iterator[bool]:
    """Hold a lock that the system frees if we are killed, or raise an `InputError` that says `busy`.

    Yields:
        Whether it is held. Some network drives have no locks, and the work then goes on without.
    """
    lock = FileLock(path, timeout=wait_seconds)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(busy) from None
    except (OSError, NotImplementedError):
        pass
    try:
        yield lock.is_locked
    finally:
        try:
            path.unlink(missing_ok=True)  # while it is ours, so that it is never the next holder's
        except OSError:  # Windows deletes no open file
            lock.release()
            with suppress(OSError):
                path.unlink()
        lock.release()


def move_together(moves: Sequence[Move]) -> None:
    """Make every move. If one fails, undo the others."""
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise


def write_new_files(out: Path, command: str, contents: Mapping[Path, bytes]) -> None:
    """Write files under `out` that are then the user's own: all of them, or none."""
    with working_folder(out, command) as work:
        moves = [(work / str(number), path) for number, path in enumerate(contents)]
        for draft, path in moves:
            draft.write_bytes(contents[path])
            check_whole(draft)
        for path in contents:
            path.parent.mkdir(parents=True, exist_ok=True)
        move_together(moves)
