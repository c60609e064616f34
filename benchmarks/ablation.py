"""What the indexes are worth: the race's queries, embedded, with indexes off and the ST-tree packed otherwise."""

import random
import re
import statistics
from collections import Counter

import quintstore
from benchmarks import workload
from benchmarks.engines.ours import Quintstore
from benchmarks.harness import median_ms, parser_for, print_header, print_row, timed, workspace
from quintstore.client.connecting import embed
from quintstore_core.runtime.memory import tune_allocator
from quintstore_index.indexes.st_tree.tree import TreeShape
from quintstore_index.storage.store import Store
from quintstore_index.storage.tuning import Tuning

PACKINGS = {"the cost model": TreeShape().weights, "signature": (0, 0, 1.0), "space": (1.0, 0, 0), "time": (0, 1.0, 0)}
SETTINGS: dict[str, dict[str, bool]] = {
    "the planner's choice": {},
    "no ST-tree": {"st_tree": False},
    "no ST-tree or R-tree": {"st_tree": False, "r_tree": False},
    "no class bitmaps": {"class_bitmaps": False},
    "no time order": {"time_order": False},
    "always the ST-tree": {"st_tree": True},
}
GROUPS = {"all 24": ".*", "entity ranges": "Ssimple.|chain", "time ranges": "Tsimple.|TR."}


def measure(db: quintstore.Database, rounds: list[dict[str, str]], settings: dict[str, dict[str, bool]]) -> None:
    seconds: dict[str, dict[str, list[float]]] = {label: {} for label in settings}
    for texts in rounds:
        for label, indexes in settings.items():
            for name, text in texts.items():
                seconds[label].setdefault(name, []).append(timed(lambda t=text, i=indexes: db.query(t, indexes=i))[1])
    for label, times in seconds.items():
        groups = (
            [median_ms(each) for name, each in times.items() if re.fullmatch(group, name)] for group in GROUPS.values()
        )
        print_row(label, *map(statistics.geometric_mean, groups))


def removed_by_rule(db: quintstore.Database, texts: dict[str, str]) -> Counter[str]:
    plans = "\n".join(db.query(text, explain=True, indexes={"st_tree": True}).plan or "" for text in texts.values())
    removed = Counter[str]()
    for count, rule in re.findall(r"([\d,]+) removed by (rule \d)", plans):
        removed[rule] += int(count.replace(",", ""))
    return removed


def main() -> None:
    options = parser_for(__doc__).parse_args()
    rng = random.Random(options.seed)
    rounds = [{name: Quintstore.spell(*shape) for name, shape in workload.queries(rng).items()} for _ in range(7)]
    tune_allocator()
    print_header("geometric mean, ms", *GROUPS)
    with workspace(options) as (root, table):
        for packing, weights in PACKINGS.items():
            with embed(store := Store(root / "store", tuning=Tuning(TreeShape(weights)))) as db:
                if db.info().statements:
                    store.compact_major()
                    measure(db, rounds, {f"always the ST-tree, packed by {packing} alone": {"st_tree": True}})
                else:
                    db.load(table)
                    measure(db, rounds, SETTINGS)
                    removed = removed_by_rule(db, rounds[0])
    print("\nnodes removed in one round, always with the ST-tree:", dict(sorted(removed.items())))


if __name__ == "__main__":
    main()
