"""Estimators. They know arrays only, so they are useful without the engine."""
