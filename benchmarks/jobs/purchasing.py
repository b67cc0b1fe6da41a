"""A buyer spreads a week's needs over the suppliers that have quoted."""

import pulp
from pulp import lpSum

SENSE = "min"
BINDINGS = ["buy[item,supplier] = orders.qty", "need[item] = needs.qty", "lead_days[supplier] = suppliers.lead_days"]


def build(p):
    m = pulp.LpProblem("purchasing", pulp.LpMinimize)
    buy = {(i, s): m.add_variable(f"buy_{i}_{s}", 0, most) for (i, s), most in p["offered"].items()}
    for i, need in p["need"].items():
        m += lpSum(buy[i, s] for s in p["lead_days"]) >= need
    features = {
        "spend": lpSum(p["price"][key] * x for key, x in buy.items()),
        "waiting": lpSum(p["lead_days"][s] * x for (_, s), x in buy.items()),
        "rejects": lpSum(p["reject_rate"][key] * x for key, x in buy.items()),
    }
    return {"model": m, "features": features, "variables": {"buy": buy}}


TRUTH = {"spend": 1.0, "waiting": 0.15, "rejects": 22.0}
LOGGED = "buy"


def draw(rng, number, before):
    items = {f"M{k}": int(k) for k in sorted(rng.choice(30, 5, replace=False) + 2000 + number)}
    suppliers = {f"V{k}": int(k) for k in sorted(rng.choice(7, 4, replace=False) + 300 + number // 4)}
    pairs = [(i, s) for i in items for s in suppliers]
    return {
        "need": {i: int(rng.integers(45, 150)) for i in items},
        "pack": {i: (6, 12, 20, 25)[k % 4] for i, k in items.items()},
        "kilos": {i: 1 + k * 7 % 9 for i, k in items.items()},
        "use": {i: "safety" if k % 3 == 0 else "general" for i, k in items.items()},
        "lead_days": {s: int(rng.integers(2, 15)) for s in suppliers},
        "audited": {s: "no" if k % 3 == 0 else "yes" for s, k in suppliers.items()},
        "region": {s: ("home", "europe", "overseas", "home", "overseas")[k % 5] for s, k in suppliers.items()},
        "terms": {s: ("net30", "net60")[k % 2] for s, k in suppliers.items()},
        "offered": {key: int(rng.integers(50, 130)) for key in pairs},
        "price": {key: round(float(rng.uniform(8, 12)), 2) for key in pairs},
        "reject_rate": {key: round(float(rng.uniform(0, 0.08)), 3) for key in pairs},
    }


def whole_packs(m, x, p):
    for (i, s), one in x.items():
        m += one == p["pack"][i] * m.add_variable(f"packs_{i}_{s}", 0, 30, "Integer")


def nothing_or_at_least_35(m, x, p):
    for (i, s), one in x.items():
        used = m.add_variable(f"used_{i}_{s}", 0, 1, "Integer")
        m += one >= 35 * used
        m += one <= p["offered"][i, s] * used


def safety_parts_from_audited_suppliers(m, x, p):
    for (i, s), one in x.items():
        if p["use"][i] == "safety" and p["audited"][s] == "no":
            m += one == 0


def nothing_or_90_from_a_supplier(m, x, p):
    for s in p["lead_days"]:
        used = m.add_variable(f"used_{s}", 0, 1, "Integer")
        m += lpSum(x[i, s] for i in p["need"]) >= 90 * used
        for i in p["need"]:
            m += x[i, s] <= p["offered"][i, s] * used


def units_from_overseas(m, x, p):
    return lpSum(one for (_, s), one in x.items() if p["region"][s] == "overseas")


COSTS = {units_from_overseas: 1.3}
LOGS = [
    ([whole_packs], "wild"),
    ([nothing_or_at_least_35, safety_parts_from_audited_suppliers], "lapses"),
    ([nothing_or_90_from_a_supplier, units_from_overseas], None),
]
