from tacitly.options import FEATURES, ROUNDING, RULE, Option
from tacitly.options.oracle import INCLUDE

OPTIONS = (
    Option(
        "model",
        "text",
        "FILE",
        "A .py file, which is run as code; an LP or MPS file, or a folder of them.",
        required=True,
    ),
    Option("data", "text", "FILE", "The .dat file of an AbstractModel."),
    Option("terms", "flag", None, "Learn a multiplier for each term of its objective."),
    Option("bind", "texts", "STATEMENT", 'Ties a name to a table, as in "need[date,shift] = cover.required".'),
    Option("period", "text", "LENGTH", "Dates and times reach the model as periods of this length: 1d, 15min."),
    Option("history", "flag", None, "Learn costs for departing from earlier plans.", stored=True),
    Option("per", "texts", "TERM=INDEX", "Give a term a weight for each member of an index, as in stock=product."),
    INCLUDE,
    ROUNDING,
    FEATURES,
    RULE,
)
