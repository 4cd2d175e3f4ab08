"""Every benchmark, or those named: python benchmarks/run.py [NAME ...]

Each runs in a process of its own, one after another, and measures its peers in that same run.
"""

import os
import subprocess
import sys
from pathlib import Path

NAMES = ("loop", "commands", "refits", "samplers", "options", "sweeps", "significance", "shortfall")


def main() -> int:
    chosen = sys.argv[1:] or NAMES
    if unknown := set(chosen) - set(NAMES):
        sys.exit(f"Unknown benchmark {', '.join(unknown)}. Choose from {', '.join(NAMES)}.")
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    failures = 0
    for name in chosen:
        print(f"\n{name}", flush=True)
        script = Path(__file__).with_name(f"{name}.py")
        failures += subprocess.run([sys.executable, script], env=one_thread).returncode != 0
    return failures


if __name__ == "__main__":
    sys.exit(main())
