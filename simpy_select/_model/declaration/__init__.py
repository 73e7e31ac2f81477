"""What users declare: models, their parameters, and the alternatives made of them."""
