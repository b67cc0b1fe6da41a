from tacitly.options import FEATURES, RULE, Option

OPTIONS = (
    Option("options", "names", "A=1,B=2", "A wide table's options and codes."),
    Option("curved", "names", "A,B", "Features or context whose value is piecewise linear."),
    FEATURES,
    RULE,
)
