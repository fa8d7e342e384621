"""What a user says about a model, checked and put in order. Nothing here imports SymPy."""
