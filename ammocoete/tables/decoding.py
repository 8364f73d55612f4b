"""Reading a file's bytes and text, however Windows or a spreadsheet encoded it."""

import codecs
import re
import zipfile
from pathlib import Path

from ammocoete.core.errors import InputError, did_you_mean
from ammocoete.core.limits import MAX_TABLE_BYTES

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_END_PADDING = "\0\x1a"  # some old programs end a file with zeros, or with Ctrl-Z
# Four bytes running that are not ASCII or a no-break space, unless they repeat, as in a row of dashes.
# Western words never have four accented letters running, but other alphabets' words look like that.
_OTHER_ALPHABET = re.compile(rb"([\x80-\x9f\xa1-\xff])(?!\1{3})[\x80-\x9f\xa1-\xff]{3}")


def require_path(path: Path) -> None:
    """Raise an `InputError` if the path does not exist, which suggests a file of a similar name."""
    if not path.exists():
        beside = []
        if path.parent.is_dir():
            beside = [p.name for p in path.parent.iterdir()]
        raise InputError(
            f"{path}: there is no such file.{did_you_mean(path.name, beside, cutoff=0.7)}"
        )


def read_bytes(path: Path) -> bytes:
    """Return a file's bytes, or raise an `InputError` if it is missing, locked or too large."""
    require_path(path)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name a file in it.")
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_TABLE_BYTES:,} bytes. Split it.")
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Close any program that has it open.") from None


def check_unpacked_size(archive: zipfile.ZipFile, name: object, limit: int) -> None:
    """Refuse an archive that unpacks to more than `limit` bytes."""
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise InputError(f"{name}: unpacks to over the limit of {limit:,} bytes. Split it.")


def decode(data: bytes, name: object) -> tuple[str, str]:
    """Return the text, and a note if it was taken to be Windows-1252 (or else "")."""
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        text = text.rstrip(_END_PADDING).lstrip("\ufeff")
        if "\0" in text:
            continue
        if encoding == "cp1252":
            return (
                text,
                f"{name} is not UTF-8, so it was read as Windows-1252. Check accented names.",
            )
        return text, ""

    from charset_normalizer import from_bytes

    hint = ""
    if b"\0" in data:
        hint = " It has NUL bytes."
    elif guess := from_bytes(data[:100_000]).best():
        hint = f" It may be {guess.encoding}."
    raise InputError(
        f"{name}: this is not text in UTF-8, UTF-16 or Windows-1252.{hint} Save it as UTF-8."
    )


def _likely_encodings(data: bytes) -> list[str]:
    """Return the encodings to try, in order."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return [encoding]

    # In UTF-16 with no mark, every other byte of English text is zero.
    start = data[:200]
    if start.count(0) > len(start) / 4:
        if start[1::2].count(0) > start[::2].count(0):
            return ["utf-16-le"]
        return ["utf-16-be"]

    if _OTHER_ALPHABET.search(data):
        return ["utf-8"]  # Windows-1252 would garble it without an error
    return ["utf-8", "cp1252"]


def read_text(path: Path) -> str:
    """Return the text of a settings file, with Unix line ends. An assumed encoding gets no note."""
    text, _ = decode(read_bytes(path), path)
    return text.replace("\r\n", "\n").replace("\r", "\n")
