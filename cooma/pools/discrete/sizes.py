"""How large a solution is, for deciding how long to search."""

from cooma.space.candidates import Member
from cooma.space.space import Space


def variables_in(space: Space, member: Member) -> int:
    """The decisions in a solution, at least one. In a pooled member, zero counts do not count."""
    genes = space.layouts[member.layout].genes
    open_ = genes.free & genes.active(member.genes)
    if member.layout == space.root.index:
        # Leaving an element out of a subset is a decision too.
        subsets = [s for s in genes.strands if s.distinct and s.length is not None]
        if len(subsets) == 1:
            open_[subsets[0].start : subsets[0].stop] = True
    else:
        open_ &= ~genes.ordinal | (member.genes > genes.lower)
    held = [below for picks in member.links for below in picks.members]
    return max(1, int(open_.sum()) + sum(variables_in(space, below) for below in held))


def effort_of(space: Space, root: Member) -> float:
    """Roughly the steps of Python that scoring such a solution takes, judged by its shape alone."""
    members = sum(picks.size for picks in root.links)
    rows = len(root.reading.gaps)
    return 500 + 30 * len(space.root.nodes) + 5 * len(root.genes) + (10 + members) * (1 + rows)
