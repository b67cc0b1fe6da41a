"""An oracle of your own: the value of an order as a continuous, piecewise quadratic function of its size.

    tacitly create orders --family oracle --model examples/piecewise.py

A buyer picks a size x between `least` and `most` to maximise value(x) - price * x. Each feature is one
basis function, a power of x on one piece, so the learned weights are the polynomials' coefficients.
"""

SENSE = "max"
BREAKS = [0.0, 1.0, 2.0, 3.0]
POWERS = range(3)
PIECES = range(len(BREAKS) - 1)
FEATURES = [f"piece{i}_x{j}" for i in PIECES for j in POWERS] + ["spend"]


def _polynomial(piece, x):
    return " + ".join(f"{x**j} * piece{piece}_x{j}" for j in POWERS)


# Neighbouring pieces meet at their break, an empty order is worth nothing, and money sets the scale.
KNOWN = [f"{_polynomial(i - 1, BREAKS[i])} = {_polynomial(i, BREAKS[i])}" for i in PIECES[1:]]
KNOWN += ["piece0_x0 = 0", "spend = -1"]


def features(params, chosen):
    x = chosen["size"]
    piece = sum(x > edge for edge in BREAKS[1:-1])
    return {f"piece{piece}_x{j}": x**j for j in POWERS} | {"spend": params["price"] * x}


def oracle(weights, params):
    """The best size is an end, a break, or the top of one of the parabolas."""
    sizes = [params["least"], params["most"], *BREAKS]
    for i in PIECES:
        if (bend := weights[f"piece{i}_x2"]) < 0:
            sizes.append(-(weights[f"piece{i}_x1"] + weights["spend"] * params["price"]) / (2 * bend))
    options = [{"size": x} for x in sizes if check(params, {"size": x}) is None]
    return max(options, key=lambda option: sum(weights[f] * v for f, v in features(params, option).items()))


def check(params, chosen):
    if not params["least"] <= chosen["size"] <= params["most"]:
        return f"The size {chosen['size']} is outside {params['least']} to {params['most']}"
    return None
