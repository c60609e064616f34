"""Rewrites the algebra of a query into a plan. It runs once for each shape, so no rule may look at a constant."""

from functools import partial

from quintstore_query.algebra import Operator
from quintstore_query.algebra.rewriting import Rule, rewritten
from quintstore_query.planning.rules.adjacent_filters import merge_filters
from quintstore_query.planning.rules.common_subqueries import share_subqueries
from quintstore_query.planning.rules.connected_components import split_components
from quintstore_query.planning.rules.constant_bindings import bind_constants
from quintstore_query.planning.rules.filter_pushdown import push_filters_down, substituted_variables
from quintstore_query.planning.rules.fused_optionals import fuse_optionals
from quintstore_query.planning.rules.graph_variables import add_graph_variables
from quintstore_query.planning.rules.join_filters import place_join_filters
from quintstore_query.planning.rules.join_ordering import order_joins
from quintstore_query.planning.rules.optional_counts import count_optionals
from quintstore_query.planning.rules.outer_join_simplification import simplify_outer_joins
from quintstore_query.planning.rules.partial_aggregation import aggregate_partially
from quintstore_query.planning.rules.redundant_distinct import drop_redundant_distinct
from quintstore_query.planning.rules.shared_windows import merge_windows
from quintstore_query.planning.rules.split_conjunctions import split_conjunctions
from quintstore_query.planning.rules.window_differences import reuse_window_arguments
from quintstore_query.planning.rules.window_limits import limit_windows

RULES: tuple[Rule, ...] = (
    reuse_window_arguments,
    merge_windows,
    split_conjunctions,
    simplify_outer_joins,
    push_filters_down,
    split_components,
    merge_filters,
    place_join_filters,
    order_joins,
    bind_constants,
    add_graph_variables,
    fuse_optionals,
    drop_redundant_distinct,
    count_optionals,
    aggregate_partially,
    limit_windows,
)


def optimized(root: Operator) -> Operator:
    """Each rule passes over the whole plan before the next begins."""
    outer = substituted_variables(root)
    told: dict[Rule, Rule] = {rule: partial(rule, outer=outer) for rule in (simplify_outer_joins, push_filters_down)}
    for rule in RULES:
        root = rewritten(root, told.get(rule, rule))
    return share_subqueries(root)
