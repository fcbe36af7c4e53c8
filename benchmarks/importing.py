"""What smxr adds to the import of xarray. Run: python benchmarks/importing.py"""

import subprocess
import sys

import numpy as np
from _timing import report

CODE = """
import time
start = time.perf_counter()
import xarray
middle = time.perf_counter()
import smxr
print((time.perf_counter() - middle) / (middle - start))
"""

if __name__ == "__main__":
    ratios = [
        float(subprocess.check_output([sys.executable, "-c", CODE])) for _ in range(15)
    ]
    report(
        "import smxr adds to import xarray, % (median)",
        100 * np.median(ratios),
        "<= 25",
    )
