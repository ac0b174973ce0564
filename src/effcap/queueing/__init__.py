"""What users ask of the engine, and estimates of a policy's power and violation."""
