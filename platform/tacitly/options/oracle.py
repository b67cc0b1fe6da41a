from tacitly.options import Option

INCLUDE = Option("include", "texts", "FILE", "A file, module or folder that it reads.")
OPTIONS = (Option("model", "text", "FILE", "A .py file. It is run as code.", required=True), INCLUDE)
