"""Time and peak memory of a whole process, and the table that the benchmarks print."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

GEODISAGG = [sys.executable, "-m", "geodisagg"]


@dataclass(frozen=True)
class Cost:
    seconds: float
    gib: float


def measure(command: list[str], folder: Path) -> Cost:
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed")
    return Cost(time.perf_counter() - start, usage.ru_maxrss / 2 ** (30 if sys.platform == "darwin" else 20))


def print_header() -> None:
    print("| run | seconds | peak GiB | ratio |\n| --- | --- | --- | --- |", flush=True)


def print_row(name: str, cost: Cost, peer_name: str = "", peer: Cost | None = None) -> None:
    ratio = f"{cost.seconds / peer.seconds:.2f} times {peer_name}" if peer else ""
    print(f"| {name} | {cost.seconds:.1f} | {cost.gib:.2f} | {ratio} |", flush=True)


def compare(commands: dict[str, tuple[list[str], str]], folder: Path, repeats: int, suffix: str = "") -> None:
    """Print the fastest run of each command. A command comes with the name of its peer, which stands before it.

    Each run writes new files.
    """
    costs = {}
    inputs = set(folder.iterdir())
    print_header()
    for name, (command, peer) in commands.items():
        runs = []
        for _ in range(repeats):
            runs.append(measure(command, folder))
            for output in set(folder.iterdir()) - inputs:
                output.unlink()
        costs[name] = min(runs, key=lambda cost: cost.seconds)
        print_row(name + suffix, costs[name], peer, costs.get(peer))
