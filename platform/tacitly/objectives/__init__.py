"""An objective once it is learned: using it, its ranges, and fitting one to a whole log."""
