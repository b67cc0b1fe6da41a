from tacitly.options import FEATURES, RULE, Option

OPTIONS = (
    Option("distances", "text", "FILE", "A table of from, to, cost, or a square matrix."),
    Option("depot", "text", "ID", "Where the rounds begin and end."),
    Option("nodes", "text", "FILE", "A table of stops, with coordinates, zones or windows."),
    Option("instance", "text", "FILE", "A VRPLIB file."),
    FEATURES,
    RULE,
)
