"""What users ask of a link: its power, another unknown, the best signal, or where the decibels go."""
