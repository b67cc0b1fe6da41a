"""The statistics that learners, ranges, chances and diagnosis share. Nothing here asks an oracle.

`listed.py` and `summed.py` are the two likelihoods, and `method.py` says which one a run uses.
"""
