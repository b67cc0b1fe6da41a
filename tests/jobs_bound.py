"""For each job in cases/jobs: the columns of its roles, its period and its bindings."""

JOBS = {
    "roster": (
        {"decision": "roster_id", "time": "week_start"},
        "1d",
        [
            "a[employee,date,shift] = assignments",
            "need[date,shift] = cover.required",
            "off[employee,date] = requests",
            "rate[employee] = staff.shift_rate",
            "contract[employee] = staff.contract_shifts",
        ],
    ),
    "machine": (
        {"decision": "plan_id", "time": "material_ready"},
        "15min",
        [
            "key[order_no] = customers.key_account",
            "release[order_no] = orders.material_ready",
            "due[order_no] = orders.promised",
            "duration[order_no] = orders.run_minutes / 15",
            "start[order_no] = schedule.planned_start",
        ],
    ),
    "rolling": (
        {"decision": "plan_id"},
        None,
        [
            "demand[material,week] = forecast.qty",
            "onhand[material] = onhand.qty",
            "x[material,week] = plan.qty",
            "price[material,week] = quotes.unit_price",
        ],
    ),
    "dispatch": (
        {"decision": "day_id"},
        None,
        [
            "x[technician,ticket] = dispatch",
            "hours[ticket] = tickets.hours",
            "minutes[technician,ticket] = travel.minutes",
            "gap[technician,ticket] = travel.skill_gap",
        ],
    ),
}
