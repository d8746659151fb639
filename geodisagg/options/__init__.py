"""What a user may ask for: definitions, checks, model names and covariate specs. No GIS library is loaded."""
