"""A firm's tables, joined to decisions by the bindings of its model."""
