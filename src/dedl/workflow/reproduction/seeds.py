"""Random numbers that depend on what a job is, and never on when or where it runs."""

import hashlib

import numpy as np


def generator(*identity: str | int) -> np.random.Generator:
    digest = hashlib.sha256("/".join(map(str, identity)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))
