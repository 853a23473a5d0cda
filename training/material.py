"""Compare a folder of footage with the list of what the shipped weights were trained on."""

import csv
import hashlib
from collections.abc import Iterable
from pathlib import Path

LIST = Path(__file__).with_name("material.csv")
"""A row for each file: its kind, its name, its SHA-256, its credit, its source and its terms."""


def listed(kind: str) -> dict[str, str]:
    """Return the name of each listed file of that kind, by its hash."""
    with LIST.open(encoding="utf-8", newline="") as file:
        return {row["sha256"]: row["name"] for row in csv.DictReader(file) if row["kind"] == kind}


def differences(footage: Iterable[Path]) -> tuple[list[str], list[str]]:
    """Return the names of the listed files that are missing, and of the given ones that are not listed."""
    wanted = listed("footage")
    found = {hashlib.sha256(path.read_bytes()).hexdigest(): path.name for path in footage}
    missing = sorted(name for digest, name in wanted.items() if digest not in found)
    return missing, sorted(name for digest, name in found.items() if digest not in wanted)
