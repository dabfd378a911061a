"""Time one point of a scan, for an error of 5% on two threads: python benchmarks/scan.py"""

import time

import gammapair

POINTS = {"gagg": "pitch_mm=3.2", "czt": "depth_mm=10"}


def main() -> None:
    gammapair.scan("gagg", "threshold_kev=40", error_percent=30)  # compiles and imports
    for setup, vary in POINTS.items():
        wall, cpu = time.perf_counter(), time.process_time()
        (point,) = gammapair.scan(setup, vary, threads=2).points
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        needed, error = point["emitted_for_5_sigma"], point["emitted_for_5_sigma_error"]
        print(
            f"{setup:9} {needed:.3g} ± {error / needed:.1%} from {point['generated']:,} pairs: "
            f"{wall:.1f} s, {cpu:.1f} s of CPU",
            flush=True,
        )


if __name__ == "__main__":
    main()
