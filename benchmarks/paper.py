"""Print the time and peak memory of `gammapair paper` at its full size, once compiled."""

import os
import subprocess
import sys
import tempfile
import time


def measure(*flags: str) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and peak MB of one run."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "gammapair", "paper", "--seed", "1", *flags]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    measure("-n", "1e6")  # compiles the kernels
    with tempfile.TemporaryDirectory() as folder:
        wall, cpu, memory = measure("-o", folder)
    print(f"gammapair paper -o FOLDER: {wall:.1f} s, {cpu:.1f} s of CPU, {memory:.0f} MB at most")


if __name__ == "__main__":
    main()
