#!/usr/bin/python3
"""Times SIMULATE beside the same simulations written in NumPy.

usage: /usr/bin/python3 bench/simulate.py PQSH

Needs Debian's python3-numpy. Prints a Markdown table, and fails if the two disagree.
pqsh is timed as a whole process on a file. NumPy has its arrays in memory already.
"""
import csv
import itertools
import pathlib
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

ROUNDS = 5
CHUNK = 1000  # worlds that NumPy draws at a time
rng = np.random.default_rng(1)


@dataclass
class Race:
    title: str
    worlds: int
    columns: dict[str, np.ndarray]  # of the table t
    declaration: str
    query: str  # whose answers are small whole numbers
    count: Callable[[], np.ndarray]  # the worlds of a chunk that have each answer


def league() -> Race:
    teams = 20
    home, away = np.array(list(itertools.permutations(range(teams), 2))).T
    strength = rng.normal(0, 0.5, teams)
    win = (0.72 / (1 + np.exp(strength[away] - strength[home]))).astype(np.float32)
    at_home, visiting = np.eye(teams, dtype=np.float32)[home], np.eye(teams, dtype=np.float32)[away]

    def count() -> np.ndarray:
        u = rng.random((CHUNK, len(home)), np.float32)
        won, lost = (u < win).astype(np.float32), (u >= win + 0.28).astype(np.float32)
        points = (1 + 2 * won - lost) @ at_home + (1 + 2 * lost - won) @ visiting
        ahead = (points[:, None, :] > points[:, :, None]).sum(2)
        return np.bincount((np.arange(teams) * teams + ahead).ravel(), minlength=teams * teams).reshape(teams, teams)

    chances = np.concatenate([win, np.full(len(home), 0.28), 0.72 - win])
    return Race(
        "Every team's place, 380 games", 100_000,
        {"home": np.tile(home, 3), "away": np.tile(away, 3), "h": np.repeat([3, 1, 0], len(home)),
         "a": np.repeat([0, 1, 3], len(home)), "p": chances},
        "p EXCLUSIVE BY (home, away) NORMALIZE",
        "SELECT team, RANK() OVER (ORDER BY SUM(points) DESC) - 1"
        " FROM (SELECT home AS team, h AS points FROM t UNION ALL SELECT away, a FROM t) GROUP BY team", count)


def regions() -> Race:
    deals, groups = 20_000, 4
    amount, region = rng.lognormal(9, 1, deals).round(2), np.arange(deals) % groups
    p = rng.uniform(0.05, 0.9, deals).astype(np.float32)
    weights = (np.eye(groups)[region] * amount[:, None]).astype(np.float32)

    def count() -> np.ndarray:
        totals = (rng.random((CHUNK, deals), np.float32) < p).astype(np.float32) @ weights
        return np.bincount(totals.argmax(1), minlength=groups)

    return Race(
        "The top region, 20,000 deals with cents", 50_000, {"region": region, "amount": amount, "p": p}, "p",
        "WITH s AS (SELECT region, SUM(amount) AS x FROM t GROUP BY region) SELECT region FROM s WHERE x = (SELECT MAX(x) FROM s)", count)


def rounds(pqsh: str, race: Race, path: pathlib.Path) -> Iterator[tuple[float, float]]:
    """Yields the seconds that pqsh and NumPy take, in turn."""
    db = sqlite3.connect(path)
    db.execute(f"CREATE TABLE t ({', '.join(race.columns)})")
    db.executemany(f"INSERT INTO t VALUES ({', '.join('?' * len(race.columns))})", zip(*(c.tolist() for c in race.columns.values())))
    db.commit()
    db.close()
    subprocess.run([pqsh, path, f"ALTER TABLE t SET PROBABILITY {race.declaration}"], check=True)
    for _ in range(ROUNDS):
        start = time.perf_counter()
        ran = subprocess.run([pqsh, "-csv", path, f"SIMULATE {race.worlds} WORLDS {race.query}"], check=True, capture_output=True, text=True)
        between = time.perf_counter()
        shares = np.sum([race.count() for _ in range(race.worlds // CHUNK)], axis=0) / race.worlds
        yield between - start, time.perf_counter() - between
        for *answer, prob, _, _ in list(csv.reader(ran.stdout.splitlines()))[1:]:
            shares[tuple(map(int, answer))] -= float(prob)
        if abs(shares).max() > 4 / race.worlds**0.5:
            sys.exit(f"{race.title}: pqsh and NumPy differ by {abs(shares).max():.4f}")


def main() -> None:
    print("| Question | Worlds | pqsh | NumPy | Ratio |\n| --- | ---: | ---: | ---: | ---: |")
    for race in league(), regions():
        with tempfile.TemporaryDirectory() as work:
            ours, theirs = map(statistics.median, zip(*rounds(sys.argv[1], race, pathlib.Path(work) / "race.db")))
        print(f"| {race.title} | {race.worlds:,} | {1000 * ours:,.0f} ms | {1000 * theirs:,.0f} ms | {ours / theirs:.2f}× |")


if __name__ == "__main__":
    main()
