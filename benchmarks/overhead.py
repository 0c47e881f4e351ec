"""What the framework itself costs: evaluations a second on a trivial objective, and import time.

python benchmarks/overhead.py
"""

import statistics
import subprocess
import sys
import time

import cooma
from cooma import Cooma, Model, Pool, var

EVALUATIONS = 60_000
REPEATS = 5
IMPORT = """
import sys, time
began = time.perf_counter()
import cooma
heavy = [name for name in ("sqlalchemy", "matplotlib", "scipy") if name in sys.modules]
print(f"{time.perf_counter() - began:.2f} s, and loads {', '.join(heavy) or 'none'}", end="")
"""


class Trivial(Model):
    a: float = var(ge=-5, le=5)
    b: float = var(ge=-5, le=5)
    c: float = var(ge=-5, le=5)
    d: float = var(ge=-5, le=5)
    e: float = var(ge=-5, le=5)

    @cooma.minimize
    def height(self) -> float:
        return (self.a - 1) ** 2 + (self.b + 2) ** 2 + (self.c - 3) ** 2 + self.d**2 + self.e**2


def rate(strategy: Cooma, seed: int) -> float:
    began = time.perf_counter()
    result = cooma.solve(Trivial, strategy=strategy, seed=seed, max_evaluations=EVALUATIONS)
    return result.evaluations / (time.perf_counter() - began)


def main() -> None:
    pool = Pool(size=50)
    print("| Strategy, pool of 50 | Evaluations a second, median | Slowest run |")
    print("| --- | --- | --- |")
    for name, strategy in (("cooma", Cooma.published(main=pool)), ("auto", Cooma(main=pool))):
        rates = [rate(strategy, seed) for seed in range(REPEATS)]
        print(f"| {name} | {statistics.median(rates):,.0f} | {min(rates):,.0f} |", flush=True)
    loaded = subprocess.check_output([sys.executable, "-c", IMPORT], text=True)
    print(f"\n`import cooma` takes {loaded} of SQLAlchemy, matplotlib and scipy.")


if __name__ == "__main__":
    main()
