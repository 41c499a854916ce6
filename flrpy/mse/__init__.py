"""The closed loop: operating models, procedures, results and performance."""
