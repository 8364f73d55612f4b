"""How long the refusal of too large an input takes: python -m benchmarks.limits

Each is a whole command, on made-up files, beside the import of Mesa.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measure import Report, best_of
from tests.over_limits import OVER, write_files


def python(folder: str, status: int, *words: str) -> None:
    ended = subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, check=False)
    if ended.returncode != status:
        sys.exit(f"This ended with status {ended.returncode}: {' '.join(words)}")


def main() -> None:
    report = Report()
    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder))
        (importing,) = best_of(3, partial(python, folder, 0, "-c", "import mesa"))
        report.line("Seconds to import Mesa", importing)
        for name, (words, _) in OVER.items():
            (seconds,) = best_of(1, partial(python, folder, 2, "-m", "ammocoete", *words.split()))
            report.line(f"  refusing the {name}, over that", seconds / importing, most=5)
    report.finish()


if __name__ == "__main__":
    main()
