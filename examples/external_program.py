"""Sizing a beam by calling an external program, in two processes and with a checkpoint.

Run it twice: the second run replays `beam.db` and calls the program once, as a check.
"""

import subprocess
import sys
import tempfile
from functools import cached_property
from pathlib import Path

import cooma
from cooma import Model, at_most, var

# A stand-in for your simulator, which reads one file and writes another. It gives the stress and
# the sag of a steel cantilever with a hollow section.
SIMULATOR = """
import sys
load, length, width, height, wall = map(float, open(sys.argv[1]).read().split())
inertia = (width * height**3 - (width - 2 * wall) * (height - 2 * wall) ** 3) / 12
stress, sag = load * length * height / 2 / inertia, load * length**3 / (3 * 210e3 * inertia)
open(sys.argv[2], "w").write(f"{stress} {sag}")
"""
COMMAND = [sys.executable, "-I", "-S", "-c", SIMULATOR]


class Beam(Model):
    load: float
    length: float
    width: float = var(ge=40, le=120, description="mm")
    height: float = var(ge=60, le=200, description="mm")
    wall: float = var(ge=3, le=10, description="mm")

    @cached_property
    def simulated(self) -> list[float]:
        """Stress and sag. Cached, so that all the constraints share one run of the program."""
        # A folder for each run, since workers run side by side.
        with tempfile.TemporaryDirectory() as folder:
            numbers = self.load, self.length, self.width, self.height, self.wall
            Path(folder, "beam.in").write_text(" ".join(map(repr, numbers)))
            subprocess.run(
                [*COMMAND, "beam.in", "beam.out"], cwd=folder, check=True, capture_output=True
            )
            return [float(word) for word in Path(folder, "beam.out").read_text().split()]

    @cooma.minimize
    def kilograms(self) -> float:
        area = 2 * self.wall * (self.width + self.height - 2 * self.wall)
        return area * self.length * 7.85e-6

    @cooma.constraint
    def strong_and_stiff(self):
        stress, sag = self.simulated
        return {"stress": at_most(stress, 160), "sag": at_most(sag, self.length / 250)}


result = cooma.solve(
    Beam(load=4000, length=2000),
    seed=1,
    max_evaluations=100,
    workers=2,
    timeout=60,
    catch=[subprocess.CalledProcessError],
    checkpoint="beam.db",
)
print(result)
