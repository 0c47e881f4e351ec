"""A cutting order solved by CP-SAT, for `structure.py`. JSON comes in and goes out."""

import json
import sys
from itertools import pairwise

from ortools.sat.python import cp_model

stock, order, most_boards, seconds = json.load(sys.stdin)
model = cp_model.CpModel()
used = [model.new_bool_var("") for _ in range(most_boards)]
cuts = [[model.new_int_var(0, min(q, stock // n), "") for n, q in order] for _ in used]
for index, (_, quantity) in enumerate(order):
    model.add(sum(cut[index] for cut in cuts) == quantity)
for cut, is_used in zip(cuts, used, strict=True):
    model.add(sum(count * n for count, (n, _) in zip(cut, order, strict=True)) <= stock * is_used)
for earlier, later in pairwise(used):
    model.add_implication(later, earlier)
model.minimize(sum(used))
solver = cp_model.CpSolver()
solver.parameters.max_time_in_seconds = seconds
solver.parameters.num_workers = 2
solver.parameters.random_seed = 1
found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
counts = [[solver.value(count) for count in cut] for cut in cuts] if found else []
json.dump([cut for cut in counts if any(cut)] if found else None, sys.stdout)
