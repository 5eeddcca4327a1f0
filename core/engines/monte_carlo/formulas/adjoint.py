"""The gradient of an expression in every factor at once, by reverse differentiation."""

from collections import defaultdict

from core.formulas.expression import ONE, ZERO, Expression, piecewise, total, variable
from core.formulas.functions import compare, pick, rebuilt, reduced, stack, substituted, where
from core.formulas.taylor import derivative

_ARGUMENT = variable("argument")

# The operation that shares a weight between the components of a vector that equal its extreme. Only a tape knows it.
LEADERS = "leaders"


def gradient_of(root: Expression, x: Expression) -> Expression:
    """∂root/∂x for a root of one component and any variable x, without the impulses of its jumps."""
    name = x.data[0]
    shares: defaultdict[Expression, list[Expression]] = defaultdict(list, {root: [ONE]})
    picked: defaultdict[Expression, dict[int, Expression]] = defaultdict(dict)

    def weight_of(node: Expression) -> Expression:
        by_index = [stack([picked[node].get(i, ZERO) for i in range(node.size)])] if node in picked else []
        return total(shares[node] + by_index)

    for node in reversed([node for node in root.walk() if node.args and name in node.names]):
        weight = weight_of(node)
        if node.op == "pick":
            picked[node.args[0]][node.data] = weight
            continue
        for index, arg in enumerate(node.args):
            if name in arg.names:
                share = _share(node, index, weight)
                shares[arg].append(reduced("sum", share, node.size) if _broadcasts(node, arg) else share)
    return weight_of(x)


def _broadcasts(node: Expression, arg: Expression) -> bool:
    return arg.size < node.size and node.op != "stack"


def _share(node: Expression, index: int, weight: Expression) -> Expression:
    """What a node passes on to one argument. Where the weight is 0 the slope may be undefined."""
    arg = node.args[index]
    match node.op:
        case "add" | "sum":
            return weight
        case "stack":
            return pick(weight, index)
        case "mul":
            return _weighed(weight, node.args[1 - index])
        case "div":
            return _weighed(weight, -node / arg if index else 1.0 / node.args[1])
        case "where":
            return (ZERO, where(node.args[0], weight, 0.0), where(node.args[0], 0.0, weight))[index]
        case "piecewise":
            return weight * piecewise(node.data.derivative(), arg)
        case "largest" | "smallest":
            return Expression(LEADERS, (arg, node, weight)) if weight != ZERO else ZERO
        case "prod":
            return _weighed(weight, _product_of_the_others(arg))
    slope = substituted(derivative(rebuilt(node, [_ARGUMENT]), {_ARGUMENT: ONE}), {_ARGUMENT: arg})
    # A root has no slope at 0, where paths may rest.
    return _weighed(weight, where(arg, slope, 0.0) if node.op == "power" and node.data < 1 else slope)


def _weighed(weight: Expression, slope: Expression) -> Expression:
    is_gated = any(node.op == "where" or (node.op == "piecewise" and node.data.knots) for node in weight.walk())
    is_singular = any(node.op in ("div", "log", "power") for node in slope.walk())
    return where(weight, weight * slope, 0.0) if is_gated and is_singular else weight * slope


def _product_of_the_others(vector: Expression) -> Expression:
    vanishes = compare("==", vector, 0.0)
    safe = vector + vanishes
    return compare("==", reduced("sum", vanishes, vector.size), vanishes) * reduced("prod", safe, vector.size) / safe
