"""What users write: models, variables, objectives and constraints."""
