"""Lets the difference between a value and its LAG or LEAD use what the window has computed already.

    Extend(start(?t) - ?before)              becomes      Extend(?now - ?before)
      Window(?before = LAG(start(?t)))                      Window(?before = LAG(start(?t)), ?now = start(?t))

It must not fire if the call has a default, as a date and a variable that holds one take a string differently.
"""

from dataclasses import replace

from quintstore_query.algebra import CURRENT_ROW, Apply, Expression, Extend, Operator, Window, WindowCall
from quintstore_query.planning.rules.shared_windows import is_same


def reuse_window_arguments(operator: Operator) -> Operator:
    if not isinstance(operator, Extend) or not isinstance(window := operator.input, Window):
        return operator
    neighbours = {each.variable: each.arguments for each in window.calls if each.name in ("lag", "lead")}
    added = dict[str, WindowCall]()

    def operand(own: Expression, other: Expression) -> Expression:
        arguments = neighbours.get(other, ()) if isinstance(other, str) else ()
        if not isinstance(own, Apply) or len(arguments) not in (1, 2) or not is_same(own, arguments[0]):
            return rewritten(own)
        variable = f"{other}_argument"
        added[variable] = WindowCall(variable, CURRENT_ROW, arguments[:1], distinct=False)
        return variable

    def rewritten(expression: Expression) -> Expression:
        if not isinstance(expression, Apply):
            return expression
        if expression.name == "-" and len(parts := expression.arguments) == 2:
            return Apply("-", (operand(*parts), operand(*reversed(parts))))
        return Apply(expression.name, tuple(map(rewritten, expression.arguments)))

    expression = rewritten(operator.expression)
    if not added:
        return operator
    return replace(operator, input=replace(window, calls=(*window.calls, *added.values())), expression=expression)
