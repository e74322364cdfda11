"""`fastpair analyze` on a million pairs, against a process that only reads the file with pandas:
bench/run reading
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from subprocess import DEVNULL, PIPE

from harness import duration, machine, number, print_table

WRITE = """
import sys, numpy as np, pandas as pd
rng = np.random.default_rng(0)
rows = rng.permutation(2 * 10**6)
frame = pd.DataFrame(rng.normal(size=(len(rows), 5)), columns=[*"yabcd"])
frame.assign(z=np.where(rows % 2, 1, 0), id=rows // 2).to_csv(sys.argv[1], index=False)
ids = "P" + pd.Series(rows // 2).astype(str)
frame.round(3).assign(z=np.where(rows % 2, "1", "placebo"), id=ids).to_csv(sys.argv[2], index=False)
"""
PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1])"
OURS = "import sys, fastpair._cli; sys.exit(fastpair._cli.main())"
READ = (
    "import sys, fastpair._cli as cli; from fastpair._cli.experiment_file import load_experiment;"
    "load_experiment(cli.build_parser().parse_args())"
)
FLAGS = ["--outcome=y", "--treatment=z", "--treated=1", "--pair=id", "--covariates", *"abcd"]


def measured(code: str, *arguments: str) -> tuple[float, float]:
    """The seconds and the peak MB of a new process, with the cores and bytecode a user has."""
    environment = {k: x for k, x in os.environ.items() if not k.endswith("_NUM_THREADS")}
    environment["PYTHONDONTWRITEBYTECODE"] = ""
    start = time.perf_counter()
    command = [sys.executable, "-c", code, *arguments]
    with subprocess.Popen(command, env=environment, stdout=DEVNULL, stderr=PIPE) as process:
        said = process.stderr and process.stderr.read()  # few draws bring a warning
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed: {said!r}")
    return time.perf_counter() - start, usage.ru_maxrss / 1000


def rows(files: dict[str, str]) -> Iterator[list[str]]:
    for name, path in files.items():
        for work, code in {"reading": READ, "all, with 99 draws": OURS}.items():
            rounds = []
            for _ in range(5):
                seconds, mb = measured(code, "analyze", path, *FLAGS, "--draws=99")
                their_seconds, their_mb = measured(PANDAS, path)
                rounds.append((seconds, seconds / their_seconds, mb, mb / their_mb))
            seconds, slower, mb, larger = map(statistics.median, zip(*rounds, strict=True))
            times = [duration(seconds), f"{number(slower)}×"]
            yield [name, work, *times, f"{mb:.0f} MB", f"{number(larger)}×"]


if __name__ == "__main__":
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as folder:
        names = ["17 digits, integer ids", "3 decimals, text ids and arms"]
        files = {name: str(Path(folder, f"{i}.csv")) for i, name in enumerate(names)}
        subprocess.run([sys.executable, "-c", WRITE, *files.values()], check=True)
        header = ["file", "work", "time", "over pandas", "memory", "over pandas"]
        print_table(header, rows(files))
