"""The sentences, and the code, that explorers, plots and reports show."""
