"""What Tacitly can be asked to do: the one door for the command, the pages and the public classes.

Start from `installation.connect`, or from `in_memory.learn_in_memory`. A use case returns records, and prints nothing.
"""
