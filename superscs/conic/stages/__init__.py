"""The stages that take a model to a verdict. `plan` chooses among them."""
