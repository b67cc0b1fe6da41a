from tacitly.options import FEATURES, RULE, Option

OPTIONS = (
    Option(
        "distances",
        "text",
        "FILE",
        "A table of from, to, cost, or a square matrix. Required unless --instance, or --nodes with coordinates, is given.",
    ),
    Option("depot", "text", "ID", "Where the rounds begin and end. Required unless --instance names it."),
    Option("nodes", "text", "FILE", "A table of stops, with coordinates, zones or windows."),
    Option("instance", "text", "FILE", "A VRPLIB file."),
    FEATURES,
    RULE,
)
