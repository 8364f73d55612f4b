"""Reading a file's bytes and text, however Windows or a spreadsheet encoded it."""

import codecs
import re
import zipfile
from pathlib import Path

from ammocoete.core.errors import InputError, did_you_mean
from ammocoete.core.limits import MAX_TABLE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_path(path: Path) -> None:
    """Refuse a path that is not there, naming the nearest that is."""
    if not path.exists():
        beside = []
        if path.parent.is_dir():
            beside = [p.name for p in path.parent.iterdir()]
        raise InputError(f"{path}: there is no such file.{did_you_mean(path.name, beside, 0.7)}")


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
    """Return the text, and a note ("" if none) that says if its encoding was assumed."""
    encoding = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 4:
        if data[1:200:2].count(0) > data[:200:2].count(0):
            encoding = "utf-16-le"
        else:
            encoding = "utf-16-be"
    # Western words never have four accented letters running, as other alphabets' bytes would be.
    western = []
    if not re.search(rb"[\x80-\x9f\xa1-\xff]{4}", data):
        western = ["cp1252"]
    for codec in [encoding] if encoding else ["utf-8", *western]:
        try:
            text = data.decode(codec).rstrip("\0\x1a").lstrip("\ufeff")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            assumed = f"{name} is not UTF-8, so it was read as Windows-1252. Check accented names."
            return text, assumed if codec == "cp1252" else ""

    from charset_normalizer import from_bytes

    guess = from_bytes(data[:100_000]).best()
    if b"\0" in data:
        looks = " It has NUL bytes."
    else:
        looks = f" It may be {guess.encoding}." if guess else ""
    raise InputError(
        f"{name}: this is not text in UTF-8, UTF-16 or Windows-1252.{looks} Save it as UTF-8."
    )


def read_text(path: Path) -> str:
    """Return the text of a settings file, with Unix line ends."""
    return decode(read_bytes(path), path)[0].replace("\r\n", "\n").replace("\r", "\n")
