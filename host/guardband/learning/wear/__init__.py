"""How a class wears, apart from noise: the model, its fit, and lives simulated from it."""
