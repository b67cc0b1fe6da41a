from tacitly.options import Option

OPTIONS = (Option("instance", "text", "FILE", "A TSPLIB or OPLib file.", required=True),)
