"""Run the demo and the code of the docs, and keep the pictures that the pages show."""

import contextlib
import re
import runpy
import shutil
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[1]

with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    runpy.run_path(str(ROOT / "examples" / "new_york.py"))
    for page in sorted((ROOT / "docs").glob("*.md")):
        text, names = page.read_text(encoding="utf-8"), {}
        if "](images/" in text:
            for table in re.findall(r"\]\(([^)]+\.csv)\)", text):
                shutil.copy(page.parent / table, folder)
            for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
                exec(code, names)
    for path in Path(folder).glob("*.png"):
        picture = Image.open(path).convert("RGB")
        picture = picture.quantize(256, Image.Quantize.MAXCOVERAGE)
        picture.save(ROOT / "docs" / "images" / path.name, optimize=True)
