"""What users call: backtest, advise and fit, their results, studies and the command line."""
