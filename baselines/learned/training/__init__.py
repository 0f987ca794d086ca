"""What all training runs share: their setting, recipes, folder and learning curve."""
