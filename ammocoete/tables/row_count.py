"""Counting a text table's rows from its bytes, so that one that is too long is refused before it is parsed."""

import numpy as np

_BYTES_AT_A_TIME = 1 << 24
_HARMLESS_LINES = 100_000  # under every limit, so that most files need no careful count


def rows_under_header(data: bytes) -> int:
    """Return how many rows follow the first, or 0 if they are plainly few.

    Empty lines are not rows, and a line end inside quotes does not start one.
    """
    if max(data.count(b"\n"), data.count(b"\r")) < _HARMLESS_LINES:
        return 0
    rows = 0
    quotes_before = 0
    follows_an_end = True
    for start in range(0, len(data), _BYTES_AT_A_TIME):
        part = data[start : start + _BYTES_AT_A_TIME].replace(b"\0", b"")  # UTF-16 has zeros
        if not part:
            continue
        codes = np.frombuffer(part, np.uint8)
        is_end = (codes == ord("\n")) | (codes == ord("\r"))
        starts = np.flatnonzero(~is_end & np.append(follows_an_end, is_end[:-1]))
        quotes = np.flatnonzero(codes == ord('"'))
        is_in_quotes = (quotes_before + np.searchsorted(quotes, starts)) % 2 == 1
        rows += int(np.count_nonzero(~is_in_quotes))
        quotes_before += len(quotes)
        follows_an_end = bool(is_end[-1])
    return max(rows - 1, 0)
