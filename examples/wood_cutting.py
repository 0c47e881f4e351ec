"""Cut the parts of a bookcase from the cheapest boards, and draw the plan for the saw."""

import cooma
from cooma_models.wood_cutting import Board, Part, WoodCutting

bookcase = WoodCutting(
    boards=[
        Board(length="2.4 m", price=14.5),
        Board(length="3 m", price=17),
        Board(length="1150 mm", price=0, stock=1, name="Left over"),
    ],
    parts=[
        Part(name="Side", length="1800 mm", quantity=2),
        Part(name="Shelf", length="764 mm", quantity=6),
        Part(name="Divider", length="332.5 mm", quantity=5),
    ],
    kerf="3 mm",
)

result = cooma.solve(bookcase, seed=1)
print(result)
result.report("bookcase.html")
