import re

import pytest

from crazymader.flight.config import ConfigError, load_config, parse_config
from crazymader.flight.config.reading.text import MAX_FILE_BYTES
from tests.flight.config.samples import SAMPLE, edited, refusal

COMMENTED = "# Größe 表\n" + SAMPLE

SAME = {
    "utf-8 mark": COMMENTED.encode("utf-8-sig"),
    "utf-16": COMMENTED.encode("utf-16"),
    "unmarked utf-16 le": COMMENTED.encode("utf-16-le"),
    "unmarked utf-16 be": COMMENTED.encode("utf-16-be"),
    "utf-32": COMMENTED.encode("utf-32"),
    "cp1252 comment": COMMENTED.encode("cp1252", "ignore"),
    "cp932 comment": COMMENTED.encode("cp932", "ignore"),
    "windows line ends": SAMPLE.replace("\n", "\r\n").encode(),
    "mac line ends": SAMPLE.replace("\n", "\r").encode(),
    "tabs": SAMPLE.replace("  ", "\t").replace(": ", ":\t").encode(),
    "typeset": SAMPLE.replace(": ", ":\u00a0").replace("-2", "\u22122").encode(),
    "exponents": SAMPLE.replace("2.5", "25e-1").encode(),
    "capitals": re.sub(
        r"arena|min|start|takeoff|height|land|kind|link_loss|radio|fast", lambda m: m[0].upper(), SAMPLE
    ).encode(),
    "short forms": edited("{height: 1.0}", "1", edited("- land", "- land:")).encode(),
    "anchors": edited("cf2: {", "cf2: {<<: *first, ", edited("cf1: {", "cf1: &first {")).encode(),
    "code fence": f"```yaml\n{SAMPLE}```\n".encode(),
    "document marks": f"---\n{SAMPLE}---\n".encode(),
    "empty section": f"{SAMPLE}vehicle:\n".encode(),
}


@pytest.mark.parametrize("variant", SAME)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, variant):
    (tmp_path / "lab.yaml").write_bytes(SAME[variant])
    assert load_config(tmp_path / "lab.yaml") == parse_config(SAMPLE)


def _doubling_aliases():
    return "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(20))


REFUSED = {
    "code page in a name": (edited("pillar", "Säule").encode("cp1252"), ":10: .*UTF-8"),
    "tabs and spaces": (edited("  cf2", "\tcf2").encode(), ":8: .*mixes tabs and spaces"),
    "twice by case": (edited("velocity: 1.0", "velocity: 1, Velocity: 2").encode(), ":3: .*twice"),
    "two documents": (f"{SAMPLE}---\nversion: 1\n".encode(), ":23: a second YAML document"),
    "merge conflict": (edited("drones:", "<<<<<<< HEAD\ndrones:").encode(), ":6: .*merge conflict"),
    "python tag": (edited("2.0\n", "!!python/name:float ''\n").encode(), ":15: the YAML tag"),
    "own alias": (b"a: &a [*a]", ":1: .*no complete &a"),
    "empty": (b"# nothing yet\n", "crazymader init"),
    "binary": (b"version: 1\n\x00\x01\x02 and more", ":2: control character"),
    "spreadsheet": (b"PK\x03\x04\x14\x00", "spreadsheet"),
    "deep": (b"[" * 100_000, "limit of 32 levels"),
    "deep by aliases": (
        b"a: &a " + b"[" * 20 + b"]" * 20 + b"\nb: " + b"[" * 20 + b"*a" + b"]" * 20,
        ":2: .*32 levels",
    ),
    "wide by aliases": (_doubling_aliases().encode(), "aliases expanded"),
    "large": (b"#" * (MAX_FILE_BYTES + 1), "8 MiB"),
}


@pytest.mark.parametrize("variant", REFUSED)
def test_a_file_that_is_ambiguous_or_over_a_limit_is_refused_with_the_cause(tmp_path, variant):
    content, pattern = REFUSED[variant]
    (tmp_path / "lab.yaml").write_bytes(content)
    with pytest.raises(ConfigError, match=pattern):
        load_config(tmp_path / "lab.yaml")


def test_a_path_that_is_no_file_is_named(tmp_path):
    with pytest.raises(ConfigError, match=r"absent\.yaml: cannot be read"):
        load_config(tmp_path / "absent.yaml")
    with pytest.raises(ConfigError, match="folder"):
        load_config(tmp_path)


def test_too_many_drones_or_obstacles_are_refused():
    drones = "".join(f"  d{n}: {{emulated: true, start: [0, 0, 0]}}\n" for n in range(1000))
    assert "over the limit of 1000" in refusal(edited("drones:\n", "drones:\n" + drones))
    scatter = "scatter: [{count: 5000, size: 1, min: [0, 0, 0], max: [1, 1, 1]}]"
    assert "over the limit of 5000" in refusal(SAMPLE + scatter)


def test_a_long_list_of_problems_is_cut_short():
    lines = refusal(SAMPLE + "".join(f"extra{n}: 1\n" for n in range(100))).split("\n")
    assert (len(lines), lines[-1]) == (31, "... and 70 more.")
