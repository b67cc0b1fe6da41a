from tacitly.options import FEATURES, RULE, Option

OPTIONS = (
    Option("network", "text", "FILE", "TNTP, or a table of arcs.", required=True),
    Option("nodes", "text", "FILE", "A table of node, x, y, for maps."),
    Option("turns", "flag", None, "Learn a cost for each turn too.", stored=True),
    Option("ends", "text", "nodes|arcs", "With arcs, a trip's first and last arc are given."),
    Option("drop_zones", "switch", None, "Leave out a TNTP file's zones."),
    FEATURES,
    RULE,
)
