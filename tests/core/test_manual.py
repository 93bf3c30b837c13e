import re
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]


def test_the_python_pages_examples_run():
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S):
        exec(example, names)
    assert np.abs(names["clean"].astype(int) - names["video"])[names["mask"]].mean() < 3  # of 85
    assert len(names["filled"]) == 10
