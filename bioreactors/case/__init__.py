"""From a case file to the validated inputs of its model, and from those to a result."""
