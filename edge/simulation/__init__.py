"""The pretend world. Its truth is pvlib's, and owes nothing to the controller's code."""
