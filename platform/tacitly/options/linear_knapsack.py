from tacitly.options import ROUNDING, knapsack

OPTIONS = (*knapsack.OPTIONS, ROUNDING)
