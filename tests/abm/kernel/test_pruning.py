from abm.kernel.pruning import pruned


def busy(w):
    if len(w.rare) and w.undefined:
        return "rare"
    w.seen = 1
    return w.seen, w.common


class Town:
    rare, common = [1], 5


def test_only_the_named_expressions_are_zero_and_only_where_they_are_read():
    town = Town()
    assert pruned(busy, frozenset(["len(w.rare)", "w.seen"]))(town) == (0, 5)
    assert town.seen == 1
