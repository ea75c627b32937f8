import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_two_classes_share_a_name():
    files = [path for package in ("flight", "hardware", "planner") for path in (ROOT / package).rglob("*.py")]
    names = Counter(name for path in files for name in re.findall(r"^class (\w+)", path.read_text(), re.M))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []
