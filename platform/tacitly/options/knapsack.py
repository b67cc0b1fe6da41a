from tacitly.options import FEATURES, RULE, Option

OPTIONS = (Option("max_quantity", "number", "N", "How many of an item are on offer."), FEATURES, RULE)
