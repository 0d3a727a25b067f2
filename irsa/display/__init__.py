"""Layout code for the notebooks and labs: plots, diagrams and tables."""
